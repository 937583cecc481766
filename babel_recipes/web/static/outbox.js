// Corrections on their way to the server. Each waits in the browser's storage until the server has it.

import { BASE, me, post, show } from "./common.js";
import { t } from "./language.js";

const DELAY = 300; // milliseconds of typing that are saved together
const RETRY = 2000;

const waiting = []; // requests, in order: { key, body, serial }
let lost = ""; // what is said of one that can never be saved
let timer = 0;
let sending = null;
let isResumed = false;

// A page that edits puts its own in their place.
export const listeners = { saved: (serial) => {}, state: (trouble) => trouble && show("problem", trouble) };
export const isEmpty = () => !waiting.length;

const prefix = () => `edit ${BASE} ${JSON.stringify(me.name)} `;

// A browser may refuse to store anything, and saving works without.
function stored(action) {
  try {
    return action(localStorage);
  } catch {}
}

// Sends what an earlier page could not.
export function resume() {
  const keys = (!isResumed && stored((storage) => Object.keys(storage).filter((key) => key.startsWith(prefix())))) || [];
  isResumed = true;
  waiting.push(...keys.sort().map((key) => ({ key, body: JSON.parse(localStorage.getItem(key)), serial: 0 })));
  return flush();
}

// `serial` counts a page's requests. Typing in one line makes a single one.
export function add(body, serial) {
  const last = waiting.at(-1);
  const request = { key: `${prefix()}${Date.now()} ${String(serial).padStart(6, "0")}`, body, serial };
  const isOfLine = ({ edits }) => edits.length === 1 && edits[0].line === body.edits[0].line;
  if (last?.serial && !last.isSent && isOfLine(last.body) && isOfLine(body)) {
    body.edits[0].parents.push(...last.body.edits[0].parents);
    request.key = waiting.pop().key;
  }
  waiting.push(request);
  stored((storage) => storage.setItem(request.key, JSON.stringify(body)));
  timer ||= setTimeout(flush, DELAY);
}

// Resolves once all is saved, or has failed for now.
export function flush() {
  clearTimeout(timer);
  timer = 0;
  return (sending ??= send().finally(() => (sending = null)));
}

// A recording that is refused, as when it has left the index, holds up no other.
async function send() {
  const refused = new Set();
  let trouble = "";
  for (let next; (next = waiting.find(({ body }) => !refused.has(body.file)));) {
    next.isSent = true;
    const { key, body, serial } = next;
    try {
      await post("lines", body);
    } catch ({ status, message: reason }) {
      if (status !== 400) {
        refused.add(body.file);
        trouble = t("A correction of {file} is not saved yet, but is kept in this browser. {reason}", {
          file: body.file,
          reason,
        });
        continue;
      }
      lost = t("Not saved: “{text}”. {reason}", { text: body.edits.map(({ text }) => text).join(" "), reason });
    }
    waiting.splice(waiting.indexOf(next), 1);
    stored((storage) => storage.getItem(key) === JSON.stringify(body) && storage.removeItem(key)); // another tab may type on
    listeners.saved(serial);
  }
  // Only this page's own are tried again and again.
  if (waiting.some(({ serial }) => serial)) timer = setTimeout(flush, RETRY);
  listeners.state(trouble || lost);
}

addEventListener("pagehide", flush);
