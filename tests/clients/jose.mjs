// Makes keys, and signs and verifies JWTs, with jose: one JSON request on each line, and one answer.
import { createInterface } from "node:readline";
import { createLocalJWKSet, exportJWK, generateKeyPair, importJWK, jwtVerify, SignJWT } from "jose";

/**
 * @typedef {{ do: "generate", alg: string }} Generate
 * @typedef {{ do: "sign", key: import("jose").JWK, header: import("jose").JWTHeaderParameters, claims: import("jose").JWTPayload }} Sign
 * @typedef {{ do: "verify", jwt: string, jwks: import("jose").JSONWebKeySet }} Verify
 */

/** @param {Generate | Sign | Verify} request */
async function answer(request) {
  switch (request.do) {
    case "generate": {
      const { privateKey, publicKey } = await generateKeyPair(request.alg, { extractable: true });
      return { private: await exportJWK(privateKey), public: await exportJWK(publicKey) };
    }
    case "sign": {
      const key = await importJWK(request.key, request.header.alg);
      return new SignJWT(request.claims).setProtectedHeader(request.header).sign(key);
    }
    case "verify":
      return (await jwtVerify(request.jwt, createLocalJWKSet(request.jwks))).payload;
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  process.stdout.write(`${JSON.stringify(await answer(JSON.parse(line)))}\n`);
}
