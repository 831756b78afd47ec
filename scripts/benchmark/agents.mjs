// Registers autonomous agents with any Agent Auth server, and signs their calls ahead of time.
import { createHash, generateKeyPairSync, randomUUID, sign } from "node:crypto";

const CAPABILITY = "echo";
const CALL = JSON.stringify({ capability: CAPABILITY, arguments: { message: "hi" } });
const SLAB_BYTES = 16 << 20;

/** @typedef {ReturnType<typeof newKey>} Key */
/** @typedef {{ id: string, key: Key }} Agent */
/** @typedef {{ issuer: string, register: string, execute: string }} Endpoints */
/** @typedef {{ issuer: string, default_location?: string, endpoints: { register: string, execute: string } }} Discovery */

function newKey() {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const x = publicKey.export({ type: "spki", format: "der" }).subarray(-32).toString("base64url");
  const jwk = { crv: "Ed25519", kty: "OKP", x };
  const kid = createHash("sha256").update(JSON.stringify(jwk)).digest("base64url");
  return { privateKey, kid, jwk: { ...jwk, kid } };
}

/** @param {object} value */
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

/** @param {Key} key @param {string} typ @param {object} claims @param {number} lifetime in seconds */
function signJwt(key, typ, claims, lifetime) {
  const iat = Math.floor(Date.now() / 1000);
  const header = encode({ alg: "EdDSA", typ, kid: key.kid });
  const input = `${header}.${encode({ ...claims, iat, exp: iat + lifetime, jti: randomUUID() })}`;
  return `${input}.${sign(null, Buffer.from(input), key.privateKey).toString("base64url")}`;
}

/** @param {string} url @param {RequestInit} [request] @returns {Promise<unknown>} */
export async function fetchJson(url, request) {
  const reply = await fetch(url, { ...request, redirect: "error", signal: AbortSignal.timeout(30_000) });
  if (!reply.ok) throw new Error(`${url} answered ${reply.status}: ${await reply.text()}`);
  return reply.json();
}

/** @param {string} issuer @returns {Promise<Endpoints>} */
export async function discover(issuer) {
  const found = /** @type {Discovery} */ (await fetchJson(`${issuer}/.well-known/agent-configuration`));
  /** @param {string} path */
  const locate = (path) => {
    const url = /^https?:/.test(path) ? path : found.issuer.replace(/\/+$/, "") + path;
    if (new URL(url).origin !== new URL(issuer).origin) throw new Error(`refusing another origin: ${url}`);
    return url;
  };
  return {
    issuer: found.issuer,
    register: locate(found.endpoints.register),
    execute: locate(found.default_location ?? found.endpoints.execute),
  };
}

/** @param {Endpoints} endpoints @param {number} count @returns {Promise<Agent[]>} */
export async function registerAgents(endpoints, count) {
  const host = newKey();
  const agents = [];
  for (let number = 0; number < count; number++) {
    const key = newKey();
    const claims = { iss: host.kid, sub: host.kid, aud: endpoints.issuer };
    const token = signJwt(host, "host+jwt", { ...claims, host_public_key: host.jwk, agent_public_key: key.jwk }, 60);
    const body = { name: `load-${number}`, host_name: "load", mode: "autonomous", capabilities: [CAPABILITY] };
    const reply = await fetchJson(endpoints.register, {
      method: "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify(body),
    });
    const { status, agent_id: id } = /** @type {{ status: string, agent_id: string }} */ (reply);
    if (status !== "active") throw new Error(`a new agent is ${status}; the server must approve it unasked`);
    agents.push({ id, key });
  }
  return agents;
}

/**
 * Like the official client's, the token has no `iss`.
 * @param {Endpoints} endpoints @param {Agent} agent @param {number} lifetime in seconds
 */
export function signCall(endpoints, { id, key }, lifetime) {
  return signJwt(key, "agent+jwt", { sub: id, aud: endpoints.execute, capabilities: [CAPABILITY] }, lifetime);
}

/**
 * Whole HTTP requests, each with its own token, taking the agents in turn.
 * @param {Endpoints} endpoints @param {Agent[]} agents @param {number} count @param {number} lifetime in seconds
 */
export function signCalls(endpoints, agents, count, lifetime) {
  const { host, pathname } = new URL(endpoints.execute);
  const head = `POST ${pathname} HTTP/1.1\r\nhost: ${host}\r\ncontent-type: application/json\r\n`;
  /** @type {Buffer[]} */
  const requests = [];
  // A few large allocations keep the garbage collector out of the measured run.
  let free = Buffer.alloc(0);
  while (requests.length < count) {
    for (const agent of agents) {
      const token = signCall(endpoints, agent, lifetime);
      const request = `${head}authorization: Bearer ${token}\r\ncontent-length: ${CALL.length}\r\n\r\n${CALL}`;
      if (free.length < request.length) free = Buffer.alloc(SLAB_BYTES);
      requests.push(free.subarray(0, free.write(request, "latin1")));
      free = free.subarray(request.length);
    }
  }
  return requests;
}
