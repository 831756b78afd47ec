// The one OAuth workload that both servers get: client credentials with a secret, then introspection.
import { createRemoteJWKSet, jwtVerify } from "jose";

import { fetchJson } from "./agents.mjs";
import { runLoad } from "./load.mjs";
import { CONNECTIONS } from "./workload.mjs";

export const CLIENTS = 32;
export const SCOPE = "bank.read";
export const OPAQUE_RESOURCE = "urn:example:opaque";
export const CLIENT_METADATA = {
  grant_types: ["client_credentials"],
  response_types: [],
  redirect_uris: [],
  token_endpoint_auth_method: "client_secret_basic",
};

const FORM = "application/x-www-form-urlencoded";
const GRANT = { grant_type: "client_credentials", scope: SCOPE };
/** oidc-provider's in-memory adapter holds 1,000 tokens. */
const INTROSPECTED_PER_CLIENT = 16;
const HIGHEST_RATE = 50_000;
/** The last part is as long as an ES256 signature. */
const SIGNED_TOKEN = /"access_token":"[\w-]+\.[\w-]+\.[\w-]{86}"/;

/** @typedef {{ client_id: string, client_secret: string }} Client */
/** @typedef {Record<"issuer" | "jwks_uri" | `${"token" | "introspection" | "registration"}_endpoint`, string>} Metadata */

/** @param {string} issuer */
export async function discoverOAuth(issuer) {
  return /** @type {Metadata} */ (await fetchJson(`${issuer}/.well-known/openid-configuration`));
}

/** @param {Client} client */
const basic = ({ client_id: id, client_secret: secret }) => `Basic ${btoa(`${id}:${secret}`)}`;

/** @param {string} endpoint @param {Client} client @param {Record<string, string>} fields */
function rawRequest(endpoint, client, fields) {
  const { host, pathname } = new URL(endpoint);
  const body = String(new URLSearchParams(fields));
  const head = `POST ${pathname} HTTP/1.1\r\nhost: ${host}\r\nauthorization: ${basic(client)}\r\ncontent-type: ${FORM}`;
  return Buffer.from(`${head}\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
}

/** @param {Metadata} metadata @param {Client} client @param {Record<string, string>} [fields] */
async function fetchToken(metadata, client, fields) {
  const request = { headers: { authorization: basic(client) }, body: new URLSearchParams({ ...GRANT, ...fields }) };
  const reply = await fetchJson(metadata.token_endpoint, { method: "POST", ...request });
  return /** @type {{ access_token: string }} */ (reply).access_token;
}

/**
 * @param {string} name
 * @param {{ metadata: Metadata, clients: Client[], introspected?: Record<string, string>, settle?: () => Promise<unknown> }} server
 *   `introspected` is added to the requests for the tokens to introspect; `settle` waits for its background work
 * @param {{ seconds: number, warmup: number }} durations
 */
export async function runTokenWorkload(name, { metadata, clients, introspected, settle }, { seconds, warmup }) {
  const port = Number(new URL(metadata.issuer).port);
  /** @param {string} what @param {Buffer[]} distinct @param {(reply: string) => boolean} isRight */
  const measure = async (what, distinct, isRight) => {
    /** @param {number} length in seconds */
    const run = async (length) => {
      await settle?.();
      const requests = Array.from({ length: (HIGHEST_RATE * length) / distinct.length }, () => distinct).flat();
      return runLoad({ port, requests, connections: CONNECTIONS, seconds: length, isRight });
    };
    console.error(`Warming ${name} for ${warmup} s, then measuring ${what} for ${seconds} s`);
    return { warmup: await run(warmup), main: await run(seconds) };
  };

  const keys = createRemoteJWKSet(new URL(metadata.jwks_uri));
  for (const client of clients) {
    await jwtVerify(await fetchToken(metadata, client), keys, { algorithms: ["ES256"], typ: "at+jwt" });
  }
  const grants = clients.map((client) => rawRequest(metadata.token_endpoint, client, GRANT));
  const issuance = await measure("token issuance", grants, (reply) => SIGNED_TOKEN.test(reply));

  const questions = [];
  for (const client of Array.from({ length: INTROSPECTED_PER_CLIENT }, () => clients).flat()) {
    const token = await fetchToken(metadata, client, introspected);
    questions.push(rawRequest(metadata.introspection_endpoint, client, { token }));
  }
  const introspection = await measure("introspection", questions, (reply) => reply.includes('"active":true'));
  const issued = clients.length + issuance.warmup.succeeded + issuance.main.succeeded + questions.length;
  return { issuance, introspection, issued };
}
