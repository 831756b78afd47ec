// A closed-loop load generator. It shares the machine with the server, so it writes ready-made bytes
// to bare sockets and does not parse the replies.
import { connect } from "node:net";

const REPLY_TIMEOUT_MS = 30_000;

/**
 * @typedef {object} Run
 * @property {number} succeeded
 * @property {number} failed
 * @property {string | undefined} firstFailure
 * @property {number} rate successful calls a second
 * @property {number} p50 in milliseconds
 * @property {number} p99 in milliseconds
 * @property {boolean} ranOutOfRequests
 * @property {number} generatorCores processor time that the generator took, per second
 */

/** @param {string} reply the bytes so far, as Latin-1 */
function isComplete(reply) {
  const headEnd = reply.indexOf("\r\n\r\n");
  if (headEnd < 0) return false;
  const length = /\r\ncontent-length: *(\d+)/i.exec(reply.slice(0, headEnd))?.[1];
  return length === undefined ? reply.endsWith("\r\n0\r\n\r\n") : reply.length >= headEnd + 4 + Number(length);
}

/**
 * Sends requests one after another on one connection until `next` has none.
 * @param {number} port
 * @param {() => Buffer | undefined} next
 * @param {(reply: string, milliseconds: number) => void} record
 * @returns {Promise<void>}
 */
function driveConnection(port, next, record) {
  return new Promise((resolve, reject) => {
    const buffer = Buffer.alloc(16 << 10);
    let reply = "";
    let sentAt = 0;
    const send = () => {
      const request = next();
      if (!request) {
        resolve();
        socket.destroy();
        return;
      }
      reply = "";
      sentAt = performance.now();
      socket.write(request);
    };
    /** @param {number} length */
    const receive = (length) => {
      reply += buffer.toString("latin1", 0, length);
      if (isComplete(reply)) {
        record(reply, performance.now() - sentAt);
        send();
      }
      return true;
    };
    const socket = connect({ host: "127.0.0.1", port, noDelay: true, onread: { buffer, callback: receive } }, send);
    socket.setTimeout(REPLY_TIMEOUT_MS, () => socket.destroy(new Error("the server stopped answering")));
    socket.on("error", reject).on("close", () => reject(new Error(`the server closed a connection ${reply}`)));
  });
}

/**
 * @param {{ port: number, requests: Buffer[], connections: number, seconds: number, isRight?: (reply: string) => boolean }} load
 *   a reply succeeds if it is a 200 that `isRight`
 * @returns {Promise<Run>}
 */
export async function runLoad({ port, requests, connections, seconds, isRight = () => true }) {
  const latencies = new Float64Array(requests.length);
  let sent = 0;
  let succeeded = 0;
  /** @type {string | undefined} */
  let firstFailure;

  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  const end = start + seconds * 1000;
  const next = () => (sent < requests.length && performance.now() < end ? requests[sent++] : undefined);
  /** @param {string} reply @param {number} milliseconds */
  const record = (reply, milliseconds) => {
    if (reply.startsWith("HTTP/1.1 200") && isRight(reply)) latencies[succeeded++] = milliseconds;
    else firstFailure ??= `${reply.slice(9, 12)} ${reply.slice(reply.indexOf("\r\n\r\n") + 4).slice(0, 300)}`;
  };
  await Promise.all(Array.from({ length: connections }, () => driveConnection(port, next, record)));
  const elapsed = (performance.now() - start) / 1000;
  const cpu = process.cpuUsage(cpuBefore);

  const sorted = latencies.subarray(0, succeeded).sort();
  /** @param {number} share */
  const percentile = (share) => sorted[Math.ceil(succeeded * share) - 1] ?? NaN;
  return {
    succeeded,
    failed: sent - succeeded,
    firstFailure,
    rate: succeeded / elapsed,
    p50: percentile(0.5),
    p99: percentile(0.99),
    ranOutOfRequests: sent === requests.length,
    generatorCores: (cpu.user + cpu.system) / 1e6 / elapsed,
  };
}
