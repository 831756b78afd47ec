// Checks the options before anything slow starts, and tells scripts/bench what to do first.
import { readOptions, USAGE } from "./options.mjs";

try {
  const options = readOptions();
  if (options.help) console.error(USAGE);
  console.log(options.help ? "help" : options.needsBuild ? "build" : "run");
} catch (error) {
  console.error(`${error instanceof Error ? error.message : error}\n\n${USAGE}`);
  process.exitCode = 2;
}
