// Calls the gateway with an API key from each of some pages, and prints what each could read.
import { inBrowser } from "./stage.mjs";

/** @type {{ issuer: string, key: string, pages: string[] }} */
const given = JSON.parse(process.argv[3] ?? "");

await inBrowser(async (page) => {
  for (const address of given.pages) {
    await page.goto(address);
    const outcome = await page.evaluate(async ({ issuer, key }) => {
      const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
      const body = JSON.stringify({ capability: "echo" });
      const reply = await fetch(`${issuer}/capability/execute`, { method: "POST", headers, body });
      const { error = "allowed" } = /** @type {{ error?: string }} */ (await reply.json());
      return `${reply.status} ${error}`;
    }, given);
    console.log(outcome);
  }
});
