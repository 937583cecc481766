// Reading and correcting one recording. Only the lines of a few minutes are on the page at a time.

import { byId, download, element, get, me, query, recall, show } from "./common.js";
import * as edits from "./edits.js";
import { attempt, showFrame } from "./frame.js";
import { t } from "./language.js";
import { showLetters } from "./letters.js";
import { isDraft, isSameText, nameOf, rowOf, showLines, showSpoken } from "./lines.js";
import { flush } from "./outbox.js";
import * as sound from "./sound.js";

const [BEFORE, AFTER, NEAR] = [60, 120, 20]; // seconds of lines around the place, and how near their end more come
const POLL = 2000; // milliseconds
const NUDGE = 0.05; // seconds
const SHORTEST = 0.1;
const HASTE = 400; // milliseconds: nobody checks a line in less

const main = document.querySelector("main");
const address = new URLSearchParams(location.search);
const place = { file: address.get("file") ?? "", channel: +address.get("channel") || 1 };
const from = Math.max(0, +address.get("start") || 0);
const marked = +address.get("end") > from ? { start: from, end: +address.get("end") } : null;
const queue = address.has("queue") ? recall("queue", []) : [];
const turn = +address.get("queue");

let [served, lines, seconds, revision] = [[], [], 0, null];
let range = { start: 0, end: 0 }; // of the lines that were asked for
let current = ""; // the name of the line that the keys act on
let arrived = 0; // when it became that
let isTyping = false; // in that line
let asked = 0; // counts requests, so that a slow answer does not replace a later one

const currentLine = () => lines.find(({ line }) => line === current);
const canEdit = () => me.role !== "guest";
const textBox = () => rowOf(currentLine())?.querySelector("textarea");
const overlap = (line, { start, end }) => Math.min(line.end, end) - Math.max(line.start, start);
const nearest = (span) => lines.reduce((best, line) => (!best || overlap(line, span) > overlap(best, span) ? line : best), null);

function render() {
  const [before, wasFocused] = [currentLine(), byId("lines").contains(document.activeElement)];
  lines = edits.merged(served);
  // A draft is named for its times, which change when a neighbour's do.
  const isGone = before && !currentLine();
  if (isGone) current = nearest(before)?.line ?? "";
  showLines(lines, current);
  if (isGone && wasFocused) textBox()?.focus({ preventScroll: true });
  const line = currentLine();
  sound.showLine(line ? { start: line.start, end: line.end, isEditable: canEdit() } : null);
  byId("earlier").hidden = !range.start;
  byId("later").hidden = range.end >= seconds;
  byId("empty").hidden = lines.length > 0;
}

async function load(around = null) {
  if (around !== null) range = { start: Math.max(0, Math.floor(around - BEFORE)), end: Math.ceil(around + AFTER) };
  const [mine, since] = [++asked, edits.mark()];
  const answer = await get("lines", { ...place, ...range });
  if (mine !== asked) return;
  const top = rowOf(currentLine())?.getBoundingClientRect().top;
  [served, seconds, revision] = [answer.lines, answer.seconds, answer.revision];
  edits.received(since);
  render();
  // The line stays where it is on the screen, whatever has come or gone above it.
  const scroller = getComputedStyle(main).overflowY === "visible" ? document.scrollingElement : main;
  if (top !== undefined && currentLine()) scroller.scrollTop += rowOf(currentLine()).getBoundingClientRect().top - top;
  return answer;
}

const isLoaded = (time) => (!range.start || time > range.start + NEAR) && (range.end >= seconds || time < range.end - NEAR);

function choose(line, { focus = false, play = false, reveal = true } = {}) {
  if (!line) return;
  if (line.line !== current) [current, arrived, isTyping] = [line.line, performance.now(), false];
  render();
  if (reveal) (sound.unselect(), sound.reveal(line));
  if (focus) textBox().focus({ preventScroll: true });
  rowOf(line)?.scrollIntoView({ block: "nearest" });
  if (play) sound.play(line);
  if (!isLoaded(line.start)) attempt(() => load(line.start));
}

