// Fills a server with agents and recorded calls, through its own routes.
import { fetchJson, registerAgents, signCall } from "./agents.mjs";

const CALLS_PER_BATCH = 50;
const WRITERS = 8;
const AGENTS_PER_HOST = 100;

/** @typedef {import("./agents.mjs").Agent} Agent */
/** @typedef {import("./agents.mjs").Endpoints} Endpoints */

/** @param {number} count @param {(number: number) => Promise<unknown>} work */
async function inParallel(count, work) {
  let next = 0;
  const worker = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: WRITERS }, worker));
}

/** @param {Endpoints} endpoints @param {number} count */
export async function registerMany(endpoints, count) {
  /** @type {Agent[]} */
  const agents = [];
  await inParallel(count / AGENTS_PER_HOST, async () => {
    agents.push(...(await registerAgents(endpoints, AGENTS_PER_HOST)));
  });
  return agents;
}

/**
 * Batches are the quickest honest way to a long log.
 * @param {Endpoints} endpoints @param {Agent[]} agents taken in turn @param {number} calls
 */
export async function recordCalls(endpoints, agents, calls) {
  const call = { capability: "echo", arguments: { message: "hi" } };
  const body = JSON.stringify({ requests: Array.from({ length: CALLS_PER_BATCH }, () => call) });
  await inParallel(calls / CALLS_PER_BATCH, (number) => {
    const agent = /** @type {Agent} */ (agents[number % agents.length]);
    const headers = { authorization: `Bearer ${signCall(endpoints, agent, 60)}` };
    return fetchJson(`${endpoints.issuer}/capability/batch-execute`, { method: "POST", headers, body });
  });
}
