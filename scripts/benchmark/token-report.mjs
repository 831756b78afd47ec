// Prints the OAuth figures and holds them against the target: faster than oidc-provider at both.
import { failures, printLine, printMachine, printRun } from "./report.mjs";
import { CLIENTS } from "./token-workload.mjs";
import { CONNECTIONS } from "./workload.mjs";

const MEASURES = /** @type {const} */ (["issuance", "introspection"]);

/**
 * @typedef {object} Results
 * @property {import("./measure-tokens.mjs").PeerResult | undefined} peer
 * @property {import("./measure-tokens.mjs").ProcuraResult | undefined} procura
 */

/** @param {string} title @param {NonNullable<Results["peer" | "procura"]>} result */
function printServer(title, result) {
  console.log(`\n${title}`);
  for (const measure of MEASURES) printRun(measure, result[measure].main);
  printLine("peak resident memory", `${result.peakMegabytes.toFixed(0)} MB`);
}

/** @param {Results} results */
export function printTokenResults({ peer, procura }) {
  console.log(`\nClient credentials (ES256 JWTs) by ${CLIENTS} clients on ${CONNECTIONS} connections, fsync on`);
  printMachine();
  if (peer) {
    printServer(`oidc-provider on Node ${peer.node} (keeps no record of its JWTs)`, peer);
    console.log("  It cannot introspect its JWTs, so that figure is for opaque tokens held in memory.");
  }
  if (procura) {
    printServer("Procura (all workers on)", procura);
    printLine("tokens in the log", `${procura.recorded} of ${procura.issued} issued`);
  }
  if (peer && procura) {
    const ratios = MEASURES.map((each) => `${each} ${(procura[each].main.rate / peer[each].main.rate).toFixed(2)}`);
    console.log(`\nRatios: ${ratios.join(", ")}`);
  }
}

/** @param {Results} results */
export function missedTokenTargets({ peer, procura }) {
  const missed = MEASURES.flatMap((measure) =>
    failures({
      [`oidc-provider's ${measure} warm-up`]: peer?.[measure].warmup,
      [`oidc-provider's ${measure}`]: peer?.[measure].main,
      [`Procura's ${measure} warm-up`]: procura?.[measure].warmup,
      [`Procura's ${measure}`]: procura?.[measure].main,
    }),
  );
  if (procura && procura.recorded !== procura.issued) missed.push("the log does not match the issued tokens");
  if (!peer || !procura) return missed;
  const slower = MEASURES.filter((measure) => !(procura[measure].main.rate > peer[measure].main.rate));
  return [...missed, ...slower.map((measure) => `${measure} is not faster than oidc-provider's`)];
}
