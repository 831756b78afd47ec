// Prints the figures and holds them against the targets.
import { availableParallelism, cpus } from "node:os";

import { AGENTS, CONNECTIONS } from "./workload.mjs";

const LEAST_RATIO = 20;
const MOST_P99_MS = 25;
const MOST_CATCH_UP_SECONDS = 2;
export const MOST_MEGABYTES = 100;

/** @typedef {import("./load.mjs").Run} Run */
/**
 * @typedef {object} Results
 * @property {import("./measure-peer.mjs").PeerResult | undefined} peer
 * @property {import("./measure-procura.mjs").ProcuraResult | undefined} procura
 */

/** @param {string} label @param {string} value */
export const printLine = (label, value) => console.log(`  ${label.padEnd(26)}${value}`);

/** @param {string} label @param {Run} run */
export function printRun(label, run) {
  const latency = `p50 ${run.p50.toFixed(1)} ms, p99 ${run.p99.toFixed(1)} ms`;
  const generator = `load generator ${Math.round(run.generatorCores * 100)}% of a core`;
  const cutShort = run.ranOutOfRequests ? " (ended early: every prepared call was spent)" : "";
  printLine(label, `${Math.round(run.rate)} calls/s, ${latency}, ${generator}${cutShort}`);
}

export function printMachine() {
  console.log(`${availableParallelism()} cores (${cpus()[0]?.model}), shared by server, services and load`);
}

/** @param {Record<string, Run | undefined>} runs */
export function failures(runs) {
  return Object.entries(runs).flatMap(([name, run]) =>
    run?.failed ? [`${name}: ${run.failed} calls failed, the first with ${run.firstFailure}`] : [],
  );
}

/** @param {Results} results */
export function printResults({ peer, procura }) {
  console.log(`\nSigned execute on ${CONNECTIONS} connections, fsync on`);
  printMachine();
  if (peer) {
    console.log("\nOfficial Agent Auth server (keeps no record of calls)");
    printRun(`${AGENTS} agents`, peer.main);
    printLine("peak resident memory", `${peer.peakMegabytes.toFixed(0)} MB`);
  }
  if (procura) {
    console.log("\nProcura (all workers on)");
    printRun(`${AGENTS} agents`, procura.main);
    printRun("one busy agent", procura.busyAgent);
    printLine("peak resident memory", `${procura.peakMegabytes.toFixed(0)} MB`);
    printLine("workers caught up after", `${procura.catchUpSeconds.toFixed(2)} s`);
    printLine("calls in the log", `${procura.recorded} of ${procura.acknowledged} acknowledged`);
    printLine("database growth", `${procura.bytesPerCall.toFixed(0)} bytes a call`);
  }
  if (peer && procura) console.log(`\nRatio: ${(procura.main.rate / peer.main.rate).toFixed(1)} times`);
}

/** @param {Results} results */
export function missedTargets({ peer, procura }) {
  const runs = {
    "the official server": peer?.main,
    "Procura's warm-up": procura?.warmup,
    Procura: procura?.main,
    "Procura's busy agent": procura?.busyAgent,
  };
  const missed = failures(runs);
  if (!procura) return missed;
  if (procura.recorded !== procura.acknowledged) missed.push("the log does not match the acknowledged calls");
  // Negated, so that a figure that could not be measured is a miss.
  if (!(procura.peakMegabytes < MOST_MEGABYTES)) missed.push(`resident memory is not under ${MOST_MEGABYTES} MB`);
  if (!(procura.main.p99 < MOST_P99_MS)) missed.push(`p99 is not under ${MOST_P99_MS} ms`);
  if (!(procura.catchUpSeconds <= MOST_CATCH_UP_SECONDS)) {
    missed.push(`the workers took over ${MOST_CATCH_UP_SECONDS} s to catch up`);
  }
  if (peer && !(procura.main.rate >= LEAST_RATIO * peer.main.rate)) {
    missed.push(`the rate is below ${LEAST_RATIO} times the official server's`);
  }
  return missed;
}
