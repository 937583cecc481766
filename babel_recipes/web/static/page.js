// The page's behaviour. The address holds the term, the filters and the page; the server holds the rest.

import { byId, download, isSame, recall, remember, request, show } from "./common.js";
import { HASTE, listen } from "./keys.js";
import * as marks from "./marks.js";
import * as player from "./player.js";
import { makeRow, showDownload, showIndex, showPages, showTerm, showVerdict } from "./results.js";

const PAGE = 20; // hits
const POLL = 2000; // milliseconds between looks for changes by `kws index` or another tab

const main = document.querySelector("main");
const rows = byId("hits").children;
let hits = [];
let selected = 0;
let shown = ""; // the answer on display, but for its verdicts
let revision = null;
let offline = false;
let asked = 0; // counts searches, so that a slow answer does not replace a later one
let counted = 0; // the same for the size of a download
let arrival = Promise.resolve(); // of the last search that the user asked for

const isBusy = () => document.body.hasAttribute("aria-busy");

// A problem stays on show until the user does something else.
async function command(task) {
  show("problem");
  try {
    await task();
  } catch (error) {
    show("problem", error.message);
  }
}

function view() {
  const address = new URLSearchParams(location.search);
  const texts = ["q", "file", "min_probability", "all", "verdict"].map((key) => [key, address.get(key) ?? ""]);
  return { ...Object.fromEntries(texts), page: Math.max(1, parseInt(address.get("page")) || 1) };
}

function selection() {
  const { q, file, min_probability, all } = view();
  return { q, file, min_probability: min_probability || 0, all: Boolean(all) };
}

function setAddress(changes, how = "pushState") {
  const parts = Object.entries({ ...view(), page: 1, ...changes }).filter(([, value]) => value && value !== 1);
  const address = new URL(parts.length ? `/?${new URLSearchParams(parts)}` : "/", location);
  if (address.href !== location.href) history[how](null, "", address);
}

const placeKey = () => `place ${JSON.stringify([selection(), view().page])}`;

function go(changes) {
  setAddress(changes);
  return enter(null);
}

// Shows what the address asks for, with `place` as the current hit if it is there.
function enter(place) {
  const { q, verdict } = view();
  document.title = q ? `${q} – kws` : "kws";
  byId("welcome").hidden = Boolean(q);
  byId("only-right").checked = verdict === "right";
  byId("downloads").open = false;
  document.body.setAttribute("aria-busy", true);
  const mine = ++asked;
  return (arrival = command(async () => {
    try {
      const found = q && (await ask(mine));
      if (mine !== asked) return;
      main.scrollTop = 0;
      if (found) present(found, place);
      else clear();
      if (place) rows[selected]?.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (mine !== asked) return;
      clear();
      throw error;
    } finally {
      if (mine === asked) document.body.removeAttribute("aria-busy");
    }
  }));
}

// After a reload or Back, the user's place shows, but no key marks it until they go to it.
function comeBack() {
  byId("term").value = view().q;
  byId("term").focus();
  byId("term").select();
  enter(recall(placeKey(), null));
}

function clear() {
  [hits, shown, byId("results").hidden] = [[], "", true];
  byId("hits").replaceChildren();
  player.cue(null);
}

// Gives an answer that knows of every mark made here.
async function search(parameters) {
  const changes = marks.changes;
  await marks.settled();
  const found = await (await request("search", parameters)).json();
  return changes === marks.changes ? found : search(parameters);
}

async function ask(mine) {
  const offset = (view().page - 1) * PAGE;
  const found = await search({ ...selection(), offset, limit: PAGE, context: true });
  if (mine !== asked || !offset || found.hits.length) return found;
  setAddress({ page: Math.ceil(found.total / PAGE) }, "replaceState");
  return ask(mine);
}

const gist = (found) => JSON.stringify(found, (key, value) => (/^(verdict|right|wrong)$/.test(key) ? null : value));

