// The page's behaviour. The address holds the term, the filters and the page; the server holds the rest.

import { byId, download, request, show } from "./common.js";
import * as player from "./player.js";
import { makeRow, showIndex, showPages, showTerm, showVerdict } from "./results.js";

const PAGE = 20; // hits
const POLL = 2000; // milliseconds between looks for changes by `kws index` or another tab

const rows = byId("hits").children;
let hits = [];
let selected = 0;
let shown = ""; // the answer on display, but for its verdicts
let revision = null;
let offline = false;
let queue = Promise.resolve();

// One task at a time, so that keys act in the order pressed and no old answer hides a new mark.
function inTurn(task) {
  queue = queue.then(task).catch((error) => show("problem", error.message));
  return queue;
}

// A problem stays on show until the user does something else.
const command = (task) => inTurn(() => (show("problem"), task()));

function view() {
  const address = new URLSearchParams(location.search);
  const [q, file, min_probability] = ["q", "file", "min_probability"].map((key) => address.get(key) ?? "");
  return { q, file, min_probability, page: Math.max(1, parseInt(address.get("page")) || 1) };
}

function selection() {
  const { q, file, min_probability } = view();
  return { q, file, min_probability: min_probability || 0 };
}

function setAddress(changes, how = "pushState") {
  const parts = Object.entries({ ...view(), page: 1, ...changes }).filter(([, value]) => value && value !== 1);
  const address = new URL(parts.length ? `/?${new URLSearchParams(parts)}` : "/", location);
  if (address.href !== location.href) history[how](null, "", address);
}

async function go(changes) {
  setAddress(changes);
  await enter();
}

async function enter() {
  const { q } = view();
  byId("term").value = q;
  document.title = q ? `${q} – kws` : "kws";
  byId("welcome").hidden = Boolean(q);
  document.body.setAttribute("aria-busy", true);
  try {
    await refresh(true);
  } catch (error) {
    clear();
    throw error;
  } finally {
    document.body.removeAttribute("aria-busy");
  }
  document.querySelector("main").scrollTop = 0;
}

function clear() {
  [hits, shown, byId("results").hidden] = [[], "", true];
  byId("hits").replaceChildren();
  player.cue(null);
}

// Unless `anew`, the user's place is kept.
async function refresh(anew) {
  if (!view().q) return clear();
  const offset = (view().page - 1) * PAGE;
  const found = await (await request("search", { ...selection(), offset, limit: PAGE, context: true })).json();
  if (offset && !found.hits.length) {
    setAddress({ page: Math.ceil(found.total / PAGE) }, "replaceState");
    return refresh(anew);
  }
  const answer = JSON.stringify(found, (key, value) => (key === "verdict" ? undefined : value));
  const [was, focused] = [hits[selected], byId("hits").contains(document.activeElement)];
  hits = found.hits;
  if (answer === shown && !anew) return hits.forEach((hit, n) => showVerdict(rows[n], hit.verdict));
  [shown, byId("results").hidden] = [answer, false];
  showTerm(found, view());
  showPages(offset, hits.length, found.total);
  byId("hits").start = offset + 1;
  byId("hits").replaceChildren(...hits.map(makeRow));
  const same = (hit) => ["file", "channel", "start"].every((key) => hit[key] === was?.[key]);
  select(anew ? 0 : Math.max(0, hits.findIndex(same)));
  if (focused) focus();
}

function select(number) {
  selected = number;
  [...rows].forEach((row, n) => {
    row.setAttribute("aria-current", n === number);
    row.tabIndex = n === number ? 0 : -1;
  });
  player.cue(hits[number]);
}

function focus() {
  rows[selected]?.focus({ preventScroll: true });
  rows[selected]?.scrollIntoView({ block: "nearest" });
}

async function turnPage(step) {
  if (!hits.length || byId(step > 0 ? "next" : "previous").disabled) return false;
  await go({ page: view().page + step });
  focus();
  return true;
}

