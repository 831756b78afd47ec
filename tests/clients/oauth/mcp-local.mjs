// The MCP journey, approved through the management API.
import { journey } from "./mcp-journey.mjs";
import { CALLBACK, consent } from "./stage.mjs";

await journey(CALLBACK, consent);
