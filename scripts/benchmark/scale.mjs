// Whether calls, start-up and memory stay as they are when the database is large.
import { randomBytes } from "node:crypto";

import { discover, registerAgents, signCalls } from "./agents.mjs";
import { bytesOnDisk, createDatabase } from "./database.mjs";
import { recordCalls, registerMany } from "./fill.mjs";
import { runLoad } from "./load.mjs";
import { LIMITS, launchProcura, secondsToCatchUp } from "./measure-procura.mjs";
import { MOST_MEGABYTES, failures, printLine, printMachine, printRun } from "./report.mjs";
import { withServer } from "./server.mjs";
import { AGENTS, CONNECTIONS } from "./workload.mjs";

const MANY_AGENTS = 100_000;
const VETERAN_CALLS = 1_000_000;
const LEAST_SHARE = 0.8;
// Readiness is polled, so a smaller difference cannot be told from none.
const START_UP_SLACK_SECONDS = 0.25;

/** @typedef {import("./agents.mjs").Agent} Agent */

/** @param {import("./server.mjs").Server} server @param {Agent[]} agents @param {number} seconds */
async function measure({ origin, port }, agents, seconds) {
  const endpoints = await discover(origin);
  /** @param {number} length */
  const run = async (length) => {
    const requests = signCalls(endpoints, agents, LIMITS.highestRate * length, LIMITS.tokenLifetime);
    await secondsToCatchUp(origin);
    return runLoad({ port, requests, connections: CONNECTIONS, seconds: length });
  };
  await run(2);
  return run(seconds);
}

/** Returns the targets that were missed. @param {{ binary: string, scale: number, seconds: number }} options */
export async function measureScale({ binary, scale, seconds }) {
  const databaseUrl = await createDatabase("scale");
  process.env.PROCURA_MASTER_KEY = randomBytes(32).toString("base64");
  const description = { name: "scale", readyPath: "/readyz", launch: launchProcura(binary, databaseUrl) };
  /** @param {{ origin: string }} server @param {number} count */
  const newAgents = async ({ origin }, count) => registerAgents(await discover(origin), count);
  // The first start also migrates, so it is not the one that is timed.
  await withServer(description, () => Promise.resolve());

  const small = await withServer(description, async (server) => {
    const run = await measure(server, await newAgents(server, AGENTS), seconds);
    console.error(`Registering ${MANY_AGENTS} agents, and recording ${scale} calls`);
    const endpoints = await discover(server.origin);
    await recordCalls(endpoints, await registerMany(endpoints, MANY_AGENTS), scale - VETERAN_CALLS);
    const veteran = await newAgents(server, 1);
    await recordCalls(endpoints, veteran, VETERAN_CALLS);
    await secondsToCatchUp(server.origin, 1800);
    return { run, veteran, startUp: server.startUpSeconds, megabytes: server.peakMegabytes() };
  });
  const large = await withServer(description, async (server) => ({
    run: await measure(server, await newAgents(server, AGENTS), seconds),
    novice: await measure(server, await newAgents(server, 1), seconds),
    veteran: await measure(server, small.veteran, seconds),
    startUp: server.startUpSeconds,
    megabytes: server.peakMegabytes(),
  }));

  const gigabytes = ((await bytesOnDisk(databaseUrl)) / 1e9).toFixed(1);
  console.log(`\nAn empty database, and one of ${MANY_AGENTS} agents and ${scale} calls (${gigabytes} GB)`);
  printMachine();
  printRun("empty", small.run);
  printRun("large", large.run);
  printRun("one new agent", large.novice);
  printRun("one with a million uses", large.veteran);
  printLine("start-up", `${small.startUp.toFixed(2)} s empty, ${large.startUp.toFixed(2)} s large`);
  printLine("peak resident memory", `${large.megabytes.toFixed(0)} MB; ${small.megabytes.toFixed(0)} MB while filling`);

  const targets = {
    "the rate is below 80% of an empty database's": large.run.rate >= LEAST_SHARE * small.run.rate,
    "an agent with a million uses is slower than a new one, by over 5%": large.veteran.rate >= 0.95 * large.novice.rate,
    "start-up is slower": large.startUp <= small.startUp + START_UP_SLACK_SECONDS,
    [`resident memory is not under ${MOST_MEGABYTES} MB`]: large.megabytes < MOST_MEGABYTES,
  };
  const runs = { empty: small.run, large: large.run, novice: large.novice, veteran: large.veteran };
  return [...failures(runs), ...Object.entries(targets).flatMap(([miss, isMet]) => (isMet ? [] : [miss]))];
}
