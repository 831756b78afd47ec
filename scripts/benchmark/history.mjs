// What compliance readers wait for, on a long log.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { discover } from "./agents.mjs";
import { createDatabase } from "./database.mjs";
import { recordCalls, registerMany } from "./fill.mjs";
import { launchProcura, secondsToCatchUp } from "./measure-procura.mjs";
import { requiredVariable } from "./options.mjs";
import { peakMegabytes, withServer } from "./server.mjs";

const AGENTS = 1000;
const SAMPLES = 100;
const TARGETS = { queryMs: 50, rebuildRate: 20_000, verifyRate: 100_000 };

/** Returns the targets that were missed. @param {{ binary: string, history: number }} options */
export async function measureHistory({ binary, history }) {
  const databaseUrl = await createDatabase("history");
  process.env.PROCURA_MASTER_KEY = randomBytes(32).toString("base64");
  const launch = launchProcura(binary, databaseUrl);
  return withServer({ name: "history", readyPath: "/readyz", launch }, async (server) => {
    console.error(`Recording ${history} calls by ${AGENTS} agents`);
    const started = Date.now();
    const endpoints = await discover(server.origin);
    const agents = await registerMany(endpoints, AGENTS);
    await recordCalls(endpoints, agents, history);
    const ended = Date.now();
    await secondsToCatchUp(server.origin);
    const api = `${server.origin}/v1/tenants/default`;
    const events = Number((await get(`${api}/audit/checkpoint`)).split("\n")[1]);
    console.log(`\nA log of ${events} events; times of ${SAMPLES} requests for random agents and moments`);

    const agent = () => agents[Math.floor(Math.random() * agents.length)]?.id;
    const moment = () => new Date(ended - Math.random() * (ended - started) * 0.8).toISOString();
    const missed = [];
    for (const [label, path] of Object.entries({
      "audit page, by agent": () => `/audit?agent_id=${agent()}`,
      "audit page, from a time": () => `/audit?from=${moment()}`,
      "audit page, three filters": () => `/audit?agent_id=${agent()}&type=usage.allowed&from=${moment()}`,
      "one agent as of a time": () => `/agents/${agent()}?as_of=${moment()}`,
      "its access as of a time": () => `/access-summary?agent_id=${agent()}&as_of=${moment()}`,
    })) {
      const { median, p95 } = await sample(() => get(api + path()));
      print(label, `median ${median.toFixed(1)} ms, p95 ${p95.toFixed(1)} ms`);
      if (!(p95 < TARGETS.queryMs)) missed.push(`${label} is not under ${TARGETS.queryMs} ms`);
    }

    const bundle = join(requiredVariable("BENCH_WORK_DIR"), "bundle");
    const key = (await get(`${api}/audit/key`)).trim();
    for (const { label, args, least } of [
      { label: "export", args: ["audit", "export", "--url", server.origin, "--out", bundle], least: 0 },
      { label: "verify", args: ["audit", "verify", bundle, "--key", key], least: TARGETS.verifyRate },
      { label: "rebuild", args: ["projections", "rebuild", "--database-url", databaseUrl], least: TARGETS.rebuildRate },
    ]) {
      if (label === "rebuild") {
        print("server's peak memory", `${server.peakMegabytes().toFixed(0)} MB`);
        // A running server would share the rebuild.
        await server.stop();
      }
      const { seconds, megabytes } = await run(binary, args);
      print(label, `${Math.round(events / seconds)} events/s, peak ${megabytes.toFixed(0)} MB`);
      if (!(events / seconds >= least)) missed.push(`${label} is below ${least} events a second`);
    }
    return missed;
  });
}

/** @param {string} label @param {string} value */
const print = (label, value) => console.log(`  ${label.padEnd(28)}${value}`);

/** @param {string} url @param {RequestInit} [request] */
async function get(url, request) {
  const reply = await fetch(url, { ...request, signal: AbortSignal.timeout(60_000) });
  const text = await reply.text();
  if (!reply.ok) throw new Error(`${url} answered ${reply.status}: ${text}`);
  return text;
}

/** @param {() => Promise<unknown>} request */
async function sample(request) {
  const times = [];
  for (let count = 0; count < SAMPLES; count++) {
    const start = performance.now();
    await request();
    times.push(performance.now() - start);
  }
  times.sort((a, b) => a - b);
  return { median: times[SAMPLES / 2] ?? NaN, p95: times[SAMPLES * 0.95] ?? NaN };
}

/** @param {string} program @param {string[]} args */
async function run(program, args) {
  const start = performance.now();
  const child = spawn(program, args, { stdio: ["ignore", "ignore", "inherit"] });
  const exited = once(child, "exit").then(() => performance.now());
  let megabytes = 0;
  while (child.exitCode === null && child.signalCode === null) {
    megabytes = Math.max(megabytes, peakMegabytes(Number(child.pid)) || 0);
    await sleep(50);
  }
  if (child.exitCode !== 0) throw new Error(`procura ${args.slice(0, 2).join(" ")} failed`);
  return { seconds: ((await exited) - start) / 1000, megabytes };
}
