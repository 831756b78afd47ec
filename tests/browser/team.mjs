// From an invite to the first API call, for a person and for an agent, and then the team's own pages.

import assert from "node:assert/strict";
import { PASSWORD, ask, bootstrap, inBrowser, press, see } from "./stage.mjs";
import { MARKUP, decide, expect, field, glance, guest, makeLink, open, signInAgain } from "./team-steps.mjs";

/** @typedef {import("playwright-core").Page} Page */

/** With the page's cookie. @type {(page: Page) => Promise<number>} */
const inboxStatus = (page) => page.evaluate(async () => (await fetch("/v1/tenants/default/inbox")).status);

/** @type {(admin: Page) => Promise<Page>} */
async function aPersonJoins(admin) {
  const link = await makeLink(admin, "both");
  const person = await guest(admin, link);
  await expect(person, "Welcome to the finance team.", "choice");
  await press(person, "Join as a person");
  await field(person, "Name").fill("Grace Hopper");
  await field(person, "E-mail").fill("ada@example.com");
  await field(person, "New password").fill(PASSWORD);
  await press(person, "Create an account and ask to join");
  await expect(person, "already exists", "sign-up");
  await field(person, "E-mail").fill("grace@example.com");
  await press(person, "Create an account and ask to join");
  await expect(person, "Save your recovery key", "waiting");
  await person.reload();
  await see(person, "Waiting for approval");
  assert.equal(await inboxStatus(person), 403);

  await open(admin, "/approvals");
  for (const fact of ["grace@example.com", "Not proved"]) await see(admin, fact);
  await expect(admin, "127.0.0.1", "inbox-person");
  await decide(admin, "Approve", "Approved");
  await press(person, "Check again");
  await see(person, "Calls by day");
  assert.equal(await inboxStatus(person), 200);
  await glance(admin, link, "This invite has been used", "used");
  return person;
}

/** @type {(admin: Page, link: string) => Promise<Page>} */
async function askAsAgent(admin, link) {
  const operator = await guest(admin, link);
  await field(operator, "Agent's name").fill("Scout");
  await field(operator, "Job").fill("researcher");
  await field(operator, "What it does").fill(`Reads filings ${MARKUP}`);
  await expect(operator, "invites your agent", "agent-form");
  await press(operator, "Ask to join");
  await expect(operator, "Save the claim secret", "agent-waiting");
  return operator;
}

/** Resolves to its key. @type {(admin: Page) => Promise<string>} */
async function anAgentJoins(admin) {
  const refused = await askAsAgent(admin, await makeLink(admin, "agent"));
  await decide(admin, "Reject", "Rejected");
  await press(refused, "Check again");
  await expect(refused, "This request was not approved", "rejected");

  const operator = await askAsAgent(admin, await makeLink(admin, "agent"));
  const secret = await operator.locator("#secret").innerText();
  await open(admin, "/approvals");
  await expect(admin, MARKUP, "inbox-agent");
  await decide(admin, "Approve", "Approved");
  await operator.reload();
  await field(operator, "Claim secret").fill(secret);
  await press(operator, "Claim the key");
  await expect(operator, "Save it now", "key");
  const key = await operator.locator("#secret").innerText();
  await operator.reload();
  await see(operator, "This invite has been used");
  return key;
}

/** @type {(admin: Page, member: Page) => Promise<void>} */
async function invitesComeByMail(admin, member) {
  await signInAgain(admin);
  for (const [email, tenant] of [["lin@example.com", "default"], ["grace@example.com", "acme"]]) {
    await admin.goto(new URL(`/console/t/${tenant}/team/invites`, admin.url()).href);
    await field(admin, "E-mail").fill(email ?? "");
    await press(admin, "Send invite");
    await see(admin, "Only the owner of that address");
  }
  const [forLin, forGrace] = [await ask("/mail", "lin@example.com"), await ask("/mail", "grace@example.com")];
  await member.goto(forLin);
  await see(member, "signed in under another address");

  const lin = await guest(admin, forLin);
  await press(lin, "Decline");
  await expect(lin, "You have declined", "mailed");
  await field(lin, "Name").fill("Lin Wei");
  await field(lin, "New password").fill(PASSWORD);
  await press(lin, "Create an account and join");
  await expect(lin, "You have joined", "joined");
  assert.equal(await inboxStatus(lin), 200);

  const grace = await guest(admin, forGrace);
  await press(grace, "I have an account");
  await grace.getByLabel("E-mail").fill("grace@example.com");
  await field(grace, "Password").fill(PASSWORD);
  await press(grace, "Sign in");
  await press(grace, "Accept the invite");
  await grace.waitForURL("**/console/t/acme");
  await grace.goto(new URL("/console/memberships", grace.url()).href);
  await expect(grace, "Join a tenant", "memberships");
  grace.once("dialog", (dialog) => dialog.accept());
  await grace.getByRole("row", { name: "acme" }).getByRole("button", { name: "Leave" }).click();
  await see(grace, "You have left");

  await signInAgain(admin);
  await admin.locator("[name=join_mode]").selectOption("application");
  await press(admin, "Save");
  await admin.getByRole("status").getByText("Saved").waitFor();
  await field(grace, "Its slug").fill("acme");
  await press(grace, "Ask to join");
  await see(grace, "waiting for a reviewer");
}

