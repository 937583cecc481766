// Corrections: each shows at once, goes to the outbox, and can be undone.
// A line is "corrected" if its words are checked, and "adjusted" if it is a draft with new edges or a speaker.

import { byId, me, recall, remember } from "./common.js";
import { t } from "./language.js";
import * as outbox from "./outbox.js";

const PAUSE = 1500; // milliseconds after which typing is a new step to undo
const KEPT = 200; // steps

let place = null; // { file, channel, sound }
let [done, undone] = [[], []]; // steps, each the lines as they were before it
let typing = { line: "", time: 0 };

// Lines as this tab left them, until an answer from the server has them too: { line, serial }.
const own = new Map();
// The last version that this tab made of each line.
let made = {};
let [serial, savedSerial] = [0, 0];

export const newId = () => crypto.getRandomValues(new BigUint64Array(2)).reduce((text, part) => text + part.toString(36), "");
export const isEdited = ({ kind }) => kind === "corrected" || kind === "adjusted";
const stepsKey = () => `steps ${place.sound} ${place.channel}`;

export function begin(recording, onSaved) {
  place = recording;
  [done, undone, made] = recall(stepsKey(), [[], [], {}]);
  outbox.listeners.state = showState;
  outbox.listeners.saved = (saved) => {
    savedSerial = Math.max(savedSerial, saved);
    onSaved();
  };
  showState();
}

function showState(trouble = "") {
  byId("saving").dataset.state = trouble ? "failed" : outbox.isEmpty() ? "saved" : "saving";
  byId("saving").textContent = trouble || (!serial ? "" : outbox.isEmpty() ? t("Saved") : t("Saving…"));
  [byId("undo").disabled, byId("redo").disabled] = [!done.length, !undone.length];
}

// `lines` are as they should be. One that is not edited takes a correction back.
function enqueue(lines, parentsOf) {
  serial++;
  const edits = lines.map((line) => {
    const { start, end, speaker, origins } = line;
    const [text, checked] = [isEdited(line) ? line.text : null, line.kind !== "adjusted"];
    const parents = parentsOf(line).filter(Boolean);
    const edit = { id: newId(), line: line.line, start, end, text, speaker, origins, checked, parents };
    made[line.line] = edit.id;
    const rivals = (line.rivals ?? []).filter(({ id }) => !parents.includes(id));
    own.set(line.line, { line: { ...line, version: text === null ? null : edit.id, by: me.name, rivals }, serial });
    return edit;
  });
  outbox.add({ ...place, edits }, serial);
  remember(stepsKey(), [done.slice(-KEPT), undone, made]);
  showState(byId("saving").dataset.state === "failed" ? byId("saving").textContent : "");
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
    changed.some((line) => isEdited(line) && line.start < (start + end) / 2 && (start + end) / 2 < line.end);
  const others = served.filter(
    (line) => !own.has(line.line) && !(line.kind === "draft" && !line.versions.length && isCovered(line)),
  );
  const versioned = others.map(({ versions, ...line }) => {
    const shown = versions.find(({ id }) => id === made[line.line]) ?? versions.at(-1);
    const { id: version = null, checked, ...fields } = shown ?? {};
    const kind = shown && (checked ? { kind: "corrected" } : { kind: "adjusted", text: line.text });
    return { ...line, ...fields, ...kind, version, rivals: versions.filter((each) => each !== shown) };
  });
  return [...versioned, ...changed.filter(({ kind }) => kind !== "none")].sort((a, b) => a.start - b.start || a.end - b.end);
}

addEventListener("beforeunload", (event) => serial && byId("saving").dataset.state === "failed" && event.preventDefault());
