// openid-client: client credentials with each way to authenticate, then introspection and revocation.
import assert from "node:assert/strict";

import * as oauth from "openid-client";

import { callGateway, register, registerWithKey } from "./relying-party.mjs";

const machine = { grant_types: ["client_credentials"] };

for (const config of [
  await register({ ...machine, token_endpoint_auth_method: "client_secret_basic" }),
  await register({ ...machine, token_endpoint_auth_method: "client_secret_post" }),
  (await registerWithKey(machine)).config,
]) {
  const tokens = await oauth.clientCredentialsGrant(config, { scope: "bank.read" });
  assert.deepEqual([tokens.token_type, tokens.scope, tokens.refresh_token], ["bearer", "bank.read", undefined]);
  assert.equal(await callGateway(config, tokens.access_token), 200);
  assert.equal((await oauth.tokenIntrospection(config, tokens.access_token)).active, true);

  await oauth.tokenRevocation(config, tokens.access_token);
  assert.equal((await oauth.tokenIntrospection(config, tokens.access_token)).active, false);
  assert.equal(await callGateway(config, tokens.access_token), 401);
}
