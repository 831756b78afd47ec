// Drives `procura mcp` with the official MCP SDK, through one agent's whole life, and prints a JSON summary.
// The provider must grant `echo` to an autonomous agent without approval.
import assert from "node:assert/strict";

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { CallToolResultSchema } from "@modelcontextprotocol/sdk/types.js";

const [binary, issuer, home] = process.argv.slice(2);
if (!binary || !issuer || !home) {
  console.error("Usage: node mcp-stdio.mjs PROCURA_BINARY ISSUER CLIENT_HOME");
  process.exit(2);
}

const client = new Client({ name: "mcp-stdio-test", version: "1.0.0" });

/**
 * The JSON in a tool's result, which must be a failure if and only if `fails`.
 * @param {string} name
 * @param {Record<string, unknown>} input
 */
async function call(name, input, { fails = false } = {}) {
  const { content, isError = false } = CallToolResultSchema.parse(await client.callTool({ name, arguments: input }));
  const [block] = content;
  assert(block?.type === "text", `${name} returned no text`);
  assert.equal(isError, fails, `${name}: ${block.text}`);
  return JSON.parse(block.text);
}

await client.connect(new StdioClientTransport({ command: binary, args: ["mcp", "--provider", issuer, "--home", home] }));
try {
  const { tools } = await client.listTools();
  const provider = await call("discover_provider", { url: issuer });
  const unlisted = await call("discover_provider", { url: `${issuer}/unlisted` }, { fails: true });
  const { providers } = await call("list_providers", {});
  assert.deepEqual(providers, [provider]);
  const { capabilities } = await call("list_capabilities", { provider: provider.name });

  const registration = { provider: issuer, name: "MCP test agent", mode: "autonomous", capabilities: ["echo"] };
  const connected = await call("connect_agent", registration);
  assert.equal(connected.status, "active");
  const agent = { agent_id: connected.agent_id };
  const described = await call("describe_capability", { ...agent, name: "echo" });
  assert.equal(described.name, "echo");

  const echo = { ...agent, capability: "echo", arguments: { message: "hello" } };
  const executed = await call("execute_capability", echo);
  const signed = await call("sign_jwt", { ...agent, capabilities: ["echo"] });
  assert.equal(signed.token.split(".").length, 3);
  const { status } = await call("agent_status", { ...agent, wait_seconds: 1 });
  const disconnected = await call("disconnect_agent", agent);
  const afterwards = await call("execute_capability", echo, { fails: true });

  const summary = {
    server: client.getServerVersion()?.name,
    tools: tools.map((tool) => tool.name).sort(),
    provider,
    unlisted_provider: unlisted.error,
    capabilities: capabilities.map((/** @type {{ name: string }} */ capability) => capability.name),
    agent_id: connected.agent_id,
    result: executed.data,
    status,
    disconnected: disconnected.status,
    after_disconnect: afterwards.error,
  };
  console.log(JSON.stringify(summary));
} finally {
  await client.close();
}
