// The one workload that both servers get.
import { discover, registerAgents, signCalls } from "./agents.mjs";
import { runLoad } from "./load.mjs";

export const AGENTS = 32;
export const CONNECTIONS = 32;

/**
 * Registers the agents, and returns a function that makes one run with the first `agentCount` of them.
 * @param {string} issuer
 * @param {{ highestRate: number, tokenLifetime: number }} limits calls a second to sign for, and seconds
 */
export async function prepareWorkload(issuer, { highestRate, tokenLifetime }) {
  const endpoints = await discover(issuer);
  const agents = await registerAgents(endpoints, AGENTS);
  const port = Number(new URL(issuer).port);

  /** @param {number} seconds @param {number} [agentCount] */
  return async (seconds, agentCount = AGENTS) => {
    const signingStart = Date.now();
    const requests = signCalls(endpoints, agents.slice(0, agentCount), highestRate * seconds, tokenLifetime);
    if ((Date.now() - signingStart) / 1000 + seconds + 2 > tokenLifetime) {
      throw new Error("tokens would expire during the run; lower --seconds");
    }
    return runLoad({ port, requests, connections: CONNECTIONS, seconds });
  };
}
