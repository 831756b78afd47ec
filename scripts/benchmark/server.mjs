// A server under measurement, as a child process.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { freePorts } from "../lib/ports.mjs";
import { requiredVariable } from "./options.mjs";

const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 30_000;

/** @typedef {{ program: string, args: string[], env?: Record<string, string> }} Launch */
/** @typedef {object} Server
 * @property {string} origin
 * @property {number} port
 * @property {number} startUpSeconds
 * @property {() => number} peakMegabytes
 * @property {() => Promise<void>} stop */

/**
 * Runs `measure` once `readyPath` answers, and stops the server whatever happens.
 * @template T
 * @param {{ name: string, readyPath: string, launch: (port: number) => Launch }} description
 * @param {(server: Server) => Promise<T>} measure
 */
export async function withServer({ name, readyPath, launch }, measure) {
  const [port = 0] = await freePorts(1);
  const origin = `http://127.0.0.1:${port}`;
  const { program, args, env } = launch(port);
  const logPath = join(requiredVariable("BENCH_WORK_DIR"), `${name}.log`);
  const log = openSync(logPath, "w", 0o600);
  const startedAt = performance.now();
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", log, log] });
  closeSync(log);
  await once(child, "spawn");
  const exited = once(child, "exit");
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  const stop = async () => {
    child.kill("SIGTERM");
    const lastResort = setTimeout(() => child.kill("SIGKILL"), STOP_TIMEOUT_MS);
    await exited;
    clearTimeout(lastResort);
  };

  try {
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!(await answers(origin + readyPath))) {
      if (!isRunning() || Date.now() > deadline) throw new Error(`${name} did not start`);
      await sleep(20);
    }
    const startUpSeconds = (performance.now() - startedAt) / 1000;
    return await measure({ origin, port, startUpSeconds, peakMegabytes: () => peakMegabytes(Number(child.pid)), stop });
  } catch (error) {
    console.error(`The end of ${name}'s log:\n${readFileSync(logPath, "utf8").slice(-4000)}`);
    throw error;
  } finally {
    await stop();
  }
}

/** @param {string} url */
async function answers(url) {
  try {
    const reply = await fetch(url, { signal: AbortSignal.timeout(5000) });
    await reply.arrayBuffer();
    return reply.ok;
  } catch {
    return false;
  }
}

/**
 * Only Linux keeps the peak; elsewhere this is the present size.
 * @param {number} pid
 */
export function peakMegabytes(pid) {
  const status = `/proc/${pid}/status`;
  const kibibytes = existsSync(status)
    ? /VmHWM:\s+(\d+)/.exec(readFileSync(status, "utf8"))?.[1]
    : execFileSync("ps", ["-o", "rss=", "-p", String(pid)], { encoding: "utf8" });
  return (Number(kibibytes) * 1024) / 1e6;
}