// Long silences have no lines, so this may have to read on.
async function step(by) {
  const from = currentLine();
  const neighbour = () =>
    currentLine()
      ? lines[lines.indexOf(currentLine()) + by]
      : by > 0
        ? lines.find(({ start }) => start > (from?.start ?? -1))
        : lines.findLast(({ start }) => start < (from?.start ?? Infinity));
  while (!neighbour() && (by > 0 ? range.end < seconds : range.start > 0)) {
    const edge = by > 0 ? range.end : range.start;
    [current, range] = ["", { start: Math.max(0, edge - 2 * AFTER), end: edge + 2 * AFTER }];
    await load();
  }
  choose(neighbour() ?? currentLine() ?? (from && nearest(from)), { focus: true, play: Boolean(neighbour()) });
}

async function goTo(time) {
  const line = () => lines.find(({ start, end }) => start <= time && time < end);
  if (!isLoaded(time)) await load(time);
  if (sound.now() === time || sound.isPlaying()) choose(line() ?? nearest({ start: time, end: time }), { reveal: false });
}

// While the recording plays on, the lines follow it, unless the user is typing.
function follow(time) {
  const spoken = [currentLine(), ...lines].find((line) => line && line.start <= time && time < line.end);
  showSpoken(spoken, time);
  if (!sound.isPlaying() || sound.isBounded() || document.activeElement.closest("#lines")) return;
  if (spoken && spoken.line !== current) choose(spoken, { reveal: false });
  else if (!isLoaded(time)) attempt(() => load(time));
}

// A draft stays one until its words are changed or confirmed.
const edited = (line, changes = {}) => ({ ...line, kind: isDraft(line) ? "adjusted" : "corrected", ...changes });

function change(changes, options) {
  if (!canEdit()) return;
  edits.change(changes, options);
  render();
}

function edit(changes, options) {
  const line = currentLine();
  if (line) change([[line, edited(line, changes)]], options);
}

function moveEdges(edges, options) {
  const line = currentLine();
  if (!line) return;
  const start = "start" in edges ? Math.max(0, Math.min(edges.start, line.end - SHORTEST)) : line.start;
  const end = "end" in edges ? Math.min(seconds, Math.max(edges.end, start + SHORTEST)) : line.end;
  edit({ start: +start.toFixed(2), end: Math.floor(end * 100 + 0.01) / 100 }, options);
  sound.reveal(currentLine());
}

function nudge(edge, by) {
  moveEdges({ [edge]: currentLine()[edge] + by * NUDGE }, { isTyped: true });
  const { start, end } = currentLine();
  sound.play(edge === "start" ? { start, end: Math.min(end, start + 0.8) } : { start: Math.max(start, end - 0.8), end });
}

const blank = (fields) => ({
  line: edits.newId(),
  kind: "corrected",
  text: "",
  words: [],
  speaker: "",
  voice: "",
  origins: [],
  version: null,
  rivals: [],
  ...fields,
});

function addLine() {
  const start = Math.max(0, Math.min(sound.now(), seconds - SHORTEST));
  const next = lines.find((line) => line.start > start + SHORTEST)?.start ?? seconds;
  const line = blank(sound.selection ?? { start: +start.toFixed(2), end: Math.floor(100 * Math.min(start + 2, next)) / 100 });
  change([[null, line]]);
  choose(line, { focus: true });
}

// The time of the cut is that between the words on either side of the cursor, or else goes by the letters.
function split() {
  const [line, { value, selectionStart: at }] = [currentLine(), textBox()];
  const [left, right] = [value.slice(0, at).trim(), value.slice(at).trim()];
  if (!left || !right || line.end - line.start < 3 * SHORTEST)
    return show("problem", t("Put the cursor between two words first."));
  const before = left.split(/\s+/).length;
  const isTimed = line.words.length === before + right.split(/\s+/).length;
  const guess = isTimed
    ? (line.words[before - 1].end + line.words[before].start) / 2
    : line.start + ((line.end - line.start) * at) / value.length;
  const time = +Math.min(Math.max(guess, line.start + SHORTEST), line.end - SHORTEST).toFixed(2);
  const second = blank({
    kind: edited(line).kind,
    origins: line.origins,
    start: time,
    end: line.end,
    text: right,
    speaker: line.speaker,
    voice: line.voice,
    words: isTimed ? line.words.slice(before) : [],
  });
  change([
    [line, edited(line, { text: left, end: time })],
    [null, second],
  ]);
  choose(second, { focus: true });
  textBox().setSelectionRange(0, 0);
}

