// What every page does: dialogs, the drawer, and sending forms without losing what was typed.
import { clearErrors, showErrors } from "./errors.js";

const SCRIPT = { "X-Requested-With": "fetch" };
const NO_ANSWER = "The server did not answer. What you typed is still here: try again.";
const drawer = document.getElementById("drawer");
const signInAgain = document.getElementById("sign-in-again");

// The form page puts its own test here.
export const work = { isUnsaved: () => false, release() {} };

export function encoded(form, submitter) {
  const data = new FormData(form, submitter);
  // What was not touched is left out: it keeps its time of day, and whatever others have saved meanwhile.
  for (const input of form.querySelectorAll("[data-if-changed]")) {
    if (input.value === input.defaultValue) data.delete(input.name);
  }
  return form.enctype === "multipart/form-data" ? data : new URLSearchParams(data);
}

// Gives the response, or the server's JSON with `ok`.
export async function ask(address, body, { signIn = true } = {}) {
  try {
    const response = await fetch(address, { method: body ? "POST" : "GET", body, headers: SCRIPT });
    const isJson = response.headers.get("Content-Type")?.includes("json");
    if (response.ok && (!isJson || response.headers.has("Content-Disposition"))) return { ok: true, response };
    const answer = { ...(await response.json()), ok: response.ok };
    if (answer.signedOut && signIn && signInAgain && (await signedInAgain())) return ask(address, body);
    return answer;
  } catch {
    return { ok: false, detail: NO_ANSWER };
  }
}

function signedInAgain() {
  if (!signInAgain.open) {
    signInAgain.returnValue = "";
    signInAgain.showModal();
  }
  return new Promise((resolve) => {
    signInAgain.addEventListener("close", () => resolve(signInAgain.returnValue === "done"), { once: true });
  });
}

async function submit(form, submitter) {
  if (form.ariaBusy === "true") return;
  const staysHere = drawer?.contains(form) || signInAgain?.contains(form) || form.id === "sheet";
  if (work.isUnsaved() && (!staysHere || form.elements["signature.password"])) {
    showErrors(form, { detail: "Save the form first, or reload the page to drop your changes." });
    return;
  }
  form.ariaBusy = "true";
  clearErrors(form);
  const body = encoded(form, submitter);
  form.dispatchEvent(new CustomEvent("sending"));
  const answer = await ask(submitter?.getAttribute("formaction") ?? form.getAttribute("action"), body);
  form.dispatchEvent(new CustomEvent("answered", { detail: answer }));
  if (answer.ok) {
    form.elements._key.value = crypto.getRandomValues(new Uint32Array(4)).join("-");
    await proceed(form, answer);
  } else showErrors(form, answer);
  // A page that is on its way out takes no second click.
  if (!answer.go || !form.isConnected || signInAgain?.contains(form)) form.ariaBusy = "false";
}

async function proceed(form, { response, markup, go }) {
  if (response) await download(form, response);
  else if (markup) showResult(form, markup);
  else if (signInAgain?.contains(form)) {
    signInAgain.close("done");
  } else if (drawer?.contains(form)) {
    drawer.dataset.changed = "yes";
    await fillDrawer(drawer.dataset.address);
  } else {
    work.release();
    const target = new URL(go, location.href);
    const isHere = target.pathname === location.pathname && target.search === location.search;
    if (isHere) {
      if (target.hash) location.hash = target.hash;
      location.reload();
    } else location.assign(target);
  }
}

async function download(form, response) {
  try {
    const link = document.createElement("a");
    link.download = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"))[1];
    link.href = URL.createObjectURL(await response.blob());
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  } catch {
    showErrors(form, { detail: "The download was cut short, so no file was saved. Try again." });
  }
}

function showResult(form, markup) {
  form.parentElement.querySelector(":scope > .result")?.remove();
  const result = Object.assign(document.createElement("div"), { className: "result stack", tabIndex: -1 });
  result.innerHTML = markup;
  form.after(result);
  const dialog = form.closest("dialog");
  if (dialog) {
    result.insertAdjacentHTML("beforeend", '<div class="buttons"><button type="button" data-closes>Close</button></div>');
    dialog.addEventListener("close", () => location.reload());
  }
  form.hidden = Boolean(dialog) || form.classList.contains("replaced");
  for (const button of form.querySelectorAll("[data-after-result]")) button.disabled = false;
  result.focus();
}

async function fillDrawer(address) {
  const answer = await ask(address);
  const content = drawer.lastElementChild;
  drawer.dataset.address = address;
  if (answer.response) content.innerHTML = await answer.response.text();
  else content.textContent = answer.detail;
  if (!drawer.open) drawer.showModal();
  drawer.firstElementChild.focus();
}

drawer?.addEventListener("close", () => {
  if (drawer.dataset.changed && !work.isUnsaved()) location.reload();
});

// Or the next person at this screen could sign with it.
document.addEventListener(
  "close",
  ({ target }) => target.querySelectorAll("[type=password], [name=totpCode]").forEach((input) => (input.value = "")),
  { capture: true },
);

document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  event.preventDefault();
  submit(event.target, event.submitter);
});

document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(target);
  const button = target.closest("button");
  if (button?.matches("[data-opens]")) button.nextElementSibling.showModal();
  else if (button?.matches("[data-closes]")) button.closest("dialog").close();
  else if (button?.dataset.drawer) fillDrawer(button.dataset.drawer);
  else if (target === drawer) drawer.close();
});

document.addEventListener("keydown", ({ key }) => {
  for (const menu of key === "Escape" ? document.querySelectorAll(".menu[open]") : []) {
    menu.open = false;
    menu.firstElementChild.focus();
  }
});

// What was previewed must be what is then applied.
document.addEventListener("change", ({ target }) => {
  if (target.name === "reason") return;
  for (const button of target.form?.querySelectorAll("[data-after-result]") ?? []) button.disabled = true;
});

// A mailed link holds its code after the #.
for (const input of location.hash ? document.querySelectorAll("[data-from-link]") : []) {
  input.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
}

// A page that comes back from the browser's memory may show what has changed, or whom one has signed out.
addEventListener("pageshow", ({ persisted }) => persisted && !work.isUnsaved() && location.reload());
