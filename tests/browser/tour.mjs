// Opens every page at desktop and phone width. With PROCURA_SCREENSHOTS set to a folder, it also saves
// each of them there, light and dark.
import assert from "node:assert/strict";
import { FOLDER, SIZES, inspectPage } from "./inspect.mjs";
import { addFirstPasskey, advance, call, fillBootstrapForm, inBrowser, press, register, see } from "./stage.mjs";

const CALLS_A_DAY = [5, 7, 6, 9, 3, 2, 8, 11, 9, 13, 12, 4, 10, 15];
const TENANT_PAGES = [
  ...["approvals", "agents", "apps", "audit", "access", "access/changes", "access/review", "usage"],
  ...["subscriptions", "capabilities", "members", "keys", "safeguards", "settings"],
];

await inBrowser(async (page) => {
  /** @type {(name: string) => Promise<void>} */
  const inspect = (name) => inspectPage(page, name);

  /** @type {(name: string, address: string, status?: number) => Promise<void>} */
  async function visit(name, address, status = 200) {
    assert.equal((await page.goto(new URL(address, page.url()).href))?.status(), status, address);
    await inspect(name);
  }

  await fillBootstrapForm(page);
  await inspect("bootstrap");
  await press(page, "Continue");
  await see(page, "Save your recovery key");
  await inspect("welcome");
  await addFirstPasskey(page);
  await inspect("empty-overview");

  const transfer = { name: "transfer", constraints: { amount: { max: 500 }, currency: { in: ["EUR", "GBP"] } } };
  const payer = await register({ name: "Payroll runner", host_name: "Finance server", capabilities: [transfer] });
  await page.goto(payer.approval.verification_uri_complete);
  await press(page, "Approve with passkey");
  await see(page, "The agent can go on");
  await inspect("approved");
  const watcher = await register({ name: "Rate watcher", host_name: "Treasury desk", mode: "autonomous", capabilities: ["exchange_rates"] });
  for (const [day, calls] of CALLS_A_DAY.entries()) {
    await advance(day && 86_400);
    for (let count = 1; count <= calls; count++) {
      await (count % 2 ? call(watcher, "exchange_rates") : call(payer, "transfer", { amount: count % 6 ? 120 : 900, currency: "EUR" }));
    }
  }

  const asker = await register({
    name: "Invoice assistant",
    host_name: "Finance laptop",
    reason: "Pay this month's supplier invoices",
    capabilities: ["check_balance", transfer],
  });
  await visit("approval", asker.approval.verification_uri_complete);
  await page.getByText("Tighten the terms of transfer").click();
  await inspect("tightening");
  await visit("overview", "/console");
  await visit("sign-in", "/console/sign-in");
  await press(page, "Sign in with a passkey");
  await see(page, "Calls by day");

  await page.goto(new URL("/console/t/default/keys", page.url()).href);
  await page.getByLabel("Service name").fill("Nightly export");
  await press(page, "Make service token");
  await see(page, "It is shown only once");
  await inspect("secret");

  for (const rest of TENANT_PAGES) await visit(rest.replace("/", "-"), `/console/t/default/${rest}`);
  for (const rest of ["account", "users", "tenants", "setup", "recover"]) await visit(rest, `/console/${rest}`);
  await visit("code", "/device?code=BBBB-BBBB", 404);
  await visit("error", "/console/t/default/agents/agt_0", 404);
  await visit("agent", `/console/t/default/agents/${payer.agent_id}?limit=6`);
  await page.goto(new URL("/console/t/default/audit?outcome=denied", page.url()).href);
  await visit("explanation", (await page.getByRole("link", { name: "Why?" }).first().getAttribute("href")) ?? "");

  await page.setViewportSize(SIZES.phone);
  await press(page, "Menu");
  await page.locator(".switcher summary").click();
  if (FOLDER) await page.screenshot({ path: `${FOLDER}/menu.phone.light.png` });
  await page.getByRole("link", { name: "Acme" }).click();
  await see(page, "/t/acme");
});
