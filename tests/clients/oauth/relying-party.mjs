// Clients that openid-client registers, and the steps that several scripts take with them.
import { exportJWK, generateKeyPair } from "jose";
import * as oauth from "openid-client";

import { CALLBACK, consent, issuer } from "./stage.mjs";

/** @typedef {Partial<oauth.ClientMetadata>} Metadata */

export const WEB_APP = {
  grant_types: ["authorization_code", "refresh_token"],
  response_types: ["code"],
  redirect_uris: [CALLBACK],
  token_endpoint_auth_method: "client_secret_basic",
};

/** @type {Record<string, () => oauth.ClientAuth>} */
const METHODS = {
  client_secret_basic: oauth.ClientSecretBasic,
  client_secret_post: oauth.ClientSecretPost,
  none: oauth.None,
};

/**
 * Through discovery and dynamic registration. The client then checks each ID token's signature.
 * @param {Metadata} metadata
 * @param {oauth.ClientAuth} [authentication]
 */
export function register(metadata, authentication = METHODS[String(metadata.token_endpoint_auth_method)]?.()) {
  const execute = [oauth.allowInsecureRequests, oauth.enableNonRepudiationChecks];
  return oauth.dynamicClientRegistration(new URL(issuer), { client_name: "Test app", ...metadata }, authentication, { execute });
}

/** @param {Metadata} metadata */
export async function registerWithKey(metadata) {
  const { publicKey, privateKey } = await generateKeyPair("ES256", { extractable: true });
  const own = { token_endpoint_auth_method: "private_key_jwt", jwks: { keys: [{ ...(await exportJWK(publicKey)) }] } };
  return { config: await register({ ...metadata, ...own }, oauth.PrivateKeyJwt(privateKey)), privateKey };
}

/**
 * The code grant with PKCE, a state, a nonce and an ID token.
 * @param {oauth.Configuration} config
 * @param {{ isPushed?: boolean, DPoP?: oauth.DPoPHandle }} [options]
 */
export async function signIn(config, { isPushed = false, DPoP } = {}) {
  const [verifier, state, nonce] = [oauth.randomPKCECodeVerifier(), oauth.randomState(), oauth.randomNonce()];
  const challenge = { code_challenge: await oauth.calculatePKCECodeChallenge(verifier), code_challenge_method: "S256" };
  const request = { redirect_uri: CALLBACK, scope: "openid profile email bank.read", state, nonce, ...challenge };
  const url = isPushed
    ? await oauth.buildAuthorizationUrlWithPAR(config, request, { DPoP })
    : oauth.buildAuthorizationUrl(config, request);
  const checks = { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: nonce, idTokenExpected: true };
  return oauth.authorizationCodeGrant(config, await consent(url), checks, undefined, { DPoP });
}

/**
 * Resolves to the status of a call to `echo` at the gateway.
 * @param {oauth.Configuration} config @param {string} token @param {oauth.DPoPHandle} [DPoP]
 */
export async function callGateway(config, token, DPoP) {
  const [url, body] = [new URL(`${issuer}/capability/execute`), JSON.stringify({ capability: "echo" })];
  const headers = new Headers({ "content-type": "application/json" });
  try {
    return (await oauth.fetchProtectedResource(config, token, url, "POST", body, headers, { DPoP })).status;
  } catch (error) {
    if (error instanceof oauth.WWWAuthenticateChallengeError) return error.status;
    throw error;
  }
}
