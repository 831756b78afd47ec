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
const TURN_SECONDS = 0.5;
const LEAST_SHARE = 0.8;
// Readiness is polled, so a smaller difference cannot be told from none.
const START_UP_SLACK_SECONDS = 0.25;

/** @typedef {import("./agents.mjs").Agent} Agent */

/** @param {import("./server.mjs").Server} server @param {Agent[]} agents @param {number} seconds */
async function run({ origin, port }, agents, seconds) {
  const requests = signCalls(await discover(origin), agents, LIMITS.highestRate * seconds, LIMITS.tokenLifetime);
  await secondsToCatchUp(origin);
  return runLoad({ port, requests, connections: CONNECTIONS, seconds });
}

/**
 * Short turns, each agent going first in every other pair, since the machine's speed changes by more than the target.
 * @param {import("./server.mjs").Server} server @param {Agent[]} novice @param {Agent[]} veteran @param {number} seconds
 */
async function compare(server, novice, veteran, seconds) {
  /** @param {Agent[]} agents */
  const turn = (agents) => run(server, agents, TURN_SECONDS);
  const pairs = [];
  while (pairs.length * TURN_SECONDS < seconds) {
    pairs.push({ novice: await turn(novice), veteran: await turn(veteran) });
    pairs.push({ veteran: await turn(veteran), novice: await turn(novice) });
  }
  return pairs;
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
  const usual = async (server) => {
    const agents = await newAgents(server, AGENTS);
    await run(server, agents, 2);
    return { run: await run(server, agents, seconds), startUp: server.startUpSeconds };
  };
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
      pairs: await compare(server, await newAgents(server, 1), filled.veteran, seconds),
      megabytes: server.peakMegabytes(),
    }));
    console.error(`Round ${round}: ${Math.round(empty.run.rate)} calls a second empty, ${Math.round(full.run.rate)} large`);
    rounds.push({ empty, full });
  }
  const { empty: small, full: large } = median(rounds, ({ empty, full }) => full.run.rate / empty.run.rate);
  const pairs = rounds.flatMap(({ full }) => full.pairs);
  const { novice, veteran } = median(pairs, (pair) => pair.veteran.rate / pair.novice.rate);

  const gigabytes = ((await bytesOnDisk(databaseUrl)) / 1e9).toFixed(1);
  console.log(`\nAn empty database, and one of ${MANY_AGENTS} agents and ${scale} calls (${gigabytes} GB); median of ${ROUNDS} rounds`);
  printMachine();
  printRun("empty", small.run);
  printRun("large", large.run);
  printRun("one new agent", novice);
  printRun("one with a million uses", veteran);
  printLine("", `the median of ${pairs.length} pairs of turns`);
  printLine("start-up", `${small.startUp.toFixed(2)} s empty, ${large.startUp.toFixed(2)} s large`);
  printLine("peak resident memory", `${large.megabytes.toFixed(0)} MB; ${filled.megabytes.toFixed(0)} MB while filling`);

  const targets = {
    "the rate is below 80% of an empty database's": large.run.rate >= LEAST_SHARE * small.run.rate,
    "an agent with a million uses is slower than a new one, by over 5%": veteran.rate >= 0.95 * novice.rate,
    "start-up is slower": large.startUp <= small.startUp + START_UP_SLACK_SECONDS,
    [`resident memory is not under ${MOST_MEGABYTES} MB`]: large.megabytes < MOST_MEGABYTES,
  };
  const failed = [{ empty: small.run, large: large.run }, ...pairs].flatMap(failures);
  return [...failed, ...Object.entries(targets).flatMap(([miss, isMet]) => (isMet ? [] : [miss]))];
}
