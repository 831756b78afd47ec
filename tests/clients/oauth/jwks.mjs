// jose verifies access and ID tokens from the published keys, before and after a rotation.
import assert from "node:assert/strict";

import { createRemoteJWKSet, jwtVerify } from "jose";

import { callGateway, register, signIn, WEB_APP } from "./relying-party.mjs";
import { advance, issuer, rotateKeys } from "./stage.mjs";

/** @param {string} algorithm of its ID tokens */
async function newSession(algorithm) {
  const config = await register({ ...WEB_APP, id_token_signed_response_alg: algorithm });
  return { config, algorithm, tokens: await signIn(config) };
}

/**
 * Resolves to the ids of the keys that signed.
 * @param {Awaited<ReturnType<typeof newSession>>} session
 */
async function verify({ config, algorithm, tokens }) {
  const keys = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri ?? ""));
  const clientId = config.clientMetadata().client_id;
  const requiredClaims = ["sub", "exp", "iat"];
  const access = await jwtVerify(tokens.access_token, keys, {
    issuer,
    audience: issuer,
    typ: "at+jwt",
    algorithms: ["ES256"],
    requiredClaims: [...requiredClaims, "jti", "scope"],
  });
  assert.equal(access.payload.client_id, clientId);
  const expected = { issuer, audience: clientId, algorithms: [algorithm], requiredClaims };
  const identity = await jwtVerify(tokens.id_token ?? "", keys, expected);
  assert.equal(await callGateway(config, tokens.access_token), 200);
  return [access.protectedHeader.kid, identity.protectedHeader.kid];
}

const earlier = [await newSession("ES256"), await newSession("RS256")];
const oldKeys = (await Promise.all(earlier.map(verify))).flat();
await rotateKeys();
// New keys are published for ten minutes before they sign.
await advance(601);
for (const session of earlier) {
  await verify(session);
  const newKeys = await verify(await newSession(session.algorithm));
  assert(!newKeys.some((key) => oldKeys.includes(key)), "an old key still signs");
}
