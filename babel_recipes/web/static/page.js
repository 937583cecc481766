// The page's behaviour. The address says what to show, and the server holds the rest.

import { dropFaulty, selection, setAddress, view, viewName } from "./address.js";
import { byId, download, get, isSame, me, recall, remember, show } from "./common.js";
import * as filters from "./filters.js";
import { attempt, showFrame } from "./frame.js";
import { HASTE, listen } from "./keys.js";
import { t } from "./language.js";
import * as marks from "./marks.js";
import * as player from "./player.js";
import { makeRow, showDownload, showIndex, showPages, showSummary, showTerm, showTools, showVerdict } from "./results.js";
import "./saved.js";
import { askName } from "./speakers.js";
import { showCounts, showWords } from "./tables.js";

const PAGE = { hits: 20, counts: 50, words: 100 }; // rows
const POLL = 2000; // milliseconds between looks for changes by `kws index` or another tab

const main = document.querySelector("main");
const rows = byId("hits").children;
let hits = [];
let selected = 0;
let shown = ""; // the answer on display, but for its verdicts
let asOf = ""; // how many verdicts the filters go by, so that marking does not move the list
let revision = null;
let offline = false;
let asked = 0; // counts searches, so that a slow answer does not replace a later one
let counted = 0; // the same for the size of a download
let arrival = Promise.resolve(); // of the last search that the user asked for

const hasSubject = () => Boolean(view().q) || viewName() === "words";
const offset = () => (view().page - 1) * PAGE[viewName()];
const isBusy = () => document.body.hasAttribute("aria-busy");

const placeKey = () => `place ${JSON.stringify([selection(), view().page])}`;

function go(changes) {
  if (!changes.page) asOf = "";
  setAddress(changes);
  return enter(null);
}

