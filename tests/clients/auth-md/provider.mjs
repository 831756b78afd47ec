// An agent platform on loopback, whose tokens jose mints.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";

import { exportJWK, generateKeyPair, SignJWT } from "jose";

export async function startProvider() {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const keys = [{ ...(await exportJWK(publicKey)), kid: "1" }];
  const site = createServer((request, response) => {
    const client = { client_id: `${issuer}/client.json`, jwks_uri: `${issuer}/.well-known/jwks.json` };
    response.end(JSON.stringify(request.url === "/client.json" ? client : { keys }));
  });
  await once(site.listen(0, "127.0.0.1").unref(), "listening");
  const issuer = `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (site.address()).port}`;

  /** @type {(typ: string, audience: string, claims: import("jose").JWTPayload) => SignJWT} */
  const token = (typ, audience, claims) =>
    new SignJWT({ ...claims, iss: issuer, sub: "subject-1", aud: audience, jti: randomUUID() })
      .setProtectedHeader({ alg: "RS256", kid: "1", typ })
      .setIssuedAt();

  return {
    issuer,
    /** @type {(audience: string, email: string) => Promise<string>} */
    idJag(audience, email) {
      const claims = { client_id: `${issuer}/client.json`, auth_time: Date.now() / 1000, email, email_verified: true };
      return token("oauth-id-jag+jwt", audience, claims).setExpirationTime("5m").sign(privateKey);
    },
    /** @type {(audience: string, event: string) => Promise<string>} */
    securityEvent: (audience, event) => token("secevent+jwt", audience, { events: { [event]: {} } }).sign(privateKey),
  };
}
