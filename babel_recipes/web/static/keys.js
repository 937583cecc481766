// The keyboard. Letters are commands only while a hit or the player has the focus, and never in a word.

import { byId } from "./common.js";

export const HASTE = 500; // milliseconds: nobody hears a hit in less, and a typist's letters come sooner

const VERDICTS = { y: "right", n: "wrong", u: null };
let run = []; // the letters that have just followed each other in haste: { key, text, time, step }

// `page` has `commands` by key, and `judge`, `undo` and `leave`.
export function listen(page) {
  document.addEventListener("keydown", (event) => {
    if (event.isComposing || !event.key || event.key === "Shift") return;
    // A keyboard for another script has no Y, but it has the key in Y's place.
    const key = (/^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
    const { target } = event;
    if (key === "escape") {
      event.preventDefault(); // or it would empty the search box
      return page.leave();
    }
    if (target === byId("term") && key !== "arrowdown") return;
    if ((event.ctrlKey || event.metaKey) && !event.altKey && !event.shiftKey && key === "z") {
      event.preventDefault();
      return event.repeat || page.undo();
    }
    if (event.metaKey || ((event.ctrlKey || event.altKey) && !event.getModifierState("AltGraph"))) return;
    if (key === "/") {
      event.preventDefault();
      return byId("term").select();
    }
    const isLetter = /^\S$/u.test(event.key) || ["Dead", "Process"].includes(event.key);
    if (!isLetter && target.matches("select")) return;
    if ([" ", "enter"].includes(key) && target.matches("button, a, summary, input")) return;
    const marks = Object.hasOwn(VERDICTS, key);
    const isCommand = marks || Object.hasOwn(page.commands, key);
    if (event.repeat && isCommand && !key.startsWith("arrow")) return event.preventDefault(); // a held key

    if (event.timeStamp - run.at(-1)?.time > HASTE || key.startsWith("arrow")) run = [];
    const isTyped = isLetter && !(isCommand && target.closest("#hits, #player"));
    if (isTyped || (isCommand && spellsWord(key))) return type(page);
    if (!isCommand) return;
    event.preventDefault();
    const step = marks ? page.judge(VERDICTS[key], run.length > 0) : void page.commands[key]();
    if (isLetter) run.push({ key, text: event.key, time: event.timeStamp, step });
  });
  document.addEventListener("pointerdown", () => (run = []));
}

// Some words, such as "nun", have no other letters than commands.
function spellsWord(key) {
  const keys = [...run.map((each) => each.key), key];
  return keys.length > 2 && new Set(keys).size > 1 && keys.filter((each) => Object.hasOwn(VERDICTS, each)).length > 1;
}

// Begins a word in the search box, where the browser then puts this key. What its first letters did is undone.
function type(page) {
  for (const { step } of run) if (step) page.undo(step);
  byId("term").value = run.map((each) => each.text).join("");
  byId("term").focus();
  run = [];
}
