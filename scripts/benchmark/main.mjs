// Run by scripts/bench, which starts the services. One server runs at a time.
import { measureHistory } from "./history.mjs";
import { measurePeer } from "./measure-peer.mjs";
import { measureProcura } from "./measure-procura.mjs";
import { measurePeerTokens, measureProcuraTokens } from "./measure-tokens.mjs";
import { readOptions } from "./options.mjs";
import { missedTargets, printResults } from "./report.mjs";
import { measureScale } from "./scale.mjs";
import { missedTokenTargets, printTokenResults } from "./token-report.mjs";

const options = readOptions();

async function measureCalls() {
  const results = {
    peer: options.measuresPeer ? await measurePeer(options) : undefined,
    procura: options.measuresProcura ? await measureProcura(options) : undefined,
  };
  printResults(results);
  return missedTargets(results);
}

async function measureTokens() {
  const results = {
    peer: options.measuresPeer ? await measurePeerTokens(options) : undefined,
    procura: options.measuresProcura ? await measureProcuraTokens(options) : undefined,
  };
  printTokenResults(results);
  return missedTokenTargets(results);
}

async function measureParts() {
  if (options.history) return measureHistory(options);
  if (options.scale) return measureScale(options);
  const missed = options.measuresCalls ? await measureCalls() : [];
  return options.measuresTokens ? [...missed, ...(await measureTokens())] : missed;
}

for (const miss of await measureParts()) {
  console.log(`FAILED: ${miss}`);
  process.exitCode = 1;
}
