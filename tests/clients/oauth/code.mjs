// openid-client: the code grant, plain and pushed, then userinfo, refresh, introspection and revocation.
import assert from "node:assert/strict";

import * as oauth from "openid-client";

import { callGateway, register, signIn, WEB_APP } from "./relying-party.mjs";
import { issuer } from "./stage.mjs";

for (const isPushed of [false, true]) {
  const config = await register(WEB_APP);
  const tokens = await signIn(config, { isPushed });
  const { sub } = tokens.claims() ?? assert.fail("no ID token");
  assert.equal((await oauth.fetchUserInfo(config, tokens.access_token, sub)).sub, sub);
  assert.equal(await callGateway(config, tokens.access_token), 200);

  const refreshed = await oauth.refreshTokenGrant(config, tokens.refresh_token ?? assert.fail("no refresh token"));
  assert(refreshed.refresh_token && refreshed.refresh_token !== tokens.refresh_token);
  assert.equal(refreshed.scope, tokens.scope);
  assert.equal(await callGateway(config, refreshed.access_token), 200);

  const { active, iss, client_id: clientId, scope } = await oauth.tokenIntrospection(config, refreshed.access_token);
  assert.deepEqual([active, iss, clientId, scope], [true, issuer, config.clientMetadata().client_id, tokens.scope]);

  await oauth.tokenRevocation(config, refreshed.refresh_token);
  assert.equal((await oauth.tokenIntrospection(config, refreshed.access_token)).active, false);
  assert.notEqual(await callGateway(config, refreshed.access_token), 200);
  await assert.rejects(oauth.refreshTokenGrant(config, refreshed.refresh_token), { error: "invalid_grant" });
}
