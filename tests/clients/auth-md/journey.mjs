// Each way to sign up, by an agent that knows one URL and its user's address. The user is in Chromium.
import assert from "node:assert/strict";

import { createRemoteJWKSet, jwtVerify } from "jose";

import { ask, inBrowser, press, see } from "../../browser/stage.mjs";
import { discover } from "./guide.mjs";
import { startProvider } from "./provider.mjs";

/** @typedef {import("playwright-core").Page} Page */

/** @type {{ api: string, email: string, password: string, flow: string }} */
const { api, email, password, flow } = JSON.parse(process.argv[3] ?? "");

const provider = await startProvider();
await ask("/trust", provider.issuer);
const { server, examples, attempt, follow } = await discover(api);

/** @type {(credential: string, capability: string) => Promise<number>} */
const call = async (credential, capability) =>
  (await attempt("Call a capability", { credential, capability, arguments: "{}" })).status;

/** @type {(holder: { identity_assertion: string }) => Promise<string>} */
const tokenOf = async (holder) => (await follow("Get an access token", holder)).access_token;

/** @param {Page} page @param {string} url */
async function signInAt(page, url) {
  await page.context().clearCookies();
  await page.goto(url);
  await page.getByLabel("E-mail").fill(email);
  await page.getByLabel("Password").fill(password);
  await press(page, "Sign in with a password");
}

/** @param {Page} page */
async function approve(page) {
  await press(page, "Approve");
  await see(page, "The agent can go on");
}

/**
 * Resolves to the claim grant's reply.
 * @param {Page} page
 * @param {{ claim_token: string }} registered
 * @param {{ verification_uri: string, user_code: string }} ceremony
 * @param {string} expected words on the page
 */
async function claim(page, registered, ceremony, expected) {
  assert.equal((await attempt("Wait for the claim", registered)).body.error, "authorization_pending");
  await signInAt(page, ceremony.verification_uri);
  await see(page, expected);
  await page.getByLabel("six-digit code").fill(ceremony.user_code === "000000" ? "000001" : "000000");
  await press(page, "Approve");
  await see(page, "five wrong ones");
  await page.getByLabel("six-digit code").fill(ceremony.user_code);
  await approve(page);
  const claimed = await follow("Wait for the claim", registered);
  assert.equal(await call(claimed.access_token, "transfer"), 200);
  return claimed;
}

/** @param {Page} page @param {(registered: any) => Promise<void>} arrive */
async function claimKey(page, arrive) {
  const registered = await follow("Get an API key");
  assert.equal(await call(registered.credential, "echo"), 200);
  assert.equal(await call(registered.credential, "transfer"), 403);
  await arrive(registered);
  await approve(page);
  assert.equal((await follow("Check on an API key's claim", registered)).status, "claimed");
  assert.equal(await call(registered.credential, "transfer"), 200);
}

/** @type {Record<string, (page: Page) => Promise<void>>} */
const flows = {
  async anonymous(page) {
    const registered = await follow("Register anonymously");
    const first = await tokenOf(registered);
    assert.deepEqual([await call(first, "echo"), await call(first, "transfer")], [200, 403]);
    const started = await follow("Ask to be claimed", { ...registered, email });
    const claimed = await claim(page, registered, started.claim_attempt, "leaves the sandbox");
    assert.equal(await call(first, "echo"), 401);
    const expected = { issuer: server.issuer, audience: server.issuer, typ: "oauth-id-jag+jwt" };
    // The server makes its RSA key at the first request for its keys, which is slow on a busy machine.
    const keys = createRemoteJWKSet(new URL(server.jwks_uri), { timeoutDuration: 60_000 });
    const { payload } = await jwtVerify(claimed.identity_assertion, keys, expected);
    assert.deepEqual([payload.sub, payload.email], [registered.registration_id, email]);
  },

  async serviceAuth(page) {
    const registered = await follow("Register with your user's address", { email });
    const claimed = await claim(page, registered, registered.claim, "Scout");
    await follow("Revoke a credential", { credential: claimed.access_token });
    assert.deepEqual([await call(claimed.access_token, "echo"), await call(await tokenOf(claimed), "echo")], [401, 200]);
  },

  async idJag(page) {
    const fresh = async () => ({ id_jag: await provider.idJag(server.issuer, email) });
    const { status, body } = await attempt("Register with an ID-JAG", await fresh());
    assert.deepEqual([status, body.error], [401, "interaction_required"]);
    await claim(page, body, body.claim, "Acme Agents is asking to link this account");
    const token = await tokenOf(await follow("Register with an ID-JAG", await fresh()));
    assert.equal(await call(token, "transfer"), 200);
    const delivered = await fetch(server.agent_auth.events_endpoint, {
      method: "POST",
      headers: { "content-type": "application/secevent+jwt" },
      body: await provider.securityEvent(server.issuer, server.agent_auth.events_supported[0]),
    });
    assert.deepEqual([delivered.status, await call(token, "echo")], [202, 401]);
  },

  link: (page) => claimKey(page, (registered) => signInAt(page, `${registered.claim_url}?token=${registered.claim_token}`)),

  shortCode: (page) =>
    claimKey(page, async (registered) => {
      await signInAt(page, registered.claim_url);
      await page.getByRole("textbox", { name: "Code" }).fill(registered.user_code.toLowerCase());
      await press(page, "Continue");
    }),

  async mailedCode() {
    const registered = await follow("Get an API key by a mailed code", { email });
    const claimed = await follow("Give the mailed code", { ...registered, otp: await ask("/mailed-code", null) });
    assert.equal(await call(claimed.credential, "transfer"), 200);
  },
};

/** @param {Page} page */
async function everyExample(page) {
  await follow("Discover");
  await follow("Describe a capability", { capability: "echo" });
  for (const run of Object.values(flows)) {
    await run(page);
  }
  assert.deepEqual(examples.filter((example) => !example.hasWorked), []);
}

await inBrowser(flow === "everyExample" ? everyExample : (flows[flow] ?? assert.fail(`no flow is called ${flow}`)));
