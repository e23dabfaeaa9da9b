// Puts each message beside its control, and the rest in an alert.

export function clearErrors(form) {
  for (const element of form.querySelectorAll("[data-said]")) element.remove();
  for (const element of form.querySelectorAll(".error")) element.textContent = "";
  for (const control of form.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

export function controlNamed(form, name) {
  const controls = [...form.elements].filter((control) => control.name === name);
  return controls.find((control) => control.type !== "hidden") ?? controls[0]?.closest(".field")?.querySelector("[type=file]");
}

export function mark(control, messages) {
  const beside = control.closest(".field")?.querySelector(".error");
  const note = beside ?? said("p", "error");
  if (!beside) (control.closest("label") ?? control).after(note);
  note.textContent = messages.join(" ");
  note.id ||= `error-${crypto.getRandomValues(new Uint32Array(1))}`;
  if (!beside) control.setAttribute("aria-describedby", note.id);
  control.setAttribute("aria-invalid", "true");
}

export function showErrors(form, { detail, errors = {} }) {
  clearErrors(form);
  const marked = [];
  const others = [];
  for (const [name, messages] of Object.entries(errors)) {
    const control = controlNamed(form, name) ?? controlNamed(form, name.replace(/\[\d+\].*/, ""));
    if (control) {
      for (let hidden; (hidden = control.closest("[hidden]")); ) hidden.hidden = false;
      mark(control, messages);
      marked.push(control);
    } else if (!detail.includes(messages[0])) others.push(`${name}: ${messages.join(" ")}`);
  }
  const alert = said("div", "alert");
  alert.role = "alert";
  alert.tabIndex = -1;
  const isRepeat = marked.length && Object.values(errors).some(([first]) => detail.endsWith(first));
  alert.textContent = isRepeat ? "Mend what is marked." : detail;
  for (const text of others.slice(0, 50)) alert.append(Object.assign(document.createElement("p"), { textContent: text }));
  const footer = form.querySelector(":scope > footer");
  const heading = form.querySelector(":scope > h2");
  if (heading) heading.after(alert);
  else (footer ?? form).prepend(alert);
  marked.sort((a, b) => (a.compareDocumentPosition(b) & Node.DOCUMENT_POSITION_FOLLOWING ? -1 : 1));
  (marked[0] ?? alert).focus();
}

function said(tag, className) {
  const element = Object.assign(document.createElement(tag), { className });
  element.dataset.said = "";
  return element;
}