/** @type {(admin: Page, member: Page) => Promise<void>} */
async function tasksMove(admin, member) {
  for (const [title, assignee] of [["Read the filings", "Scout (agent)"], ["Close the books", "Grace Hopper"]]) {
    await open(admin, "/team");
    await field(admin, "Title").fill(title ?? "");
    await admin.locator("form[method=post] [name=assignee]").selectOption({ label: assignee });
    await field(admin, "Description").fill(`Before Friday.\n${MARKUP}`);
    await press(admin, "Create task");
    await see(admin, "Move to");
  }
  await open(member, "/approvals");
  await expect(member, "Your tasks", "inbox-tasks");
  await member.getByRole("link", { name: "Close the books" }).click();
  await press(member, "In progress");
  await see(member, "In review");
  await field(member, "Your comment").fill("Half way there.");
  await press(member, "Comment");
  await member.locator(".ask").getByText("Half way there.").waitFor();
  await field(member, "Assignee").selectOption({ label: "Lin Wei" });
  await press(member, "Assign");
  await member.locator("dd").getByText("Lin Wei").waitFor();
  await expect(member, MARKUP, "task");
  await open(admin, "/team");
  await expect(admin, "Close the books", "tasks");
}

/** @type {(admin: Page, call: () => Promise<number>, key: string) => Promise<void>} */
async function theAgentIsGoverned(admin, call, key) {
  await open(admin, "/team/org");
  for (const [name, manager] of [["Analyst", "Scout"], ["Intern", "Analyst"], ["Writer", "Scout"]]) {
    await field(admin, "Name").fill(name ?? "");
    await field(admin, "Reports to").selectOption({ label: manager });
    await press(admin, "Create agent");
    await admin.getByRole("link", { name }).waitFor();
  }
  assert.equal(await admin.locator(".org ul ul").getByRole("link").innerText(), "Intern");
  await admin.getByRole("link", { name: "Scout" }).click();
  await admin.getByRole("checkbox", { name: "echo" }).check();
  await expect(admin, "A new key", "seat");
  await signInAgain(admin);
  await press(admin, "Ask for these");
  await see(admin, "What it asks to do");
  assert.doesNotMatch(await admin.innerText("main"), /should show|First request/);
  await press(admin, "Approve");
  await see(admin, "The agent can go on");
  assert.equal(await call(), 200);

  /** @type {(button: string, notice: string) => Promise<void>} */
  async function toScout(button, notice) {
    await open(admin, "/team/org");
    await admin.getByRole("button", { name: button }).first().click();
    await admin.getByRole("status").getByText(notice).waitFor();
  }
  await toScout("Pause", "Suspended");
  await expect(admin, "Paused", "org");
  assert.equal(await call(), 403);
  await signInAgain(admin);
  await toScout("Resume", "Resumed");
  assert.equal(await call(), 200);

  for (const [age, cents] of [1250, 900, 1400, 300, 0, 700, 1100, 650].entries()) await ask("/costs", [key, cents, age]);
  await open(admin, "/team/costs");
  const budget = admin.getByRole("row", { name: "Scout" });
  await budget.getByLabel("Monthly limit").fill("12.5");
  await budget.getByRole("button").click();
  await budget.locator(".badge.bad").waitFor();
  await expect(admin, "$63.00 in 30 days", "costs");
  assert.equal(await admin.locator(".chart rect").count(), 7);
  assert.equal(await call(), 403);

  admin.once("dialog", (dialog) => dialog.accept());
  await toScout("Terminate", "Revoked");
  assert.equal(await call(), 403);
  const headers = { authorization: `Bearer ${key}` };
  assert.equal((await fetch(new URL("/v1/me", admin.url()), { headers })).status, 401);
}

await inBrowser(async (admin) => {
  await bootstrap(admin);
  const base = new URL(admin.url()).origin;
  await glance(admin, `${base}/console/invite`, "This address has no token", "no-token");
  await glance(admin, `${base}/console/invite#procura_inv_default_x`, "is not available", "unavailable");

  const member = await aPersonJoins(admin);
  const key = await anAgentJoins(admin);
  await invitesComeByMail(admin, member);
  await tasksMove(admin, member);

  const headers = { authorization: `Bearer ${key}` };
  const inbox = await (await fetch(`${base}/v1/tenants/default/inbox`, { headers })).json();
  assert.equal(inbox.tasks[0].title, "Read the filings");
  const body = JSON.stringify({ capability: "echo", arguments: {} });
  const call = async () => (await fetch(`${base}/capability/execute`, { method: "POST", headers, body })).status;
  await theAgentIsGoverned(admin, call, key);

  await makeLink(admin, "human");
  await open(admin, "/team/invites");
  await expect(admin, "Link for a person", "invites");
  await press(admin, "Revoke");
  await admin.locator(".badge.revoked").waitFor();
  await signInAgain(admin);
  await press(admin, "Make a code");
  await see(admin, "Your pairing code");
});
