// Every form works without this script, except those that need a passkey. With it, a refusal appears
// beside its form, and what was typed is kept.

/** What the server said no to. */
class Refusal extends Error {
  /** @param {{ error: string, message: string }} reply */
  constructor({ error, message }) {
    super(`${message.charAt(0).toUpperCase()}${message.slice(1)}.`);
    this.wantsSignIn = error === "fresh_sign_in_required" || message.startsWith("the credential is");
  }
}

/**
 * @param {string} address
 * @param {URLSearchParams} fields
 */
async function post(address, fields) {
  const reply = await fetch(address, { method: "POST", body: fields, headers: { accept: "application/json" } });
  if (reply.ok) return reply;
  const unexplained = { error: "", message: `the server answered ${reply.status}` };
  throw new Refusal(await reply.json().catch(() => unexplained));
}

/**
 * Asks for a challenge for these very fields, and adds the authenticator's answer to them.
 * @param {string} address
 * @param {URLSearchParams} fields
 */
async function addPasskeyAnswer(address, fields) {
  if (!window.PublicKeyCredential?.parseRequestOptionsFromJSON) {
    throw new Error("This browser cannot use passkeys here. Update it, or try another.");
  }
  const { ceremony, options } = await (await post(address, fields)).json();
  const credential = await (options.user
    ? navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) })
    : navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) }));
  fields.set("ceremony", ceremony);
  fields.set("credential", JSON.stringify(credential));
}

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
async function submit(form, button) {
  const fields = new URLSearchParams();
  for (const [name, value] of new FormData(form, button)) fields.append(name, String(value));
  if (button?.dataset.passkey) await addPasskeyAnswer(button.dataset.passkey, fields);
  const reply = await post(button?.getAttribute("formaction") ?? form.action, fields);
  const next = reply.headers.get("location");
  if (next) return location.assign(next);
  // The reply is a page with a secret on it, which no later request could fetch again.
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  document.title = page.title;
  document.body.replaceWith(page.body);
  history.replaceState(null, "", location.pathname);
  scrollTo(0, 0);
}

/** @param {unknown} problem */
function describe(problem) {
  if (problem instanceof TypeError) return "The server could not be reached. Try again.";
  if (!(problem instanceof Error)) return String(problem);
  if (problem.name === "NotAllowedError") return "The passkey prompt was closed, or could not verify you.";
  if (problem.name === "InvalidStateError") return "This device already has a passkey for your account.";
  return problem.message;
}

/**
 * @param {HTMLFormElement} form
 * @param {unknown} problem
 */
function report(form, problem) {
  const note = Object.assign(document.createElement("p"), { className: "note bad", role: "alert" });
  note.append(describe(problem));
  if (problem instanceof Refusal && problem.wantsSignIn) {
    const href = `/console/sign-in?next=${encodeURIComponent(location.pathname)}`;
    note.append(" ", Object.assign(document.createElement("a"), { href, textContent: "Sign in again" }));
  }
  const crowded = form.closest("table")?.closest(".card") ?? form.closest(".top, footer");
  if (crowded) crowded.before(note);
  else form.append(note);
  note.scrollIntoView({ block: "nearest" });
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || form.method !== "post") return;
  event.preventDefault();
  if (form.ariaBusy || (form.dataset.confirm && !confirm(form.dataset.confirm))) return;
  document.querySelectorAll("[role=alert]").forEach((note) => note.remove());
  form.ariaBusy = "true";
  await submit(form, event.submitter).catch((problem) => report(form, problem));
  form.ariaBusy = null;
});

// Enter in a field would press the form's first button, and on the approval page that one approves.
document.addEventListener("keydown", (event) => {
  const field = event.target;
  if (event.key === "Enter" && field instanceof HTMLInputElement && field.form?.hasAttribute("data-no-enter")) {
    event.preventDefault();
  }
});

document.addEventListener("click", async ({ target }) => {
  if (!(target instanceof HTMLElement)) return;
  if (target.hasAttribute("data-back")) history.back();
  const source = target.dataset.copy && document.getElementById(target.dataset.copy);
  if (!source) return;
  getSelection()?.selectAllChildren(source);
  await navigator.clipboard.writeText(source.innerText);
  target.textContent = "Copied";
});

// A link's token is in its fragment, which the server never sees.
function fillFromFragment() {
  const field = document.querySelector("[data-from-fragment]");
  if (!(field instanceof HTMLInputElement) || location.hash.length < 2) return;
  field.value = location.hash.slice(1);
  field.parentElement?.toggleAttribute("hidden", true);
}

// The tab remembers an invite's token, so that it outlasts a reload, or a visit to the sign-in page.
function openInvite() {
  const form = document.querySelector("[data-opens-invite]");
  if (!(form instanceof HTMLFormElement)) return location.reload();
  if (location.hash.length > 1) sessionStorage.setItem("invite", location.hash.slice(1));
  const [field, token] = [form.querySelector("input"), sessionStorage.getItem("invite")];
  if (!field || !token) return;
  field.value = token;
  field.parentElement?.toggleAttribute("hidden", true);
  form.requestSubmit();
}

const onArrival = location.pathname === "/console/invite" ? openInvite : fillFromFragment;
addEventListener("hashchange", onArrival);
if (document.querySelector("[data-from-fragment]")) onArrival();
