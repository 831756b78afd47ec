// From the bootstrap link to a revoked agent.
import assert from "node:assert/strict";
import { addFirstPasskey, bootstrap, call, inBrowser, press, register, see } from "./stage.mjs";

await inBrowser(async (page, setVerified) => {
  await bootstrap(page);
  assert.equal(new URL(page.url()).hostname, "localhost");
  assert.equal(new URL(page.url()).hash, "");
  assert.match(await page.innerText("#secret"), /^procura_rec_/);
  await addFirstPasskey(page);
  await press(page, "Sign out");
  await see(page, "Sign in with a passkey");

  const agent = await register({ name: "Bill payer", capabilities: ["check_balance", "transfer", "close_account"] });
  await page.goto(agent.approval.verification_uri_complete);
  await press(page, "Sign in with a passkey");
  await see(page, agent.approval.user_code);

  await page.getByRole("checkbox", { name: "close_account" }).uncheck();
  await page.getByText("Tighten the terms of transfer").click();
  await page.getByLabel("amount: at most").fill("100");
  await page.getByLabel("Total amount in 24 hours").fill("150");
  await page.keyboard.press("Enter");
  assert.equal(await page.locator("[aria-busy]").count(), 0);

  await setVerified(false);
  await press(page, "Approve with passkey");
  await see(page, "could not verify you");
  assert.equal(await call(agent, "check_balance"), "agent_pending");
  await setVerified(true);
  await press(page, "Approve with passkey");
  await see(page, "The agent can go on");

  assert.equal(await call(agent, "check_balance"), "allowed");
  assert.equal(await call(agent, "close_account"), "capability_not_granted");
  assert.equal(await call(agent, "transfer", { amount: 101 }), "constraint_violated");
  assert.equal(await call(agent, "transfer", { amount: 100 }), "allowed");
  assert.equal(await call(agent, "transfer", { amount: 100 }), "limit_exceeded");

  await page.getByRole("link", { name: "Settings" }).click();
  await page.getByLabel("Name", { exact: true }).fill("Renamed Bank");
  await press(page, "Save settings");
  await see(page, "Renamed Bank");
  assert(await page.getByRole("checkbox", { name: "exchange_rates" }).isChecked());

  await page.getByRole("link", { name: "Connected agents" }).click();
  await see(page, "amount is at most 100");
  await page.getByRole("button", { name: "Revoke" }).focus();
  await page.keyboard.press("Enter");
  await see(page, "No further use is allowed");
  assert.equal(await call(agent, "check_balance"), "agent_revoked");
});
