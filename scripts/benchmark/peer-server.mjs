// The official Agent Auth server (better-auth with its agent-auth plugin) on loopback.
// Reads PORT and DATABASE_URL. Its issuer is http://127.0.0.1:PORT/api/auth.
import { randomBytes } from "node:crypto";
import { createServer } from "node:http";

import pg from "pg";

import { requiredVariable } from "./options.mjs";

// The libraries read these as they load.
process.env.NODE_ENV = "production";
process.env.BETTER_AUTH_TELEMETRY = "0";
const { betterAuth } = await import("better-auth");
const { toNodeHandler } = await import("better-auth/node");
const { getMigrations } = await import("better-auth/db/migration");
const { agentAuth } = await import("@better-auth/agent-auth");

const BASE_PATH = "/api/auth";
const WELL_KNOWN = "/.well-known/agent-configuration";
const port = Number(requiredVariable("PORT"));

const options = {
  baseURL: `http://127.0.0.1:${port}`,
  basePath: BASE_PATH,
  secret: randomBytes(32).toString("hex"),
  database: new pg.Pool({ connectionString: requiredVariable("DATABASE_URL"), max: 10 }),
  emailAndPassword: { enabled: true },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  plugins: [
    agentAuth({
      providerName: "peer",
      providerDescription: "Loopback comparison peer",
      capabilities: [
        {
          name: "echo",
          description: "Return the arguments",
          input: { type: "object", properties: { message: { type: "string" } } },
        },
      ],
      allowDynamicHostRegistration: true,
      defaultHostCapabilities: ["echo"],
      agentSessionTTL: 3600,
      resolveAutonomousUser: ({ hostId }) => ({ id: `auto_${hostId}`, name: "autonomous", email: "auto@example.test" }),
      onExecute: ({ arguments: given }) => given ?? {},
    }),
  ],
};
await (await getMigrations(options)).runMigrations();
const handle = toNodeHandler(betterAuth(options));

const server = createServer((request, response) => {
  // The plugin leaves mounting the well-known path to the application.
  if (request.url === WELL_KNOWN || request.url === BASE_PATH + WELL_KNOWN) {
    request.url = `${BASE_PATH}/agent-configuration`;
  }
  void handle(request, response);
});
server.keepAliveTimeout = 65_000;
server.listen(port, "127.0.0.1");