async function move(step) {
  if (hits[selected + step]) select(selected + step);
  else if (await turnPage(step)) select(step > 0 ? 0 : hits.length - 1);
  else return;
  focus();
  player.play();
}

// A mark shows only once it is on the disk.
async function mark(number, verdict) {
  const { term, file, channel, start, end } = hits[number];
  const body = JSON.stringify({ term, file, channel, start, end, verdict });
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body, keepalive: true };
  await request("verdicts", {}, options).catch((error) => {
    throw new Error(`Not saved. ${error.message}`);
  });
  hits[number].verdict = verdict;
  showVerdict(rows[number], verdict);
  byId("said").textContent = `Hit ${byId("hits").start + number} ${verdict ? `marked ${verdict}` : "unmarked"}`;
}

async function judge(verdict) {
  if (!hits.length) return;
  await mark(selected, verdict);
  if (verdict) await move(1);
}

async function catchUp() {
  try {
    const index = await (await request("index")).json();
    showIndex(index);
    if (revision && (offline || index.revision !== revision)) await refresh(false);
    if (offline) show("problem");
    [revision, offline] = [index.revision, false];
  } catch (error) {
    if (byId("problem").hidden) {
      offline = true;
      show("problem", error.message);
    }
  }
}

async function watch() {
  if (!document.hidden || !revision) await inTurn(catchUp);
  setTimeout(watch, POLL);
}

const KEYS = {
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  j: () => move(1),
  k: () => move(-1),
  arrowright: () => turnPage(1),
  arrowleft: () => turnPage(-1),
  " ": () => void player.toggle(),
  enter: () => void player.play(),
  h: () => void player.play({ alone: true }),
  s: player.toggleSlow,
  y: () => judge("right"),
  n: () => judge("wrong"),
  u: () => judge(null),
};

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing || !event.key) return;
  // A keyboard for another script has no Y, but it has the key in Y's place.
  const key = (/^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
  if (key === "escape") {
    byId("downloads").open = false;
    return focus();
  }
  if (event.target.matches("input, select")) return;
  if ([" ", "enter"].includes(key) && event.target.matches("button, a, summary")) return;
  if (key !== "/" && !Object.hasOwn(KEYS, key)) return;
  event.preventDefault();
  if (key === "/") byId("term").select();
  else if (!event.repeat || key.startsWith("arrow")) command(KEYS[key]); // a held key must mark only one hit
});

byId("hits").onclick = ({ target }) => {
  const [row, verdict] = [target.closest("li"), target.dataset.verdict];
  if (!row || (!target.matches("button") && !getSelection().isCollapsed)) return; // text is being copied
  command(async () => {
    const number = [...rows].indexOf(row);
    if (number < 0) return;
    if (number !== selected) select(number);
    focus();
    if (verdict) await mark(number, verdict === hits[number].verdict ? null : verdict);
    else player.play();
  });
};

byId("search").onsubmit = (event) => {
  event.preventDefault();
  const q = byId("term").value.trim();
  command(() => go({ q }).then(focus));
};

for (const id of ["file", "min_probability"]) {
  byId(id).onchange = ({ target: { value } }) => command(() => go({ [id]: value }));
}
byId("previous").onclick = () => command(() => turnPage(-1));
byId("next").onclick = () => command(() => turnPage(1));
byId("utterances").onclick = () => command(() => download("utterances"));
for (const button of document.querySelectorAll("[data-format]")) {
  const verdict = () => (byId("only-right").checked ? "right" : "");
  button.onclick = () => command(() => download("export", { ...selection(), ...button.dataset, verdict: verdict() }));
}
document.addEventListener("click", ({ target }) => {
  if (target.isConnected && !byId("downloads").contains(target)) byId("downloads").open = false;
});
addEventListener("popstate", () => command(enter));

watch();
inTurn(() => enter().then(focus));
