// openid-client: tokens bound to a DPoP key, with the server's nonces.
import assert from "node:assert/strict";

import { decodeJwt } from "jose";
import * as oauth from "openid-client";

import { callGateway, register, signIn, WEB_APP } from "./relying-party.mjs";
import { issuer, manage } from "./stage.mjs";

/** @typedef {(config: oauth.Configuration, DPoP: oauth.DPoPHandle) => Promise<oauth.TokenEndpointResponse>} Grant */

/** @param {Partial<oauth.ClientMetadata>} metadata @param {Grant} grant */
async function bind(metadata, grant) {
  const config = await register(metadata);
  let demandsForNonce = 0;
  config[oauth.customFetch] = async (url, request) => {
    const reply = await fetch(url, /** @type {RequestInit} */ (request));
    if (!reply.ok && (await reply.clone().json()).error === "use_dpop_nonce") demandsForNonce++;
    return reply;
  };
  const DPoP = oauth.getDPoPHandle(config, await oauth.randomDPoPKeyPair());
  const tokens = await grant(config, DPoP);
  assert.deepEqual([tokens.token_type, demandsForNonce], ["dpop", 1]);
  assert.deepEqual(decodeJwt(tokens.access_token).cnf, { jkt: await DPoP.calculateThumbprint() });
  assert.equal(await callGateway(config, tokens.access_token, DPoP), 200);
  assert.equal(await callGateway(config, tokens.access_token), 401);
}

const machine = { grant_types: ["client_credentials"], token_endpoint_auth_method: "client_secret_basic" };
await bind(machine, (config, DPoP) => oauth.clientCredentialsGrant(config, { scope: "bank.read" }, { DPoP }));
for (const isPushed of [false, true]) {
  await bind({ ...WEB_APP, token_endpoint_auth_method: "none" }, async (config, DPoP) => {
    const tokens = await signIn(config, { isPushed, DPoP });
    await oauth.fetchUserInfo(config, tokens.access_token, tokens.claims()?.sub ?? "", { DPoP });
    return oauth.refreshTokenGrant(config, tokens.refresh_token ?? "", undefined, { DPoP });
  });
}

// A new handle has no nonce yet, so each resource must ask for one in a way that the client understands.
await manage("PATCH", "/settings/oauth", { dpop_nonce_everywhere: true });
const [config, keys] = [await register(WEB_APP), await oauth.randomDPoPKeyPair()];
const fresh = () => ({ DPoP: oauth.getDPoPHandle(config, keys) });
const { access_token: token } = await signIn(config, fresh());
assert.equal(await callGateway(config, token, fresh().DPoP), 200);
await oauth.fetchUserInfo(config, token, oauth.skipSubjectCheck, fresh());
const ping = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" });
const headers = new Headers({ "content-type": "application/json", accept: "application/json, text/event-stream" });
const reply = await oauth.fetchProtectedResource(config, token, new URL(`${issuer}/mcp`), "POST", ping, headers, fresh());
assert.deepEqual((await reply.json()).result, {});