function present(found, place) {
  const offset = (view().page - 1) * PAGE;
  [hits, shown, byId("results").hidden] = [found.hits, gist(found), false];
  showTerm(found, view());
  showPages(offset, hits.length, found.total);
  byId("hits").start = offset + 1;
  byId("hits").replaceChildren(...hits.map(makeRow));
  select(Math.max(0, hits.findIndex((hit) => isSame(hit, place))));
}

// Takes in what others have changed. Gives false if a search of the user's came between.
async function refresh() {
  if (!view().q) return true;
  const mine = asked;
  const found = !isBusy() && (await ask(mine));
  if (!found || mine !== asked) return false;
  if (gist(found) === shown) {
    found.hits.forEach((hit) => display(hit, hit.verdict));
  } else {
    const [was, focused] = [hits[selected], byId("hits").contains(document.activeElement)];
    present(found, was);
    if (focused && isSame(hits[selected], was)) focus();
  }
  countDownload();
  return true;
}

function display(hit, verdict) {
  const number = hits.findIndex((each) => isSame(each, hit));
  if (number < 0) return;
  showVerdict(rows[number], (hits[number].verdict = verdict));
  rows[number].toggleAttribute("data-saving", marks.isSaving(hit));
}

function select(number) {
  selected = number;
  [...rows].forEach((row, n) => {
    row.setAttribute("aria-current", n === number);
    row.tabIndex = n === number ? 0 : -1;
  });
  remember(placeKey(), hits[number] ? { ...hits[number], context: null } : null);
  player.cue(hits[number]);
}

function focus() {
  rows[selected]?.focus({ preventScroll: true });
  rows[selected]?.scrollIntoView({ block: "nearest" });
}

// Goes to the list once its hits have come, unless the user has gone elsewhere. Gives whether it did.
async function toList(last = false) {
  const mine = asked;
  if (isBusy()) {
    main.focus({ preventScroll: true });
    await arrival;
    if (document.activeElement !== main || mine !== asked) return false;
  }
  if (last && hits.length) select(hits.length - 1);
  focus();
  return hits.length > 0;
}

async function turnPage(step, last = false) {
  if (isBusy() || !hits.length || byId(step > 0 ? "next" : "previous").disabled) return false;
  go({ page: view().page + step });
  return toList(last);
}

// Gives whether another hit now has the focus.
async function move(step) {
  if (isBusy() || !document.activeElement.closest("#hits, #player")) return toList();
  if (!hits[selected + step]) return turnPage(step, step < 0);
  select(selected + step);
  focus();
  return true;
}

// A hit that the page has moved to by itself takes no mark from a key until it has played a little.
async function advance() {
  if (!(await move(1))) return;
  const row = rows[selected];
  row.toggleAttribute("data-unheard", true);
  await player.play();
  setTimeout(() => row.removeAttribute("data-unheard"), HASTE);
}

// The page moves on only once the mark is saved, so a second press falls on the same hit.
function judge(verdict, hasty) {
  const [hit, row] = [hits[selected], rows[selected]];
  if (!hit || isBusy() || (marks.isSaving(hit) && hit.verdict === verdict)) return;
  if (hasty || row.hasAttribute("data-unheard")) {
    return void marks.say("That key came too soon for the hit to be heard, and marked nothing.");
  }
  show("problem");
  const { step, saved } = marks.mark(hit, verdict);
  const changes = marks.changes;
  saved.then((ok) => {
    const isStill = rows[selected] === row && document.activeElement.closest("#hits, #player") && !isBusy();
    if (ok && verdict && isStill && changes === marks.changes) advance();
  });
  return step;
}

function undo(step) {
  show("problem");
  const hit = marks.undo(step);
  const number = hit ? hits.findIndex((each) => isSame(each, hit)) : -1;
  if (number >= 0 && !isBusy()) {
    select(number);
    if (byId("hits").contains(document.activeElement)) focus();
    else rows[number].scrollIntoView({ block: "nearest" });
  }
  countDownload();
}

