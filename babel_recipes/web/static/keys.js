// The keyboard. Letters are commands only while a hit or the player has the focus, and never in a word.
// A word may begin with commands, so what they did is undone as soon as the next keys show it to be one.

import { byId } from "./common.js";

export const HASTE = 500; // milliseconds: nobody hears a hit in less
const SLOWEST = 2000; // between a word's letters; a hit takes about as long to play after its context
const LONGEST = 6; // more commands in a row at an easy pace are a listener at work, and no word

const VERDICTS = { y: "right", n: "wrong", u: null };
const isMark = ({ key }) => Object.hasOwn(VERDICTS, key);
let run = []; // the letters since the last click or arrow: { key, text, time, step }

// `page` has `commands` by key, and `judge`, `undo`, `leave` and `listsHits`.
export function listen(page) {
  document.addEventListener("keydown", (event) => {
    if (event.isComposing || !event.key || event.key === "Shift") return;
    if (event.target.closest("dialog, [type=text]")) return; // which have keys of their own
    // A keyboard for another script has no Y, but it has the key in Y's place.
    const key = (/^[ -~]+$/.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
    const { target, timeStamp: time } = event;
    const isLetter = /^\S$/u.test(event.key) || ["Dead", "Process"].includes(event.key);
    const [box, pace] = [byId("term"), time - run.at(-1)?.time];
    if (target === box) {
      // The second key of a word that was begun among the hits shows how slowly it is typed.
      if (isLetter || [" ", "enter", "backspace"].includes(key)) toBox(page, wordBefore(time, pace), box.value);
      run = [];
    }
    if (["escape", "/", "tab"].includes(key) || key.startsWith("arrow")) run = [];
    if (key === "escape") {
      event.preventDefault(); // or it would empty the search box
      return page.leave();
    }
    if (target === box && key !== "arrowdown") return;
    if ((event.ctrlKey || event.metaKey) && !event.altKey && !event.shiftKey && key === "z") {
      event.preventDefault();
      run = [];
      return event.repeat || page.undo();
    }
    if (event.metaKey || ((event.ctrlKey || event.altKey) && !event.getModifierState("AltGraph"))) return;
    if (key === "/") {
      event.preventDefault();
      return box.select();
    }
    if (key === "enter") {
      const word = wordBefore(time, pace);
      if (word.some(isMark) && (word.length > 1 || pace <= HASTE)) {
        event.preventDefault();
        toBox(page, word, "");
        return byId("search").requestSubmit();
      }
    }
    if (!isLetter && (target.matches("select") || !page.listsHits())) return;
    if ([" ", "enter"].includes(key) && target.matches("button, a, summary, input")) return;
    const isCommand = isMark({ key }) || Object.hasOwn(page.commands, key);
    if (event.repeat && isCommand && !key.startsWith("arrow")) return event.preventDefault(); // a held key

    const hasty = wordBefore(time, 0);
    const isTyped = isLetter && !(isCommand && target.closest("#hits, #player"));
    if (isTyped || (isCommand && spellsWord([...hasty, { key }]))) {
      box.value = "";
      toBox(page, hasty, "");
      box.focus(); // the browser then puts this key there
      return run.push({ key, text: "", time });
    }
    if (!isCommand) return;
    event.preventDefault();
    const step = isMark({ key }) ? page.judge(VERDICTS[key], hasty.length > 0) : void page.commands[key]();
    if (isLetter || (key === " " && pace <= SLOWEST)) run.push({ key, text: event.key, time, step });
  });
  document.addEventListener("pointerdown", () => (run = []));
}

// The letters that led up to `time` at about this pace. A longer pause parts a real mark from the word after it.
function wordBefore(since, pace) {
  const pause = Math.min(Math.max(HASTE, 2 * pace), SLOWEST);
  let [first, time] = [run.length, since];
  while (first && time - run[first - 1].time <= pause) time = run[--first].time;
  return run.length - first > LONGEST && pace ? wordBefore(since, 0) : run.slice(first);
}

// Some words, such as "nu", have no other letters than commands.
const spellsWord = (letters) => letters.filter(isMark).length > 1 && letters.some(({ key }) => key !== letters[0].key);

// Puts letters before the `rest` of their word in the search box, and undoes what they did as commands.
function toBox(page, letters, rest) {
  const text = letters.map((each) => each.text).join("");
  if (text) byId("term").value = text.trimStart() + rest;
  for (const each of [...letters].reverse()) {
    if (each.step) page.undo(each.step);
    [each.text, each.step] = ["", null];
  }
}
