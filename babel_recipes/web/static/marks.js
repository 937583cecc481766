// Marks: each shows at once, is saved in its turn, and can be undone, the last one first.

import { byId, isSame, me, place, post, recall, remember, show, speech } from "./common.js";
import { t, tell } from "./language.js";

const KEPT = 1000; // marks that can be undone

const done = recall("marks", []); // each { hit, before }, the latest last
const unsaved = []; // each { hit, verdict }, in the order of saving
let queue = Promise.resolve();
let display = () => {};

export let changes = 0; // an answer that was asked for before the last change may lack it
export const settled = () => queue;
export const isSaving = (hit) => unsaved.some((each) => isSame(each.hit, hit));
export const onChange = (listener) => (display = listener);

function keep() {
  remember("marks", done.slice(-KEPT));
  byId("undo").hidden = !done.length;
}

export const say = (...content) => byId("said").replaceChildren(...content);
const named = (hit) => tell("{term} in {place}", { term: speech(hit.term), place: place(hit) });
const state = (verdict) => ({ right: t("marked right"), wrong: t("marked wrong") })[verdict] ?? t("unmarked");

// Resolves to whether it was saved. If not, the hit shows what the disk holds.
function save(hit, verdict, before, sent = verdict) {
  const change = { hit, verdict, before };
  changes++;
  unsaved.push(change);
  display(hit, verdict);
  return (queue = queue.then(async () => {
    const error = await post("verdicts", { ...hit, verdict: sent }).then(
      () => null,
      (error) => error,
    );
    unsaved.shift();
    const later = unsaved.find((each) => isSame(each.hit, hit));
    if (!later) display(hit, error ? change.before : verdict);
    else if (error) later.before = change.before;
    if (error) {
      say();
      show("problem", ...tell("Not saved: the mark on {hit}. {reason}", { hit: named(hit), reason: error.message }));
    }
    return !error;
  }));
}

// Gives the `step` that `undo` takes back, and a promise of whether it was `saved`.
export function mark({ term, file, channel, start, end, verdict: before, marked_by }, verdict) {
  if (me.role === "guest") {
    say(t("A guest can listen, but not mark. An admin can make you an editor."));
    return { saved: Promise.resolve(false) };
  }
  if (verdict === before) return { saved: Promise.resolve(true) };
  const step = {
    hit: { term, file, channel, start, end },
    before,
    verdict,
    overrules: Boolean(before && verdict) && marked_by !== me.name,
  };
  done.push(step);
  keep();
  say(...tell("{hit} is {state}.", { hit: named(step.hit), state: state(verdict) }));
  const saved = save(step.hit, verdict, before);
  saved.then((ok) => ok || forget(step));
  return { step, saved };
}

function forget(step) {
  const at = done.indexOf(step);
  if (at >= 0) done.splice(at, 1);
  keep();
  return at >= 0;
}

// Gives the hit whose mark was taken back, if there was one.
export function undo(step = done.at(-1)) {
  if (!forget(step)) return null;
  say(...tell("Undone: {hit} is {state} again.", { hit: named(step.hit), state: state(step.before) }));
  // Another's mark comes back by itself, and stays theirs.
  save(step.hit, step.before, step.verdict, step.overrules ? null : step.before).then((ok) => {
    if (!ok) done.push(step);
    keep();
  });
  return step.hit;
}

addEventListener("beforeunload", (event) => unsaved.length > 1 && event.preventDefault()); // one is on its way
keep();
