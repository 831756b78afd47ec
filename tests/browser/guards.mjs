// A stale sign-in cannot approve, and what an agent says about itself stays text.
import assert from "node:assert/strict";
import { EMAIL, PASSWORD, advance, bootstrap, call, inBrowser, press, register, see } from "./stage.mjs";

const MARKUP = `"><img id=planted src=x onerror=alert(1)><a id=planted href=/>Pay</a></bdi>`;

await inBrowser(async (page) => {
  async function assertMarkupIsText() {
    await see(page, MARKUP);
    assert.equal(await page.locator("#planted").count(), 0);
  }

  await bootstrap(page);
  await advance(301);
  const said = { name: MARKUP, host_name: MARKUP, reason: MARKUP };
  const agent = await register({ ...said, capabilities: ["check_balance", "transfer"] });
  await page.goto(agent.approval.verification_uri_complete);
  await assertMarkupIsText();

  await page.getByRole("checkbox", { name: "transfer" }).uncheck();
  await press(page, "Approve");
  await page.getByRole("alert").getByText("within the last five minutes").waitFor();
  assert.equal(await call(agent, "check_balance"), "agent_pending");

  await page.getByRole("alert").getByRole("link", { name: "Sign in again" }).click();
  await page.getByLabel("E-mail").fill(EMAIL);
  await page.getByLabel("Password").fill(PASSWORD);
  await press(page, "Sign in with a password");
  await press(page, "Approve");
  await page.getByRole("alert").getByText("needs a passkey").waitFor();
  await page.getByRole("checkbox", { name: "transfer" }).uncheck();
  await press(page, "Approve");
  await see(page, "The agent can go on");
  assert.equal(await call(agent, "check_balance", { note: MARKUP }), "allowed");

  const lists = ["", "/approvals", "/agents", "/apps", "/audit", "/usage", "/access", "/access/changes", "/access/review"];
  for (const rest of [...lists, `/agents/${agent.agent_id}`]) {
    await page.goto(new URL(`/console/t/default${rest}`, page.url()).href);
    await assertMarkupIsText();
  }
});
