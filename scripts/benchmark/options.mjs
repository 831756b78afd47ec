import { join, resolve } from "node:path";
import { parseArgs } from "node:util";

export const REPOSITORY = resolve(import.meta.dirname, "../..");

export const USAGE = `Usage: scripts/bench [options]

  --binary FILE        measure this program instead of building one (or set PROCURA_BENCH_BINARY)
  --seconds N          length of each measured run, 1 to 120 (default 10)
  --peer-warmup N      seconds of load before the official server is measured, 0 to 120 (default 30);
                       for tokens, both servers get this much, up to 10
  --part calls|tokens  measure only signed calls, or only OAuth token issuance and introspection
  --only peer|procura  measure one server; there is then no ratio to check
  --history N          instead, measure queries, export, verify and rebuild on a log of N events (100000 to 10000000)
  --scale N            instead, compare an empty database with one of 100,000 agents and N calls (1000000 to 10000000)

Data goes to a temporary folder in PROCURA_SERVICES_DIR (default /var/tmp), so that disk is the one measured.`;

/** @param {string} name @param {string} text @param {number} least */
function seconds(name, text, least) {
  const value = Number(text);
  if (Number.isInteger(value) && value >= least && value <= 120) return value;
  throw new Error(`--${name} must be a whole number from ${least} to 120`);
}

export function readOptions() {
  const { values } = parseArgs({
    options: {
      binary: { type: "string" },
      seconds: { type: "string", default: "10" },
      "peer-warmup": { type: "string", default: "30" },
      history: { type: "string" },
      scale: { type: "string" },
      only: { type: "string" },
      part: { type: "string" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (![undefined, "peer", "procura"].includes(values.only)) throw new Error("--only must be peer or procura");
  if (![undefined, "calls", "tokens"].includes(values.part)) throw new Error("--part must be calls or tokens");
  const history = Number(values.history ?? 0);
  if (values.history !== undefined && !(history >= 1e5 && history <= 1e7)) {
    throw new Error("--history must be from 100000 to 10000000");
  }
  const scale = Number(values.scale ?? 0);
  if (values.scale !== undefined && !(scale >= 1e6 && scale <= 1e7)) {
    throw new Error("--scale must be from 1000000 to 10000000");
  }
  const given = values.binary ?? process.env.PROCURA_BENCH_BINARY;
  const built = resolve(REPOSITORY, process.env.CARGO_TARGET_DIR ?? "target", join("release", "procura"));
  return {
    help: values.help === true,
    binary: given ? resolve(given) : built,
    needsBuild: !given && values.only !== "peer",
    seconds: seconds("seconds", values.seconds, 1),
    peerWarmup: seconds("peer-warmup", values["peer-warmup"], 0),
    history,
    scale,
    measuresCalls: values.part !== "tokens",
    measuresTokens: values.part !== "calls",
    measuresPeer: values.only !== "procura",
    measuresProcura: values.only !== "peer",
  };
}

/** @param {string} name */
export function requiredVariable(name) {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; run scripts/bench`);
  return value;
}
