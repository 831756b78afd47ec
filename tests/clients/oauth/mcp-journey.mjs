// The official MCP SDK, given only the endpoint's URL: from a 401 to a tool call, and past its token's expiry.
import assert from "node:assert/strict";

import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

import { advance, issuer } from "./stage.mjs";

/** @typedef {import("@modelcontextprotocol/sdk/client/auth.js").OAuthClientProvider} Provider */

/** @param {Provider} authProvider */
const transportFor = (authProvider) => new StreamableHTTPClientTransport(new URL(`${issuer}/mcp`), { authProvider });

/** @param {Provider} provider */
export async function connect(provider) {
  const client = new Client({ name: "journey", version: "1.0.0" });
  await client.connect(transportFor(provider));
  return client;
}

/** @param {Client} client */
export async function echo(client) {
  const result = await client.callTool({ name: "echo", arguments: { amount: 1.5 } });
  assert.deepEqual([result.isError, result.structuredContent], [false, { amount: 1.5 }]);
}

/** @param {Client} client */
export const toolsOf = async (client) => (await client.listTools()).tools.map((tool) => tool.name);

/** @param {string} redirectUrl */
function memoryProvider(redirectUrl) {
  /** @type {{ client?: any, tokens?: any, verifier: string, prompts: URL[] }} */
  const saved = { verifier: "", prompts: [] };
  /** @type {Provider} */
  const provider = {
    redirectUrl,
    clientMetadata: {
      client_name: "Desk assistant",
      redirect_uris: [redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      token_endpoint_auth_method: "none",
    },
    clientInformation: () => saved.client,
    saveClientInformation: (client) => void (saved.client = client),
    tokens: () => saved.tokens,
    saveTokens: (tokens) => void (saved.tokens = tokens),
    codeVerifier: () => saved.verifier,
    saveCodeVerifier: (verifier) => void (saved.verifier = verifier),
    redirectToAuthorization: (url) => void saved.prompts.push(url),
  };
  return { provider, saved };
}

/**
 * Makes three calls to `echo`, and prints the tools that it was offered.
 * @param {string} redirectUrl
 * @param {(authorizationUrl: URL) => Promise<URL>} consent resolves to the redirect to the client
 */
export async function journey(redirectUrl, consent) {
  const { provider, saved } = memoryProvider(redirectUrl);
  const first = transportFor(provider);
  await assert.rejects(new Client({ name: "journey", version: "1.0.0" }).connect(first), UnauthorizedError);
  const [prompt] = saved.prompts;
  assert(prompt);
  assert.equal(prompt.searchParams.get("resource"), `${issuer}/mcp`);
  const { searchParams: reply } = await consent(prompt);
  assert.equal(reply.get("iss"), issuer);
  await first.finishAuth(reply.get("code") ?? assert.fail(`no code in ${reply}`));

  const client = await connect(provider);
  await echo(client);
  // Twice, so that a rotated refresh token is used too.
  for (let round = 0; round < 2; round++) {
    const before = saved.tokens;
    await advance(before.expires_in + 60);
    await echo(client);
    assert.notEqual(saved.tokens.access_token, before.access_token);
    assert.notEqual(saved.tokens.refresh_token, before.refresh_token);
  }
  assert.equal(saved.prompts.length, 1, "the person was asked again");
  console.log(JSON.stringify(await toolsOf(client)));
  await client.close();
}
