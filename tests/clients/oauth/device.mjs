// openid-client: the device grant, approved only after a poll has been told to wait.
import assert from "node:assert/strict";

import * as oauth from "openid-client";

import { callGateway, register } from "./relying-party.mjs";
import { advance, approveOn, redirectOf } from "./stage.mjs";

const grants = ["urn:ietf:params:oauth:grant-type:device_code", "refresh_token"];
const config = await register({ grant_types: grants, token_endpoint_auth_method: "none" });
const started = await oauth.initiateDeviceAuthorization(config, { scope: "openid bank.read" });

/** @type {string[]} */
const waits = [];
config[oauth.customFetch] = async (url, request) => {
  const reply = await fetch(url, /** @type {RequestInit} */ (request));
  if (reply.status === 400) {
    waits.push((await reply.clone().json()).error);
    await approveOn(await redirectOf(started.verification_uri_complete ?? assert.fail("no link")));
    await advance(started.interval ?? 5);
  }
  return reply;
};
// The server's clock is moved instead, so the client need not sit out the interval.
const tokens = await oauth.pollDeviceAuthorizationGrant(config, { ...started, interval: 0.01 });
assert.deepEqual(waits, ["authorization_pending"]);
assert(tokens.claims()?.sub);
assert.equal(await callGateway(config, tokens.access_token), 200);
const refreshed = await oauth.refreshTokenGrant(config, tokens.refresh_token ?? assert.fail("no refresh token"));
assert.equal(await callGateway(config, refreshed.access_token), 200);
