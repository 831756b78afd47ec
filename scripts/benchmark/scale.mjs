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
const ROUNDS = 3;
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

/** @param {{ origin: string }} server @param {number} count */
const newAgents = async ({ origin }, count) => registerAgents(await discover(origin), count);

/** @template T @param {T[]} items @param {(item: T) => number} value */
const median = (items, value) =>
  /** @type {T} */ ([...items].sort((a, b) => value(a) - value(b))[Math.floor(items.length / 2)]);

/** @param {import("./server.mjs").Server} server @param {number} calls */
async function fill(server, calls) {
  console.error(`Registering ${MANY_AGENTS} agents, and recording ${calls} calls`);
  const endpoints = await discover(server.origin);
  await recordCalls(endpoints, await registerMany(endpoints, MANY_AGENTS), calls - VETERAN_CALLS);
  const veteran = await newAgents(server, 1);
  await recordCalls(endpoints, veteran, VETERAN_CALLS);
  await secondsToCatchUp(server.origin, 1800);
  return { veteran, megabytes: server.peakMegabytes() };
}

/** Returns the targets that were missed. @param {{ binary: string, scale: number, seconds: number }} options */
export async function measureScale({ binary, scale, seconds }) {
  process.env.PROCURA_MASTER_KEY = randomBytes(32).toString("base64");
  /** @param {string} url */
  const on = (url) => ({ name: "scale", readyPath: "/readyz", launch: launchProcura(binary, url) });
  /** @param {import("./server.mjs").Server} server */
  const usual = async (server) => ({
    run: await measure(server, await newAgents(server, AGENTS), seconds),
    startUp: server.startUpSeconds,
  });
  const databaseUrl = await createDatabase("scale");
  const filled = await withServer(on(databaseUrl), (server) => fill(server, scale));

  // In turns, so that a change in the machine's own speed falls on both.
  const rounds = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const emptyUrl = await createDatabase(`empty_${round}`);
    // The first start also migrates, so it is not the one that is timed.
    await withServer(on(emptyUrl), () => Promise.resolve());
    const empty = await withServer(on(emptyUrl), usual);
    const full = await withServer(on(databaseUrl), async (server) => ({
      ...(await usual(server)),
      novice: await measure(server, await newAgents(server, 1), seconds),
      veteran: await measure(server, filled.veteran, seconds),
      megabytes: server.peakMegabytes(),
    }));
    const rates = [empty.run, full.run, full.novice, full.veteran].map((run) => Math.round(run.rate));
    console.error(`Round ${round}, calls a second (empty, large, new agent, old agent): ${rates.join(", ")}`);
    rounds.push({ empty, full });
  }
  const { empty: small, full: large } = median(rounds, ({ empty, full }) => full.run.rate / empty.run.rate);
  const { novice, veteran } = median(rounds, ({ full }) => full.veteran.rate / full.novice.rate).full;

  const gigabytes = ((await bytesOnDisk(databaseUrl)) / 1e9).toFixed(1);
  console.log(`\nAn empty database, and one of ${MANY_AGENTS} agents and ${scale} calls (${gigabytes} GB); median of ${ROUNDS} rounds`);
  printMachine();
  printRun("empty", small.run);
  printRun("large", large.run);
  printRun("one new agent", novice);
  printRun("one with a million uses", veteran);
  printLine("start-up", `${small.startUp.toFixed(2)} s empty, ${large.startUp.toFixed(2)} s large`);
  printLine("peak resident memory", `${large.megabytes.toFixed(0)} MB; ${filled.megabytes.toFixed(0)} MB while filling`);

  const targets = {
    "the rate is below 80% of an empty database's": large.run.rate >= LEAST_SHARE * small.run.rate,
    "an agent with a million uses is slower than a new one, by over 5%": veteran.rate >= 0.95 * novice.rate,
    "start-up is slower": large.startUp <= small.startUp + START_UP_SLACK_SECONDS,
    [`resident memory is not under ${MOST_MEGABYTES} MB`]: large.megabytes < MOST_MEGABYTES,
  };
  const runs = { empty: small.run, large: large.run, novice, veteran };
  return [...failures(runs), ...Object.entries(targets).flatMap(([miss, isMet]) => (isMet ? [] : [miss]))];
}
