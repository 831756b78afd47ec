// The official MCP SDK's client_credentials providers, each making one call.
import assert from "node:assert/strict";

import { ClientCredentialsProvider, PrivateKeyJwtProvider } from "@modelcontextprotocol/sdk/client/auth-extensions.js";
import { exportJWK } from "jose";

import { connect, echo, toolsOf } from "./mcp-journey.mjs";
import { register, registerWithKey } from "./relying-party.mjs";
import { issuer } from "./stage.mjs";

const machine = { grant_types: ["client_credentials"] };
const common = { scope: "bank.read", expectedIssuer: issuer };
const withSecret = await register({ ...machine, token_endpoint_auth_method: "client_secret_basic" });
const { client_id: clientId, client_secret: clientSecret = "" } = withSecret.clientMetadata();
const { config, privateKey } = await registerWithKey(machine);
const key = { clientId: config.clientMetadata().client_id, privateKey: { ...(await exportJWK(privateKey)) } };

for (const provider of [
  new ClientCredentialsProvider({ ...common, clientId, clientSecret }),
  new PrivateKeyJwtProvider({ ...common, ...key, algorithm: "ES256" }),
]) {
  const client = await connect(provider);
  assert.deepEqual(await toolsOf(client), ["echo"]);
  await echo(client);
  await client.close();
}