function join() {
  const [line, next] = [currentLine(), lines[lines.indexOf(currentLine()) + 1]];
  if (!next) return;
  if (isDraft(line) !== isDraft(next) && (isDraft(line) ? line : next).text)
    return show("problem", t("One of the two lines is still a draft. Check it first."));
  const whole = edited(isDraft(line) ? { ...line, kind: next.kind } : line, {
    origins: [...line.origins, ...next.origins],
    text: `${line.text} ${next.text}`.trim(),
    end: Math.max(line.end, next.end),
    words: [...line.words, ...next.words],
  });
  change([
    [line, whole],
    [next, { ...next, kind: "none" }],
  ]);
  choose(whole, { focus: true });
}

// The parts of a transcribed line go back together, or its words would be there twice.
function revert(line) {
  const group = new Set([line]);
  for (const { origins } of group)
    for (const other of lines.filter(edits.isEdited))
      if (other.origins.some((each) => origins.map(String).includes(String(each)))) group.add(other);
  change([...group].map((each) => [each, { ...each, kind: "none" }]));
}

// Once the user types in a line that wraps, the arrows move within it, as far as its ends.
function leavesLine(key) {
  const { selectionStart: at, value, clientHeight } = textBox();
  const wraps = clientHeight > 2 * parseFloat(getComputedStyle(textBox()).fontSize) * 1.3;
  return !(isTyping && wraps) || at === (key === "arrowup" ? 0 : value.length);
}

function retrace(action) {
  const line = canEdit() && action();
  if (!line) return;
  render();
  choose(lines.find((each) => each.line === line.line) ?? nearest(line), { focus: true });
}

async function confirm() {
  const line = currentLine();
  if (isDraft(line) && line.text) {
    if (performance.now() - arrived < HASTE) return; // a key that bounced
    edit({ kind: "corrected" });
  }
  const next = lines[lines.findIndex((each) => each.line === line.line) + 1];
  if (queue.length && !(next && marked && overlap(next, marked) > (next.end - next.start) / 2)) return nextInQueue();
  await step(1);
}

async function nextInQueue() {
  await flush();
  location.assign(queue[turn + 1] ?? "improve");
}

const COMMANDS = {
  enter: confirm,
  arrowdown: () => step(1),
  arrowup: () => step(-1),
  "ctrl+enter": split,
  "ctrl+j": join,
  "alt+arrowup": () => nudge("start", -1),
  "alt+arrowdown": () => nudge("start", 1),
  "alt+shift+arrowup": () => nudge("end", -1),
  "alt+shift+arrowdown": () => nudge("end", 1),
};
const EVERYWHERE = {
  escape: () => sound.toggle(sound.selection ?? currentLine()),
  "ctrl+l": sound.toggleLoop,
  "ctrl+z": () => retrace(edits.undo),
  "ctrl+shift+z": () => retrace(edits.redo),
  "ctrl+y": () => retrace(edits.redo),
};

