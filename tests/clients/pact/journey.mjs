// openid-client: from a sign-in through the bootstrap token and CIBA to exchanged tokens, all bound with DPoP.

import assert from "node:assert/strict";
import { createHash, randomUUID } from "node:crypto";

import { createRemoteJWKSet, exportJWK, generateKeyPair, jwtVerify, SignJWT } from "jose";
import * as oauth from "openid-client";

import { register, WEB_APP } from "../oauth/relying-party.mjs";
import { advance, approveOn, CALLBACK, consent, issuer, redirectOf } from "../oauth/stage.mjs";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const MESSAGE = "Pay for lunch";

/** @type {any} */
const pact = await (await fetch(`${issuer}/.well-known/agent-configuration`)).json();
const config = await register({ ...WEB_APP, grant_types: ["authorization_code", "urn:openid:params:grant-type:ciba", EXCHANGE] });
const DPoP = oauth.getDPoPHandle(config, await oauth.randomDPoPKeyPair());
const published = createRemoteJWKSet(new URL(pact.jwks_uri));

/** @type {(token: string, parameters: Record<string, string>) => Promise<oauth.TokenEndpointResponse>} */
const exchange = (token, parameters) => {
  const subject = { subject_token: token, subject_token_type: "urn:ietf:params:oauth:token-type:access_token" };
  return oauth.genericGrantRequest(config, EXCHANGE, { ...subject, ...parameters }, { DPoP });
};

/** @param {string} token @param {string} url @param {object} body @returns {Promise<any>} */
async function post(token, url, body) {
  const headers = new Headers({ "content-type": "application/json" });
  const reply = await oauth.fetchProtectedResource(config, token, new URL(url), "POST", JSON.stringify(body), headers, { DPoP });
  assert(reply.ok, await reply.clone().text());
  return reply.json();
}

async function newKey() {
  const { publicKey, privateKey } = await generateKeyPair("EdDSA");
  /** @type {(typ: string, claims: import("jose").JWTPayload) => Promise<string>} */
  const sign = (typ, claims) =>
    new SignJWT(claims).setProtectedHeader({ alg: "EdDSA", typ }).setJti(randomUUID()).setIssuedAt().setExpirationTime("50s").sign(privateKey);
  return { jwk: JSON.stringify(await exportJWK(publicKey)), sign };
}

const verifier = oauth.randomPKCECodeVerifier();
const challenge = { code_challenge: await oauth.calculatePKCECodeChallenge(verifier), code_challenge_method: "S256" };
const signIn = oauth.buildAuthorizationUrl(config, { redirect_uri: CALLBACK, scope: "openid", ...challenge });
const login = await oauth.authorizationCodeGrant(config, await consent(signIn), { pkceCodeVerifier: verifier }, undefined, { DPoP });
const person = login.claims()?.sub ?? assert.fail("no ID token");

const { audience, scopes_supported: scopes } = pact.bootstrap_token_exchange;
const bootstrap = (await exchange(login.access_token, { audience, scope: scopes.join(" ") })).access_token;
const [host, session] = [await newKey(), await newKey()];
const { hostId } = await post(bootstrap, pact.host_registration_endpoint, { publicKey: host.jwk, name: "Laptop" });
const hostJwt = await host.sign("host-attestation+jwt", { iss: hostId, sub: "agent-registration" });
const { sessionId } = await post(bootstrap, pact.registration_endpoint, { hostJwt, agentPublicKey: session.jwk });

// The library has no option for another header. A request that is still waiting is approved on its page.
let [page, waits] = ["", 0];
config[oauth.customFetch] = async (url, request) => {
  if (url === config.serverMetadata().backchannel_authentication_endpoint) {
    const claims = { iss: sessionId, host_id: hostId, task_id: "lunch", task_hash: createHash("sha256").update(MESSAGE).digest("hex") };
    request.headers["agent-assertion"] = await session.sign("agent-assertion+jwt", claims);
  }
  const reply = await fetch(url, /** @type {RequestInit} */ (request));
  if (reply.status === 400 && (await reply.clone().json()).error === "authorization_pending") {
    waits++;
    await approveOn(await redirectOf(page));
    await advance(5);
  }
  return reply;
};

const paid = { merchant: "Acme", amount: { value: "29.99", currency: "USD" } };

/** @param {string} type */
async function ask(type) {
  const request = { scope: "openid", login_hint: person, binding_message: MESSAGE, authorization_details: JSON.stringify([{ type, ...paid }]) };
  const started = await oauth.initiateBackchannelAuthentication(config, request);
  page = pact.approval_page_url_template.replace("{auth_req_id}", started.auth_req_id);
  // The server's clock is moved instead, so the client need not sit out the interval.
  const tokens = await oauth.pollBackchannelAuthenticationGrant(config, { ...started, interval: 0.01 }, undefined, { DPoP });
  assert.deepEqual([tokens.token_type, tokens.claims()?.sub], ["dpop", person]);
  return tokens.access_token;
}

const tip = await exchange(await ask("tip"), { resource: issuer });
assert.equal(waits, 0);
await post(tip.access_token, `${issuer}/capability/execute`, { capability: "tip", arguments: paid });

const purchase = await ask("purchase");
assert.equal(waits, 1);
const merchant = await register({ ...WEB_APP, redirect_uris: ["https://shop.example/callback"] });
const merchantId = merchant.clientMetadata().client_id;
const artifact = await exchange(purchase, { requested_token_type: pact.issued_token_types[0], audience: merchantId });
const { payload } = await jwtVerify(artifact.access_token, published, { issuer, audience: merchantId, typ: "purchase-authorization+jwt" });
assert.deepEqual([payload.authorization_details, payload.cnf], [[{ type: "purchase", ...paid }], { jkt: await DPoP.calculateThumbprint() }]);
assert.notEqual(payload.sub, person);

assert.equal((await oauth.tokenIntrospection(merchant, artifact.access_token)).sub, payload.sub);
await oauth.tokenRevocation(config, purchase);
assert.equal((await oauth.tokenIntrospection(merchant, artifact.access_token)).active, false);
