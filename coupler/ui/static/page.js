// Sends each step to the server, and shows the page that comes back. It knows nothing of studies.
"use strict";

const WATCH_EVERY = 700; // ms, while work goes on
const PATIENCE = 120000; // ms, for the report
let queue = [];
let watch;
let refusal = ""; // it stays until the user has seen it and taken another step
// It moves on whenever keys may have changed their meaning: a step from before that is refused.
let epoch = 0;

const address = (name) => `/${name}?token=${new URLSearchParams(location.search).get("token")}`;
const state = () => document.body.dataset;

// One request at a time, since each step names the revision that the last one made.
function enqueue(job) {
  queue.push(job);
  if (queue.length === 1) work();
}

async function work() {
  document.documentElement.setAttribute("aria-busy", "true");
  while (queue.length) {
    try {
      await queue[0]();
    } catch (error) {
      tell(error instanceof TypeError ? document.getElementById("lost").dataset.text : error.message);
    }
    queue.shift();
  }
  document.documentElement.removeAttribute("aria-busy");
  clearTimeout(watch);
  if (state().watching) watch = setTimeout(refresh, WATCH_EVERY, "&watching");
}

function tell(text) {
  document.getElementById("lost").textContent = text;
}

function show(html, { isOwnEdit, isRefused } = {}) {
  const page = new DOMParser().parseFromString(html, "text/html");
  if (isRefused) refusal = page.getElementById("refusal").textContent;
  if (!isOwnEdit && page.body.dataset.revision !== state().revision) epoch += 1;
  const [before, after] = [state().screen, page.body.dataset.screen];
  if (queue.length > 1 && before === after) {
    state().revision = page.body.dataset.revision; // later steps are typed already
    return;
  }
  document.title = page.title;
  if (before !== after) document.querySelector("main").replaceChildren();
  page.getElementById("refusal").textContent ||= refusal;
  morph(document.body, page.body);
  document.querySelectorAll("input, select").forEach(showAsSaved);
  if (location.pathname !== `/${after}`) history.pushState(null, "", address(after));
  if (before !== after) scrollTo(0, 0);
  if (before !== after || document.activeElement === document.body) {
    document.querySelector("h1").focus({ preventScroll: true });
  }
}

async function fetched(name, more = "") {
  const response = await fetch(address(name) + more);
  if (!response.ok) throw new Error(await response.text());
  show(await response.text());
}

function go(name) {
  refusal = "";
  enqueue(() => fetched(name));
}

// The report is drawn again after each edit of its title block, and that takes a moment.
async function printReport() {
  await fetched(state().screen);
  const frame = document.querySelector("iframe");
  const isDrawn = (report) => report?.URL === frame.src && report.readyState === "complete";
  for (let waited = 0; !isDrawn(frame.contentDocument); waited += 100) {
    if (waited > PATIENCE) throw new TypeError();
    await new Promise((later) => setTimeout(later, 100));
  }
  frame.contentWindow.print();
}

function refresh(more) {
  if (!queue.length) enqueue(() => fetched(state().screen, more));
}

function send(source, fields, { begun = epoch, done } = {}) {
  const { action, key } = source.dataset;
  const screen = state().screen;
  if (!queue.some((job) => job.isStep)) refusal = "";
  const job = async () => {
    const revision = begun === epoch ? state().revision : "";
    const step = { action, screen, revision, key: JSON.parse(key || "[]") };
    const response = await fetch(address("step"), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...step, fields: await fields }),
    });
    if (!response.headers.get("Content-Type").includes("json")) throw new Error(await response.text());
    if (response.status === 409) queue.length = 1; // what follows was meant for the old file
    const isOwnEdit = response.ok && !action.startsWith("remove");
    show((await response.json()).html, { isOwnEdit, isRefused: !response.ok });
    if (response.ok && done) done();
  };
  enqueue(Object.assign(job, { isStep: true }));
}

