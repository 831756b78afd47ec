// oidc-provider on loopback, with its in-memory adapter. Reads PORT, and CLIENTS as JSON.
// Its access tokens are ES256 JWTs, which it does not store, or opaque ones for OPAQUE_RESOURCE.
import { generateKeyPairSync } from "node:crypto";

import { requiredVariable } from "./options.mjs";
import { OPAQUE_RESOURCE, SCOPE } from "./token-workload.mjs";

// The library reads this as it loads.
process.env.NODE_ENV = "production";
const { Provider } = await import("oidc-provider");

const port = Number(requiredVariable("PORT"));
const issuer = `http://127.0.0.1:${port}`;
const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });

const provider = new Provider(issuer, {
  clients: JSON.parse(requiredVariable("CLIENTS")),
  clientDefaults: { id_token_signed_response_alg: "ES256" },
  jwks: { keys: [{ ...privateKey.export({ format: "jwk" }), alg: "ES256", use: "sig" }] },
  ttl: { ClientCredentials: 3600 },
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    introspection: { enabled: true, allowedPolicy: (_, client, token) => token.clientId === client.clientId },
    resourceIndicators: {
      defaultResource: () => issuer,
      getResourceServerInfo: (_, resource) => ({
        scope: SCOPE,
        accessTokenFormat: resource === OPAQUE_RESOURCE ? "opaque" : "jwt",
        jwt: { sign: { alg: "ES256" } },
      }),
    },
  },
});
provider.listen(port, "127.0.0.1").keepAliveTimeout = 65_000;
