// The MCP journey, with a person who signs in and approves all but `transfer` in Chromium.
import { once } from "node:events";
import { createServer } from "node:http";

import { inBrowser, press, see } from "../../browser/stage.mjs";
import { journey } from "./mcp-journey.mjs";
import { email, password } from "./stage.mjs";

const app = createServer((_, response) => response.end("Connected")).listen(0, "127.0.0.1");
await once(app, "listening");
const { port } = /** @type {import("node:net").AddressInfo} */ (app.address());

await inBrowser((page) =>
  journey(`http://127.0.0.1:${port}/callback`, async (authorizationUrl) => {
    await page.goto(authorizationUrl.href);
    await page.getByLabel("E-mail").fill(email);
    await page.getByLabel("Password").fill(password);
    await press(page, "Sign in with a password");
    await see(page, "Desk assistant");
    await page.getByRole("checkbox", { name: "transfer" }).uncheck();
    await press(page, "Approve");
    await page.waitForURL((url) => url.port === String(port));
    return new URL(page.url());
  }),
).finally(() => app.close());
