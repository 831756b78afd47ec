import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { bytesOnDisk, createDatabase, recordedEvents } from "./database.mjs";
import { REPOSITORY, requiredVariable } from "./options.mjs";
import { withServer } from "./server.mjs";
import { prepareWorkload } from "./workload.mjs";

export const LIMITS = { highestRate: 12_000, tokenLifetime: 300 };
const WARMUP_SECONDS = 2;
const BUSY_AGENT_SECONDS = 5;
const CATCH_UP_TIMEOUT_SECONDS = 120;

/** @typedef {Awaited<ReturnType<typeof measureProcura>>} ProcuraResult */

/** @param {string} binary @param {string} databaseUrl */
export function launchProcura(binary, databaseUrl) {
  return (/** @type {number} */ port) => ({
    program: binary,
    args: [
      "serve",
      ...["--listen", `127.0.0.1:${port}`],
      ...["--data-dir", join(requiredVariable("BENCH_WORK_DIR"), "procura")],
      ...["--config", join(REPOSITORY, "examples", "bank.toml")],
      ...["--database-url", databaseUrl],
      ...["--amqp-url", requiredVariable("PROCURA_TEST_AMQP_URL")],
    ],
  });
}

/** @param {{ binary: string, seconds: number }} options */
export async function measureProcura({ binary, seconds }) {
  const databaseUrl = await createDatabase("procura");
  const launch = launchProcura(binary, databaseUrl);
  return withServer({ name: "procura", readyPath: "/readyz", launch }, async (server) => {
    const run = await prepareWorkload(server.origin, LIMITS);
    console.error(`Warming Procura for ${WARMUP_SECONDS} s`);
    const warmup = await run(WARMUP_SECONDS);
    await secondsToCatchUp(server.origin);
    const bytesBefore = await bytesOnDisk(databaseUrl);

    console.error(`Signing calls, then measuring Procura for ${seconds} s`);
    const main = await run(seconds);
    const catchUpSeconds = await secondsToCatchUp(server.origin);
    const bytesPerCall = ((await bytesOnDisk(databaseUrl)) - bytesBefore) / main.succeeded;

    console.error("Measuring one busy agent");
    const busyAgent = await run(Math.min(seconds, BUSY_AGENT_SECONDS), 1);
    await secondsToCatchUp(server.origin);
    return {
      warmup,
      main,
      busyAgent,
      catchUpSeconds,
      bytesPerCall,
      acknowledged: warmup.succeeded + main.succeeded + busyAgent.succeeded,
      recorded: await recordedEvents(databaseUrl, "usage.allowed"),
      peakMegabytes: server.peakMegabytes(),
    };
  });
}

/** @param {string} origin @param {number} [patience] in seconds */
export async function secondsToCatchUp(origin, patience = CATCH_UP_TIMEOUT_SECONDS) {
  const start = performance.now();
  for (;;) {
    const metrics = await (await fetch(`${origin}/metrics`, { signal: AbortSignal.timeout(30_000) })).text();
    const lags = [...metrics.matchAll(/^procura_worker_lag_events\{.*\} (\S+)/gm)];
    if (lags.length === 0) throw new Error("/metrics has no procura_worker_lag_events");
    const behind = lags.filter(([, lag]) => Number(lag) !== 0).map(([line]) => line);
    const elapsed = (performance.now() - start) / 1000;
    if (behind.length === 0) return elapsed;
    if (elapsed > patience) throw new Error(`workers did not catch up:\n${behind.join("\n")}`);
    await sleep(50);
  }
}