async function fieldsOf(group) {
  const fields = {};
  for (const each of group.querySelectorAll("[name]:not(button, [type=file])")) {
    if (each.checked || !["checkbox", "radio"].includes(each.type)) fields[each.name] = each.value;
  }
  const file = group.querySelector("[type=file]")?.files[0];
  if (file) {
    const reader = new FileReader();
    reader.readAsDataURL(file);
    await new Promise((loaded) => (reader.onloadend = loaded));
    Object.assign(fields, { file: reader.result.replace(/^.*,/s, ""), file_name: file.name });
  }
  return fields;
}

// Changes the page in place, so that the focus, open details and half-typed text all stay.
function morph(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.defaultChecked !== fresh.defaultChecked) old.checked = fresh.defaultChecked;
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  let place = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    const same = (node) => node.nodeName === child.nodeName && idOf(node) === idOf(child);
    let match = place;
    while (match && !same(match) && (idOf(child) || !idOf(match))) match = match.nextSibling;
    if (match && same(match) && (idOf(child) || match === place)) {
      while (place !== match) place = removed(place);
      morph(match, child);
      place = match.nextSibling;
    } else {
      if (place && !idOf(place) && !idOf(child) && place.nodeType === child.nodeType) place = removed(place);
      old.insertBefore(child, place);
    }
  }
  while (place) place = removed(place);
}

// Once a field has been typed in, it no longer follows its attributes by itself.
function showAsSaved(field) {
  if (field.type === "radio" && field.defaultChecked) field.checked = true;
  if (field.form || field.begun !== undefined) return;
  const saved = field.defaultValue ?? (field.querySelector("[selected]") ?? field[0])?.value;
  if (field.value !== saved) field.value = saved;
}

const idOf = (node) => node.getAttribute?.("id") ?? "";

function removed(node) {
  const next = node.nextSibling;
  node.remove();
  return next;
}

function save(field) {
  const begun = field.begun;
  field.begun = undefined;
  const source = field.closest("[data-action]");
  if (field.form?.hasAttribute("data-on-change") && field.form.checkValidity()) field.form.requestSubmit();
  if (!source || field.form) return;
  const own = { value: field.value, kind: field.dataset.kind || "" };
  send(source, source === field ? own : fieldsOf(source), { begun });
}

document.addEventListener("input", ({ target }) => (target.begun ??= epoch));
document.addEventListener("change", ({ target }) => target.isLeafedThrough || save(target));

// Each arrow key changes a list's value. Only the one that the user stops at is saved.
document.addEventListener("keydown", ({ target, key, altKey }) => {
  if (!target.matches("select")) return;
  if (key === "Enter" && target.begun !== undefined) save(target);
  target.isLeafedThrough = !altKey && !["Enter", " ", "F4"].includes(key);
});
document.addEventListener("pointerdown", ({ target }) => (target.isLeafedThrough = false));
document.addEventListener("focusout", ({ target }) => {
  if (target.matches("select") && target.begun !== undefined) save(target);
  target.begun = undefined;
  target.isLeafedThrough = false;
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  send(form, fieldsOf(form), { done: () => form.hasAttribute("data-stays") || form.reset() });
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-screen]");
  const button = event.target.closest("button[type=button]");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    go(link.dataset.screen);
  } else if (button?.dataset.action) {
    if (event.detail > 1 && button.id !== "undo") return; // a double-click means it once
    const own = JSON.parse(button.dataset.fields || "{}");
    const around = button.form ? fieldsOf(button.form) : Promise.resolve({});
    send(button, around.then((fields) => ({ ...fields, ...own })));
  } else if (button?.id === "print") {
    enqueue(printReport);
  }
});

addEventListener("popstate", () => go(location.pathname.slice(1)));
addEventListener("focus", () => refresh()); // the file may have been edited in another window
history.replaceState(null, "", address(state().screen));
work();
