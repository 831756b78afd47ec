import { join } from "node:path";

import { createDatabase } from "./database.mjs";
import { withServer } from "./server.mjs";
import { prepareWorkload } from "./workload.mjs";

const LIMITS = { highestRate: 3000, tokenLifetime: 60 };
/** Its tokens last a minute, and that has to cover signing them too. */
const LONGEST_RUN_SECONDS = 30;

/** @typedef {Awaited<ReturnType<typeof measurePeer>>} PeerResult */

/** @param {{ seconds: number, peerWarmup: number }} options */
export async function measurePeer({ seconds, peerWarmup }) {
  const databaseUrl = await createDatabase("peer");
  /** @param {number} port */
  const launch = (port) => ({
    program: process.execPath,
    args: [join(import.meta.dirname, "peer-server.mjs")],
    env: { PORT: String(port), DATABASE_URL: databaseUrl },
  });

  return withServer({ name: "peer", readyPath: "/.well-known/agent-configuration", launch }, async (server) => {
    const run = await prepareWorkload(`${server.origin}/api/auth`, LIMITS);
    console.error(`Warming the official server for ${peerWarmup} s`);
    for (let left = peerWarmup; left > 0; left -= LONGEST_RUN_SECONDS) await run(Math.min(left, LONGEST_RUN_SECONDS));
    const measured = Math.min(seconds, LONGEST_RUN_SECONDS);
    console.error(`Measuring the official server for ${measured} s`);
    return { main: await run(measured), peakMegabytes: server.peakMegabytes() };
  });
}
