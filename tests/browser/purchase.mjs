// A person reads a purchase that an agent asks for, and approves it with a passkey.

import assert from "node:assert/strict";

import { inBrowser, PASSWORD, press, see } from "./stage.mjs";

/** @type {{ page: string, email: string }} */
const facts = JSON.parse(process.argv[3] ?? "");

await inBrowser(async (page, setVerified) => {
  await page.goto(facts.page);
  await page.getByLabel("E-mail").fill(facts.email);
  await page.getByLabel("Password").fill(PASSWORD);
  await press(page, "Sign in with a password");
  for (const words of ["Pay for lunch", "Acme", "29.99", "Unverified agent", "Needs a passkey"]) await see(page, words);
  assert.equal(await page.getByRole("checkbox").count(), 0);
  const approval = page.url();

  await page.getByRole("link", { name: "Add a passkey" }).click();
  await press(page, "Add a passkey");
  await see(page, "Your passkey is ready");
  await page.goto(approval);
  await setVerified(false);
  await press(page, "Approve with passkey");
  await see(page, "could not verify you");
  await setVerified(true);
  await press(page, "Approve with passkey");
  await see(page, "The agent can go on");
});
