// What the scripts share: the server under test, and an administrator who approves what clients ask for.
import assert from "node:assert/strict";

import { ask } from "../../browser/stage.mjs";

export { advance } from "../../browser/stage.mjs";

/** @type {{ issuer: string, management: string, email: string, password: string }} */
export const { issuer, management, email, password } = JSON.parse(process.argv[3] ?? "");

/** Nothing listens here: the scripts read the redirect instead of following it. */
export const CALLBACK = "http://127.0.0.1:9/callback";

export const rotateKeys = () => ask("/rotate-keys", null);

/** @param {string} method @param {string} path @param {object} body */
export async function manage(method, path, body) {
  const headers = { "content-type": "application/json" };
  const reply = await fetch(`${management}${path}`, { method, headers, body: JSON.stringify(body) });
  assert(reply.ok, await reply.text());
}

/** @param {URL | string} url */
export async function redirectOf(url) {
  const reply = await fetch(url, { redirect: "manual" });
  const [location, body] = [reply.headers.get("location"), await reply.text()];
  assert(location, `${url} answered ${reply.status} without a redirect: ${body}`);
  return new URL(location, url);
}

/** @param {URL} page */
export function approveOn(page) {
  const id = /\/approvals\/([^/]+)/.exec(page.pathname)?.[1] ?? assert.fail(`${page} is no approval page`);
  return manage("POST", `/approvals/${id}/approve`, {});
}

/**
 * Approves an authorization request in local mode, and resolves to the redirect to the client.
 * @param {URL} authorizationUrl
 */
export async function consent(authorizationUrl) {
  // The console first learns who the person is.
  const page = await redirectOf(await redirectOf(authorizationUrl));
  await approveOn(page);
  return redirectOf(page);
}
