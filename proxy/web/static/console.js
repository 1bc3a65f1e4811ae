// Comforts only: every page works without this script.
"use strict";

for (const form of document.querySelectorAll("form[data-selection]")) {
  const all = form.querySelector("[data-select-all]");
  const boxes = [...form.querySelectorAll("tbody [type=checkbox]")];
  const update = (event) => {
    if (event?.target === all) for (const box of boxes) box.checked = all.checked;
    const chosen = boxes.filter((box) => box.checked).length;
    all.checked = chosen === boxes.length;
    all.indeterminate = chosen > 0 && !all.checked;
    for (const button of form.querySelectorAll("button")) button.disabled = !chosen;
    const warning = form.querySelector("[data-warning]:checked")?.dataset.warning ?? "";
    for (const button of form.querySelectorAll("button:not([formaction])")) {
      button.dataset.confirm = warning;
    }
  };
  form.addEventListener("change", update);
  addEventListener("pageshow", update);
}

for (const form of document.querySelectorAll("form[data-drop]")) {
  const input = form.querySelector("[type=file]");
  form.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    form.classList.add("dropping");
  });
  form.addEventListener("dragleave", () => form.classList.remove("dropping"));
  form.addEventListener("drop", (event) => {
    form.classList.remove("dropping");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    input.files = event.dataTransfer.files;
    form.requestSubmit(form.querySelector("[data-on-drop]"));
  });
}

addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
  else event.target.setAttribute("aria-busy", "true");
});

// The Back button may restore a page as it was left.
addEventListener("pageshow", () => {
  for (const form of document.forms) form.removeAttribute("aria-busy");
});

addEventListener("keydown", (event) => {
  const search = document.querySelector("[role=search] input:not([type=hidden])");
  if (event.key !== "/" || !search || event.target.closest("input, textarea, select")) return;
  event.preventDefault();
  search.focus();
});

// A key that is held down, or pressed again before the next page, must not answer unseen mail.
addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.closest("input, textarea, select") || document.querySelector("[aria-busy]")) return;
  const key = CSS.escape(event.key.toLowerCase());
  document.querySelector(`[aria-keyshortcuts="${key}"]`)?.click();
});