// A download has every hit, which a large index must first search for.
async function countDownload() {
  if (!byId("downloads").open) return;
  const mine = ++counted;
  show("holds", "Counting the hits…");
  try {
    const found = await search({ ...selection(), all: true, limit: 1 });
    if (mine === counted) showDownload(found, byId("only-right").checked);
  } catch (error) {
    if (mine === counted) show("holds", error.message);
  }
}

function fetchFile(route, parameters) {
  return command(async () => {
    await marks.settled();
    marks.say("Preparing the download…");
    const warning = await download(route, parameters).finally(marks.say);
    if (warning) show("problem", warning);
  });
}

async function catchUp() {
  try {
    const index = await (await request("index")).json();
    showIndex(index);
    if (revision && (offline || index.revision !== revision) && !(await refresh())) return;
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
  if (!document.hidden || !revision) await catchUp();
  setTimeout(watch, POLL);
}

const step = (by) => async () => (await move(by)) && player.play();

marks.onChange(display);
listen({
  commands: {
    arrowdown: step(1),
    arrowup: step(-1),
    j: step(1),
    k: step(-1),
    arrowright: () => turnPage(1),
    arrowleft: () => turnPage(-1),
    " ": async () => (await toList()) && player.toggle(),
    enter: async () => (await toList()) && player.play(),
    h: () => player.play({ alone: true }),
    s: player.toggleSlow,
  },
  judge,
  undo,
  leave() {
    byId("downloads").open = false;
    toList();
  },
});

// The hit that has the keyboard's focus is always the current one.
byId("hits").addEventListener("focusin", ({ target }) => {
  const number = [...rows].indexOf(target.closest("li"));
  if (number >= 0 && number !== selected) select(number);
});

byId("hits").onclick = ({ target, detail }) => {
  const [row, verdict] = [target.closest("li"), target.dataset.verdict];
  if (!row || (!target.matches("button") && !getSelection().isCollapsed)) return; // text is being copied
  row.focus({ preventScroll: true });
  show("problem");
  if (!verdict) player.play();
  else if (detail < 2) marks.mark(hits[selected], verdict === hits[selected].verdict ? null : verdict);
};
byId("player").addEventListener("click", ({ detail }) => detail && focus());
byId("undo").onclick = () => undo();

// The focus stays in the box, where the next word replaces this one.
byId("search").onsubmit = (event) => {
  event.preventDefault();
  byId("term").focus();
  byId("term").select();
  go({ q: byId("term").value.trim(), all: "", verdict: "" });
};

for (const id of ["file", "min_probability"]) {
  // Arrows choose at each step, so whoever uses them stays until they leave.
  let byArrow = false;
  byId(id).onkeydown = ({ key, altKey }) => (byArrow = key.startsWith("Arrow") && !altKey);
  byId(id).onkeyup = byId(id).onblur = () => (byArrow = false);
  byId(id).onchange = ({ target: { value } }) => {
    go({ [id]: value });
    if (!byArrow) toList();
  };
}
byId("everywhere").onclick = () => (go({ all: "true" }), toList());
byId("previous").onclick = () => turnPage(-1);
byId("next").onclick = () => turnPage(1);
byId("downloads").ontoggle = countDownload;
byId("only-right").onchange = ({ target: { checked } }) => {
  setAddress({ verdict: checked ? "right" : "", page: view().page }, "replaceState");
  countDownload();
};
byId("utterances").onclick = () => fetchFile("utterances");
for (const button of document.querySelectorAll("[data-format]")) {
  const verdict = () => (byId("only-right").checked ? "right" : "");
  button.onclick = () => fetchFile("export", { ...selection(), ...button.dataset, verdict: verdict() });
}
document.addEventListener("click", ({ target }) => {
  if (target.isConnected && !byId("downloads").contains(target)) byId("downloads").open = false;
});
addEventListener("popstate", comeBack);

watch();
comeBack();