document.addEventListener("keydown", (event) => {
  const { target, ctrlKey, metaKey, altKey, shiftKey } = event;
  if (event.isComposing || !event.key || (ctrlKey && altKey) || target.closest("dialog")) return; // Ctrl+Alt types letters
  // A keyboard for another script has no Z, but it has the key in Z's place.
  const key = (/^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
  const chord = [(ctrlKey || metaKey) && "ctrl", altKey && "alt", shiftKey && "shift", key].filter(Boolean).join("+");
  const isInText = target.matches("#lines textarea");
  if (isInText && ["arrowup", "arrowdown"].includes(chord) && !leavesLine(chord)) return;
  const toText = () => textBox()?.focus();
  const fallback = target.matches("#lines input")
    ? { enter: toText }
    : target.matches("body, main")
      ? { " ": () => sound.toggle(), enter: toText, arrowdown: () => (textBox() ? toText() : step(1)) }
      : {};
  const command = EVERYWHERE[chord] ?? (isInText ? COMMANDS[chord] : fallback[chord]);
  if (!command && !(isInText && key === "enter")) return;
  event.preventDefault();
  if (command && !(event.repeat && key === "enter")) attempt(command);
});

byId("lines").addEventListener(
  "focusin",
  ({ target }) => nameOf(target) !== current && choose(lines.find(({ line }) => line === nameOf(target))),
);
byId("lines").addEventListener("input", ({ target }) => {
  if (target.matches("textarea")) {
    isTyping = true;
    if (!isSameText(target.value, currentLine().text)) edit({ kind: "corrected", text: target.value }, { isTyped: true });
  } else if (target.matches(".speaker")) edit({ speaker: target.value }, { isTyped: true });
  else target.isTyped = true; // a time counts once it is whole
});
byId("lines").addEventListener("change", ({ target }) => {
  if (target.type !== "number") return;
  target.isTyped = false;
  if (Number.isFinite(target.valueAsNumber)) moveEdges({ [target.className]: target.valueAsNumber }, { isTyped: true });
});
byId("lines").onclick = ({ target }) => {
  const line = lines.find((each) => each.line === nameOf(target));
  if (!line || !target.matches("button")) return;
  choose(line);
  const rival = line.rivals.find(({ id }) => id === target.value);
  const actions = {
    time: () => sound.play(line),
    done: confirm,
    split,
    join,
    revert: () => revert(line),
    "keep-own": () => edit({}, { settles: true }),
    "take-rival": () => {
      const { text, start, end, speaker, checked } = rival;
      edit({ text, start, end, speaker, kind: checked ? "corrected" : "adjusted" }, { settles: true });
    },
  };
  attempt(actions[target.classList[0]]);
  if (!target.matches(".time")) textBox()?.focus({ preventScroll: true });
};
byId("undo").onclick = () => retrace(edits.undo);
byId("redo").onclick = () => retrace(edits.redo);
byId("show-keys").onclick = () => (byId("show-keys").ariaExpanded = byId("shortcuts").classList.toggle("shown"));
byId("add").onclick = addLine;
byId("skip").onclick = nextInQueue;
byId("earlier").onclick = () =>
  attempt(() => (sound.seek(range.start), sound.reveal({ start: range.start, end: range.start }), goTo(range.start)));
byId("later").onclick = () =>
  attempt(() => (sound.seek(range.end), sound.reveal({ start: range.end, end: range.end }), goTo(range.end)));
byId("find").onclick = () =>
  attempt(async () => {
    if (!sound.selection) throw new Error(t("Drag over a word in the waveform first."));
    await flush();
    location.assign(`example?${query({ ...place, ...sound.selection })}`);
  });
byId("export").onclick = () => byId("exporting").showModal();
byId("exporting").onsubmit = ({ submitter }) =>
  attempt(async () => {
    await flush();
    const warning = await download("transcript", { ...place, format: submitter.value, draft: byId("with-draft").checked });
    if (warning) show("problem", warning);
  });

async function watch() {
  try {
    const index = !document.hidden && (await get("index"));
    if (index) showLetters(byId("letters"), canEdit() ? index.letters : [], textBox);
    if (index && index.revision !== revision) await load();
  } catch {} // a change that cannot be saved says so itself
  setTimeout(watch, POLL);
}

attempt(async () => {
  document.title = `${place.file} – kws`;
  show(
    "title",
    element("bdi", {}, place.file),
    place.channel > 1 ? ` · ${t("channel {number}", { number: place.channel })}` : "",
  );
  byId("find").hidden = !(await showFrame()).examples;
  edits.begin({ ...place, sound: (await load(from)).sound }, () => load().catch(() => {}));
  render(); // which now knows this tab's own versions
  if (from > seconds) await load(seconds);
  byId("editor").hidden = byId("listening").hidden = false;
  sound.open(place, seconds, marked, { time: follow, seek: (time) => attempt(() => goTo(time)), edges: moveEdges });
  sound.seek(from);
  const line = nearest(marked ?? { start: from, end: from });
  if (line) choose(line, { focus: true, play: Boolean(marked) });
  else sound.reveal({ start: from, end: from });
  rowOf(line)?.scrollIntoView({ block: "center" });
  byId("queued").hidden = !queue.length;
  byId("turn").textContent = t("Stretch {number} of {total}", { number: turn + 1, total: queue.length });
  watch();
  const { values } = await get("values", { field: "speaker" });
  byId("names").replaceChildren(
    ...values.filter(({ value }) => value && !/#\d+$/.test(value)).map(({ value }) => element("option", { value })),
  );
});

// The address keeps the place, for a reload or a bookmark.
addEventListener("pagehide", keepPlace);
byId("lines").addEventListener("focusin", keepPlace);
function keepPlace() {
  const line = currentLine();
  if (line && !queue.length && !(marked && overlap(line, marked) > 0))
    history.replaceState(null, "", `?${query({ ...place, start: (line.start + 0.01).toFixed(2) })}`);
}