// Shows what the address asks for, with `place` as the current hit if it is there.
function enter(place) {
  const { q, verdict } = view();
  document.title = q ? `${q} – kws` : "kws";
  byId("welcome").hidden = hasSubject();
  for (const tab of byId("views").children) tab.ariaPressed = tab.dataset.view === viewName();
  filters.showFilters();
  byId("only-right").checked = verdict === "right";
  byId("downloads").open = false;
  document.body.setAttribute("aria-busy", true);
  const mine = ++asked;
  return (arrival = attempt(async () => {
    try {
      const found = hasSubject() && (await ask(mine));
      if (mine !== asked) return;
      if (!byId("forms").contains(document.activeElement)) main.scrollTop = document.documentElement.scrollTop = 0;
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
  asOf = "";
  enter(recall(placeKey(), null));
}

function clear() {
  [hits, shown] = [[], ""];
  reveal();
  byId("hits").replaceChildren();
  player.cue(null);
}

function reveal(...ids) {
  for (const part of main.querySelectorAll(":scope > :not(#bar, #welcome)")) part.hidden = !ids.includes(part.id);
}

// Gives an answer that knows of every mark made here.
async function fetchSettled(route, parameters) {
  const changes = marks.changes;
  await marks.settled();
  const found = await get(route, parameters);
  return changes === marks.changes ? found : fetchSettled(route, parameters);
}

async function ask(mine) {
  const [name, limit] = [viewName(), PAGE[viewName()]];
  const [route, own] = name === "hits" ? ["search", { context: true, as_of: asOf }] : [name, {}];
  try {
    const found = await fetchSettled(route, { ...selection(), ...own, offset: offset(), limit });
    if (mine !== asked || !offset() || offset() < found.total) return found;
    setAddress({ page: Math.ceil(found.total / limit) }, "replaceState");
  } catch (error) {
    const notice = mine === asked && dropFaulty(error);
    if (!notice) throw error;
    show("problem", notice);
    filters.showFilters();
  }
  return ask(mine);
}

// What marking a hit does not change.
function gist(found) {
  return JSON.stringify(found, (key, value) =>
    /^(verdict|right|wrong|probably_said|marked_by|disputed_by)$/.test(key) ? null : value,
  );
}

function present(found, place) {
  const name = viewName();
  [hits, shown, asOf] = [found.hits ?? [], gist(found), found.as_of ?? ""];
  if (name === "words") {
    reveal("words");
    showWords(found, view());
  } else {
    reveal("subject", found.unsearchable ? "" : name === "hits" ? "results" : "counts");
    showTerm(found);
    (name === "hits" ? showTools : showCounts)(found);
  }
  showPages(offset(), (found.hits ?? found.rows).length, found.total);
  byId("hits").start = offset() + 1;
  byId("hits").replaceChildren(...hits.map(makeRow));
  select(
    Math.max(
      0,
      hits.findIndex((hit) => isSame(hit, place)),
    ),
  );
}

// Takes in what others have changed. Gives false if a search of the user's came between.
async function refresh() {
  if (!hasSubject()) return true;
  const mine = asked;
  const found = !isBusy() && (await ask(mine));
  if (!found || mine !== asked) return false;
  if (gist(found) === shown) {
    found.hits?.forEach((hit) => display(hit, hit.verdict));
    if (found.hits) showSummary(found);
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
  const { marked_by = me.name, disputed_by = [] } = hit; // which only the server's hits have
  showVerdict(rows[number], Object.assign(hits[number], { verdict, marked_by, disputed_by }));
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
  if (isBusy() || byId("pages").hidden || byId(step > 0 ? "next" : "previous").disabled) return false;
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
    return void marks.say(t("That key came too soon for the hit to be heard, and marked nothing."));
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
  show("holds", t("Counting the hits…"));
  try {
    const found = await fetchSettled("search", { ...selection(), all: true, limit: 1 });
    if (mine === counted) showDownload(found, byId("only-right").checked);
  } catch (error) {
    if (mine === counted) show("holds", error.message);
  }
}

function fetchFile(route, parameters) {
  return attempt(async () => {
    await marks.settled();
    marks.say(t("Preparing the download…"));
    const warning = await download(route, parameters).finally(marks.say);
    if (warning) show("problem", warning);
  });
}

async function catchUp() {
  try {
    const index = await get("index");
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

// The first press of ↓ plays the hit that the page has chosen, so that none is passed over unheard.
const step = (by) => async () => {
  const isWaiting = by > 0 && !isBusy() && !player.hasPlayed() && !hits[selected]?.verdict;
  if (await (isWaiting ? toList() : move(by))) player.play();
};

marks.onChange(display);
filters.connect(go);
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
  listsHits: () => viewName() === "hits",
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
  if (target.closest(".speaker") && me.role !== "guest") return attempt(() => askName(hits[[...rows].indexOf(row)], catchUp));
  if (!row || target.matches("a") || (!target.matches("button") && !getSelection().isCollapsed)) return; // text is being copied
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
  const fresh = { without: [], long_shots: "", all: "", verdict: "" };
  go({ q: byId("term").value.trim(), view: viewName() === "counts" ? "counts" : "", ...fresh });
};
byId("views").onclick = ({ target: { dataset } }) => dataset.view && go({ view: dataset.view.replace("hits", "") });

for (const id of ["file", "min_probability", "marked", "sort"]) {
  // Arrows choose at each step, so whoever uses them stays until they leave.
  let byArrow = false;
  byId(id).onkeydown = ({ key, altKey }) => (byArrow = key.startsWith("Arrow") && !altKey);
  byId(id).onkeyup = byId(id).onblur = () => (byArrow = false);
  byId(id).onchange = ({ target: { value } }) => {
    go({ [id]: value });
    if (!byArrow) toList();
  };
}
byId("by").onchange = ({ target: { value } }) => go({ by: value });
byId("new").onchange = () => byId("fitting").requestSubmit();
byId("fitting").onsubmit = (event) => {
  event.preventDefault();
  go({ pattern: byId("pattern").value.trim(), new: byId("new").checked ? "true" : "" });
};
byId("long-shots").onclick = () => {
  setAddress({ long_shots: view().long_shots ? "" : "true", page: view().page });
  enter(hits.at(-1));
  toList();
};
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
  const [{ route }, { format }] = [button.parentElement.dataset, button.dataset];
  button.onclick = () => fetchFile(route, { ...selection(), format, verdict: byId("only-right").checked ? "right" : "" });
}
document.addEventListener("click", ({ target }) => {
  if (target.isConnected && !byId("downloads").contains(target)) byId("downloads").open = false;
});
addEventListener("popstate", comeBack);

showFrame(marks.settled).catch(() => {}); // `watch` says what is wrong
watch();
comeBack();
