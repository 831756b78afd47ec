// Steps that the team's pages share.

import assert from "node:assert/strict";
import { inspectPage } from "./inspect.mjs";
import { EMAIL, PASSWORD, press, see } from "./stage.mjs";

/** @typedef {import("playwright-core").Page} Page */

export const MARKUP = "<img id=planted src=x>";

/** @type {(page: Page, rest: string) => Promise<unknown>} */
export const open = (page, rest) => page.goto(new URL(`/console/t/default${rest}`, page.url()).href);

/** @type {(page: Page, label: string) => import("playwright-core").Locator} */
export const field = (page, label) => page.getByLabel(label).last();

/** @type {(page: Page, text: string, name: string) => Promise<void>} */
export async function expect(page, text, name) {
  await see(page, text);
  assert.equal(await page.locator("#planted").count(), 0);
  await inspectPage(page, `team-${name}`);
}

/** A browser of its own, with no cookie. @type {(admin: Page, link: string) => Promise<Page>} */
export async function guest(admin, link) {
  const page = await admin.context().browser()?.newPage();
  assert(page);
  await page.goto(link);
  return page;
}

/** @type {(admin: Page, link: string, text: string, name: string) => Promise<void>} */
export async function glance(admin, link, text, name) {
  const page = await guest(admin, link);
  await expect(page, text, name);
  await page.close();
}

/** @type {(admin: Page, joiners: string) => Promise<string>} */
export async function makeLink(admin, joiners) {
  await open(admin, "/team/invites");
  await admin.locator("[name=joiners]").selectOption(joiners);
  await field(admin, "Message").fill("Welcome to the finance team.");
  await press(admin, "Make a link");
  return admin.locator("#secret").innerText();
}

/** Approving and inviting need a recent sign-in, however slow the machine. @type {(admin: Page) => Promise<void>} */
export async function signInAgain(admin) {
  const form = { email: EMAIL, password: PASSWORD };
  assert((await admin.request.post(new URL("/console/sign-in", admin.url()).href, { form })).ok());
}

/** @type {(admin: Page, decision: string, notice: string) => Promise<void>} */
export async function decide(admin, decision, notice) {
  await signInAgain(admin);
  await open(admin, "/approvals");
  await press(admin, decision);
  await admin.getByRole("status").getByText(notice).waitFor();
}
