// The form page. The server decides what shows and what is computed; this asks it as one types.
import { controlNamed, mark } from "./errors.js";
import { ask, encoded, work } from "./page.js";

const sheet = document.getElementById("sheet");
const state = sheet.querySelector("[data-state]");
const PAUSE = 300;
// Fields that were changed and then left. Only their errors show before a save.
const visited = new Set();
const touched = new Set();
let rowCount = 0;
let asked = 0;
let timer;
let isReleased = false;
let uploads = 0;

const typed = () => JSON.stringify([...new FormData(sheet)].filter(([name]) => /^(v\/|removed|restored)/.test(name)));
// As the server made it: the browser may have filled in again what was typed before a reload.
sheet.reset();
const atFirst = typed();
work.isUnsaved = () => !isReleased && (uploads > 0 || typed() !== atFirst);
work.release = () => (isReleased = true);

function changed(pause = PAUSE) {
  state.textContent = work.isUnsaved() ? "Not saved yet" : "";
  clearTimeout(timer);
  asked += 1;
  timer = setTimeout(foresee, pause);
}

async function foresee() {
  const number = asked;
  const answer = await ask(`${sheet.getAttribute("action")}/foresee`, encoded(sheet), { signIn: false });
  if (number !== asked || !answer.ok) return;
  for (const layout of sheet.querySelectorAll("[data-layout]")) {
    layout.hidden = answer.hiddenLayouts.includes(Number(layout.dataset.layout));
  }
  const hidden = new Set(answer.hiddenCells);
  for (const cell of sheet.querySelectorAll(".field:not([data-withheld])")) {
    cell.hidden = hidden.has(cell.dataset.place);
    const foreseen = answer.fields[cell.dataset.field];
    if (foreseen) fill(cell, foreseen);
    if (!visited.has(cell) || "pinned" in cell.dataset) continue;
    cell.querySelector(".error").textContent = "";
    for (const control of cell.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
  }
  for (const [name, messages] of Object.entries(answer.errors)) {
    const control = controlNamed(sheet, name);
    if (control && visited.has(control.closest(".field"))) mark(control, messages);
  }
}

function fill(cell, { label, options, default: given }) {
  const output = cell.querySelector("output[data-computed]");
  if (output && output.textContent !== label) output.textContent = label;
  if (options) offer(cell, options);
  if (!given || touched.has(cell) || "filled" in cell.dataset) return;
  // The default of a field in a new row.
  cell.dataset.filled = "";
  const controls = [...cell.querySelectorAll("[name^='v/']")];
  const parts = controls.length > 1 ? given.split(".") : [given];
  controls.forEach((control, index) => {
    if (control.matches("[type=radio], [type=checkbox]")) control.checked = given.split(",").includes(control.value);
    else control.value = parts[index] ?? "";
  });
  // So that it counts as untouched, and gives way to what a rule writes.
  cell.querySelector("[name^='o/']")?.setAttribute("value", given);
}

// Options that study code provides. One that is chosen stays, so that the save says what is wrong with it.
function offer(cell, options) {
  const list = cell.querySelector("select, [data-choices]");
  const signature = JSON.stringify(options);
  if (!list || list.dataset.offered === signature) return;
  list.dataset.offered = signature;
  const isSelect = list.matches("select");
  const focused = document.activeElement;
  const old = new Map([...list.querySelectorAll("option:not([value='']), input")].map((item) => [item.value, item]));
  const whole = (item) => item.closest("option, label.choice");
  const elements = options.map(([value, text]) => {
    if (old.has(value)) return whole(old.get(value));
    if (isSelect) return new Option(text, value);
    const label = Object.assign(document.createElement("label"), { className: "choice" });
    label.append(Object.assign(document.createElement("input"), { type: list.dataset.choices, name: list.dataset.name, value }), ` ${text}`);
    return label;
  });
  const chosen = list.value;
  for (const item of old.values()) if (!item.checked && !item.selected) whole(item).remove();
  if (isSelect) {
    list.append(...elements);
    list.value = chosen;
  } else list.prepend(...elements);
  focused.focus();
}

function addRow(button) {
  const layout = button.closest("[data-layout]");
  const rows = layout.querySelector("[data-rows]");
  const row = layout.querySelector("template").content.firstElementChild.cloneNode(true);
  rowCount += 1;
  for (const element of [row, ...row.querySelectorAll("*")]) {
    for (const attribute of element.attributes) {
      attribute.value = attribute.value.replace(/new(:|%3A)NUMBER/g, (_, colon) => `new${colon}${rowCount}`);
    }
  }
  rows.append(row);
  row.querySelector(".field:not([hidden]) :is(input:not([type=hidden]), select, textarea)")?.focus();
  changed(0);
}

async function upload(input) {
  const cell = input.closest(".field");
  const shown = cell.querySelector("[data-file-name]");
  const body = new FormData();
  for (const name of ["_token", "_user"]) body.set(name, sheet.elements[name].value);
  body.set("scopeId", sheet.dataset.scope);
  body.set("file", input.files[0]);
  state.textContent = "Uploading…";
  uploads += 1;
  const answer = await ask("/do/uploadFile", body);
  uploads -= 1;
  input.value = "";
  cell.querySelector(".error").textContent = answer.ok ? "" : answer.detail;
  if (answer.ok) {
    cell.querySelector("[name^='v/']").value = answer.value;
    shown.textContent = answer.name;
  }
  state.textContent = work.isUnsaved() ? "Not saved yet" : "";
}

function clear(cell) {
  for (const radio of cell.querySelectorAll("[type=radio]")) radio.checked = false;
  for (const shown of cell.querySelectorAll("[data-file-name]")) {
    shown.textContent = "";
    cell.querySelector("[name^='v/']").value = "";
  }
  touched.add(cell);
  changed(0);
}

function pickDate(button) {
  const input = button.previousElementSibling;
  button.nextElementSibling?.remove();
  const picker = Object.assign(document.createElement("input"), { type: "date", className: "picker", tabIndex: -1 });
  picker.ariaHidden = "true";
  button.after(picker);
  if (/^\d\d\.\d\d\.\d{4}$/.test(input.value)) picker.value = input.value.split(".").reverse().join("-");
  picker.addEventListener("change", () => {
    input.value = picker.value.split("-").reverse().join(".");
    input.focus();
  });
  picker.showPicker();
}

async function suggest(input) {
  const text = input.value;
  const answer = await ask(`${input.dataset.suggest}&q=${encodeURIComponent(text)}`, undefined, { signIn: false });
  if (!answer.ok || input.value !== text) return;
  if (!input.list) {
    const list = Object.assign(document.createElement("datalist"), { id: `list-${crypto.getRandomValues(new Uint32Array(1))}` });
    input.after(list);
    input.setAttribute("list", list.id);
  }
  input.list.replaceChildren(...answer.items.map((item) => new Option(item)));
}

function focusNext(control) {
  const all = [...sheet.querySelectorAll(".field :is(input:not([type=hidden]), select, textarea), [data-adds-row], footer :is(input, button)")];
  const later = all.slice(all.indexOf(control) + 1).filter((other) => other.checkVisibility() && other.tabIndex >= 0);
  later.find((other) => control.type !== "radio" || other.name !== control.name)?.focus();
}

if ("open" in sheet.dataset) {
  sheet.addEventListener("input", ({ target }) => {
    const cell = target.closest(".field");
    if (!cell || target.type === "file") return;
    touched.add(cell);
    delete cell.dataset.pinned;
    if (target.dataset.suggest && target.value.trim()) suggest(target);
    changed();
  });
  sheet.addEventListener("change", ({ target }) => {
    if (target.type === "file") return target.files.length && upload(target);
    if (target.name === "reason") return;
    const row = target.closest("[data-row]");
    if (target.name === "removed" && row.dataset.row.startsWith("new:")) {
      row.closest("[data-layout]").querySelector("[data-adds-row]").focus();
      row.remove();
    }
    const cell = target.closest(".field");
    // A date that is chosen part by part is not wrong while it is half chosen.
    if (cell && ![...cell.querySelectorAll("select[aria-label]")].some((part) => !part.value)) visited.add(cell);
    changed(0);
  });
  sheet.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button?.matches("[data-adds-row]")) addRow(button);
    else if (button?.matches("[data-clears]")) clear(button.closest(".field"));
    else if (button?.matches("[data-calendar]")) pickDate(button);
  });
  sheet.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing || !event.target.matches(".field :is(input:not([type=file]), select)")) return;
    event.preventDefault();
    focusNext(event.target);
  });
  sheet.addEventListener("submit", (event) => {
    clearTimeout(timer);
    asked += 1;
    if (!uploads) return;
    event.preventDefault();
    event.stopPropagation();
    state.textContent = "Wait for the upload to finish, then save.";
  });
  // What was typed from here on would be lost to the next page.
  sheet.addEventListener("sending", () => (sheet.inert = true));
  sheet.addEventListener("answered", ({ detail }) => {
    sheet.inert = Boolean(detail.go);
    for (const [name, value] of Object.entries(detail.hidden ?? {})) sheet.elements.namedItem(name).value = value;
    for (const name of Object.keys(detail.errors ?? {})) {
      const cell = controlNamed(sheet, name)?.closest(".field");
      if (cell) visited.add(cell);
      // A dry run does not see conflicts, and must not wipe what the save said of one.
      if (cell && detail.hidden) cell.dataset.pinned = "";
    }
  });
  document.addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey) || event.key !== "s" || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    sheet.requestSubmit();
  });
  addEventListener("beforeunload", (event) => work.isUnsaved() && event.preventDefault());
}

const wanted = new URLSearchParams(location.search).get("field");
const sought = [...sheet.querySelectorAll(".field")].find((cell) => cell.dataset.field === wanted);
sought?.classList.add("sought");
sought?.querySelector("input:not([type=hidden]), select, textarea, button")?.focus();
