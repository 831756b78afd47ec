// An agent's view of a service: what a 401 leads to, and the example requests in its auth.md.
import assert from "node:assert/strict";

/** @typedef {{ status: number, body: any }} Answer */
/** @typedef {Awaited<ReturnType<typeof discover>>} Guide */

/** @type {(url: string) => Promise<any>} */
const fetchJson = async (url) => (await fetch(url)).json();

/**
 * @param {string} example
 * @param {Record<string, string>} values
 * @returns {Promise<Answer>}
 */
async function sendExample(example, values) {
  const filled = example.replace(/<(\w+)>/g, (_, name) => values[name] ?? assert.fail(`no value for ${name}`));
  const [head = "", body] = filled.trim().split("\n\n");
  const [first = "", ...lines] = head.split("\n");
  const [method, url = ""] = first.split(" ");
  const reply = await fetch(url, { method, headers: Object.fromEntries(lines.map((line) => line.split(": "))), body });
  const text = await reply.text();
  return { status: reply.status, body: text && JSON.parse(text) };
}

/** @param {string} api the one URL that the agent was given */
export async function discover(api) {
  const refusal = await fetch(api, { method: "POST" });
  assert.equal(refusal.status, 401);
  const hint = /resource_metadata="([^"]+)"/.exec(refusal.headers.get("www-authenticate") ?? "");
  const resource = await fetchJson(hint?.[1] ?? assert.fail("the 401 has no hint"));
  const server = await fetchJson(`${resource.authorization_servers[0]}/.well-known/oauth-authorization-server`);
  const markdown = await (await fetch(server.agent_auth.skill)).text();

  const examples = markdown.split("\n## ").flatMap((section) =>
    [...section.matchAll(/^```http\n(.*?)^```/gms)].map(([, text = ""]) => ({
      heading: section.split("\n")[0],
      text,
      hasWorked: false,
    })),
  );

  /**
   * Sends each example under a heading, and resolves to the last answer.
   * @param {string} heading
   * @param {Record<string, string>} values
   */
  async function attempt(heading, values = {}) {
    let answer;
    for (const example of examples.filter((example) => example.heading === heading)) {
      answer = await sendExample(example.text, { client_name: "Scout", ...values });
      example.hasWorked ||= answer.status === 200;
    }
    return answer ?? assert.fail(`no example is under "${heading}"`);
  }

  /** @type {(heading: string, values?: Record<string, string>) => Promise<any>} */
  async function follow(heading, values) {
    const { status, body } = await attempt(heading, values);
    assert.equal(status, 200, `${heading}: ${JSON.stringify(body)}`);
    return body;
  }

  return { server, examples, attempt, follow };
}
