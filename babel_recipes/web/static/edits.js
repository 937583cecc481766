// Corrections: each shows at once, waits in the browser's storage until the server has it, and can be undone.

import { BASE, byId, me, post, recall, remember, show } from "./common.js";
import { t } from "./language.js";

const DELAY = 300; // milliseconds of typing that are saved together
const RETRY = 2000;
const PAUSE = 1500; // after which typing is a new step to undo
const KEPT = 200; // steps

let place = null; // { file, channel }
let onSaved = () => {};
let [done, undone] = [[], []]; // steps, each the lines as they were before it
let typing = { line: "", time: 0 };
let timer = 0;
let sending = null;
const unsaved = []; // requests, in order: { key, body }

// Lines as this tab left them, until an answer from the server has them too: { line, serial }.
const own = new Map();
// The last version that this tab made of each line.
let made = {};
let [serial, savedSerial] = [0, 0];

export const newId = () => crypto.getRandomValues(new BigUint64Array(2)).reduce((text, part) => text + part.toString(36), "");
const prefix = () => `edit ${BASE} ${JSON.stringify(me.name)} `;
const stepsKey = () => `steps ${JSON.stringify(place)}`;

// A browser may refuse to store anything, and saving works without.
function stored(action) {
  try {
    return action(localStorage);
  } catch {}
}

// Also sends what an earlier page could not.
export function begin(recording, saved) {
  [place, onSaved] = [recording, saved];
  [done, undone, made] = recall(stepsKey(), [[], [], {}]);
  const keys = stored((storage) => Object.keys(storage).filter((key) => key.startsWith(prefix()))) ?? [];
  unsaved.push(...keys.sort().map((key) => ({ key, body: JSON.parse(localStorage.getItem(key)), serial: 0 })));
  showState();
  return flush();
}

function showState(trouble = "") {
  byId("saving").dataset.state = trouble ? "failed" : unsaved.length ? "saving" : "saved";
  byId("saving").textContent = trouble || (unsaved.length ? t("Saving…") : serial ? t("Saved") : "");
  [byId("undo").disabled, byId("redo").disabled] = [!done.length, !undone.length];
}

// Resolves once all is saved, or has failed for now.
export function flush() {
  clearTimeout(timer);
  timer = 0;
  return (sending ??= send().finally(() => (sending = null)));
}

async function send() {
  for (let next; (next = unsaved[0]);) {
    next.isSent = true;
    const error = await post("lines", next.body).then(
      () => null,
      (error) => error,
    );
    if (error && !(error.status < 500 && error.status !== 401)) {
      timer = setTimeout(flush, RETRY);
      return showState(t("Not saved yet, but kept in this browser. {reason}", { reason: error.message }));
    }
    if (error)
      show(
        "problem",
        t("Not saved: “{text}”. {reason}", { text: next.body.edits.map(({ text }) => text).join(" "), reason: error.message }),
      );
    unsaved.shift();
    stored((storage) => storage.removeItem(next.key));
    savedSerial = Math.max(savedSerial, next.serial);
    onSaved();
  }
  showState();
}

// `lines` are as they should be. Any kind but "corrected" takes a correction back.
function enqueue(lines, parentsOf) {
  serial++;
  const edits = lines.map((line) => {
    const { start, end, speaker, origin } = line;
    const text = line.kind === "corrected" ? line.text : null;
    const edit = { id: newId(), line: line.line, start, end, text, speaker, origin, parents: parentsOf(line).filter(Boolean) };
    made[line.line] = edit.id;
    const rivals = (line.rivals ?? []).filter(({ id }) => !edit.parents.includes(id));
    own.set(line.line, { line: { ...line, version: text === null ? null : edit.id, by: me.name, rivals }, serial });
    return edit;
  });
  const last = unsaved.at(-1);
  const request = { key: `${prefix()}${Date.now()} ${String(serial).padStart(6, "0")}`, body: { ...place, edits }, serial };
  if (
    last &&
    !last.isSent &&
    last.serial &&
    [last.body.edits, edits].every((each) => each.length === 1 && each[0].line === edits[0].line)
  ) {
    edits[0].parents.push(...last.body.edits[0].parents);
    request.key = unsaved.pop().key;
  }
  unsaved.push(request);
  stored((storage) => storage.setItem(request.key, JSON.stringify(request.body)));
  remember(stepsKey(), [done.slice(-KEPT), undone, made]);
  if (byId("saving").dataset.state !== "failed") showState();
  timer ||= setTimeout(flush, DELAY);
}

// Each change is a line as it was, or null for a new one, and as it is to be.
// With `settles`, the change also replaces what others wrote at the same time.
export function change(changes, { isTyped = false, settles = false } = {}) {
  const before = changes.map(([old, line]) => old ?? { ...line, kind: "none" });
  const [name, now] = [isTyped ? before[0].line : "", performance.now()];
  if (!name || typing.line !== name || now - typing.time > PAUSE) done.push({ before });
  done.at(-1).after = changes.map(([, line]) => line);
  [typing, undone] = [{ line: name, time: now }, []];
  enqueue(done.at(-1).after, (line) => [line.version, ...(settles ? line.rivals.map(({ id }) => id) : [])]);
}

// These build on this tab's own last version, so that they never wipe out what someone else wrote since.
function retrace(from, to, side) {
  const step = from.pop();
  if (!step) return null;
  to.push(step);
  typing.line = "";
  enqueue(step[side], (line) => [made[line.line]]);
  return step[side][0];
}

export const undo = () => retrace(done, undone, "before");
export const redo = () => retrace(undone, done, "after");

// Call before asking the server for lines, and give the result to `received`.
export const mark = () => savedSerial;

export function received(since) {
  for (const [name, entry] of own) if (entry.serial <= since) own.delete(name);
}

// Lays this tab's changes over the server's lines. Of several current versions, it shows the tab's own.
export function merged(served) {
  const changed = [...own.values()].map(({ line }) => line);
  const isCovered = ({ start, end }) =>
    changed.some((line) => line.kind === "corrected" && line.start < (start + end) / 2 && (start + end) / 2 < line.end);
  const others = served.filter((line) => !own.has(line.line) && !(line.kind === "draft" && isCovered(line)));
  const versioned = others.map(({ versions, ...line }) => {
    const shown = versions.find(({ id }) => id === made[line.line]) ?? versions.at(-1);
    const { id: version = null, ...fields } = shown ?? {};
    return { ...line, ...fields, version, rivals: versions.filter((each) => each !== shown) };
  });
  return [...versioned, ...changed.filter(({ kind, start, end }) => kind !== "none" && end > start)].sort(
    (a, b) => a.start - b.start || a.end - b.end,
  );
}

addEventListener("pagehide", flush);
addEventListener("beforeunload", (event) => byId("saving").dataset.state === "failed" && event.preventDefault());
