// Run by scripts/bench, which starts the services. One server runs at a time.
import { measureHistory } from "./history.mjs";
import { measurePeer } from "./measure-peer.mjs";
import { measureProcura } from "./measure-procura.mjs";
import { readOptions } from "./options.mjs";
import { missedTargets, printResults } from "./report.mjs";

const options = readOptions();

async function measureCalls() {
  const results = {
    peer: options.measuresPeer ? await measurePeer(options) : undefined,
    procura: options.measuresProcura ? await measureProcura(options) : undefined,
  };
  printResults(results);
  return missedTargets(results);
}

for (const miss of await (options.history ? measureHistory(options) : measureCalls())) {
  console.log(`FAILED: ${miss}`);
  process.exitCode = 1;
}
