// What the scripts share: Chromium with a virtual authenticator, and the Rust test that started them.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import path from "node:path";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {{ agent_id: string, approval: { verification_uri_complete: string, user_code: string } }} Agent */

const [stage, bootstrapLink = ""] = process.argv.slice(2);

export const EMAIL = "ada@example.com";
export const PASSWORD = "correct horse battery";

/**
 * @param {string} route
 * @param {unknown} body
 * @returns {Promise<any>}
 */
export async function ask(route, body) {
  const headers = { "content-type": "application/json" };
  return (await fetch(`${stage}${route}`, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

/** @type {(registration: object) => Promise<Agent>} */
export const register = (registration) => ask("/agents", registration);

/**
 * Resolves to "allowed", or the code of the refusal.
 * @type {(agent: Agent, capability: string, input?: object) => Promise<string>}
 */
export const call = (agent, capability, input = {}) => ask(`/agents/${agent.agent_id}/${capability}`, input);

/** @type {(seconds: number) => Promise<void>} */
export const advance = (seconds) => ask("/clock", seconds);

/** @type {(page: Page, name: string) => Promise<void>} */
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/** @type {(page: Page, text: string) => Promise<void>} */
export const see = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();

/**
 * Fails if the script does, if a page throws, or if anything breaks the content security policy.
 * @param {(page: Page, setVerified: (isUserVerified: boolean) => Promise<unknown>) => Promise<void>} script
 */
export async function inBrowser(script) {
  const candidates = (process.env.PATH ?? "").split(path.delimiter).map((folder) => path.join(folder, "chromium"));
  const executablePath = candidates.find((file) => existsSync(file));
  assert(executablePath, "chromium is not on PATH");
  const browser = await chromium.launch({ executablePath });
  const page = await browser.newPage({ viewport: { width: 1280, height: 860 } });
  try {
    /** @type {string[]} */
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (line) => line.text().includes("Content Security Policy") && problems.push(line.text()));
    const devtools = await page.context().newCDPSession(page);
    await devtools.send("WebAuthn.enable");
    const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
    const { authenticatorId } = await devtools.send("WebAuthn.addVirtualAuthenticator", {
      options: { protocol: "ctap2", transport: "internal", ...abilities },
    });
    await script(page, (isUserVerified) => devtools.send("WebAuthn.setUserVerified", { authenticatorId, isUserVerified }));
    assert.deepEqual(problems, []);
  } catch (failure) {
    console.error(page.url(), await page.innerText("body"));
    throw failure;
  } finally {
    await browser.close();
  }
}

/** @param {Page} page */
export async function fillBootstrapForm(page) {
  await page.goto(bootstrapLink);
  await page.getByLabel("Name").fill("Example Admin");
  await page.getByLabel("E-mail").fill(EMAIL);
  await page.getByLabel("New password").fill(PASSWORD);
}

/** @param {Page} page */
export async function bootstrap(page) {
  await fillBootstrapForm(page);
  await press(page, "Continue");
  await see(page, "Save your recovery key");
}

/** @param {Page} page */
export async function addFirstPasskey(page) {
  await page.getByLabel("I have saved my recovery key").check();
  await press(page, "Add a passkey");
  await see(page, "Your passkey is ready");
}
