// The rows of a transcript. Each text is typed over a copy of itself, which carries the marks on its words.

import { byId, clock, element, me, speech } from "./common.js";
import { t, tell } from "./language.js";
import { speakerName } from "./speakers.js";

const DOUBTFUL = 0.5;
const OVERLAP = 0.5; // seconds

const rows = new Map(); // by line
export const rowOf = (line) => rows.get(line?.line);
export const nameOf = (node) => node.closest("#lines > li")?.dataset.line;
export const isDraft = ({ kind }) => kind === "draft" || kind === "adjusted";
export const isSameText = (one, other) => one.trim().replace(/\s+/g, " ") === other.trim().replace(/\s+/g, " ");

function showWords(row, line) {
  if (isDraft(line)) row.unsure = new Set(line.words.filter(({ probability }) => probability < DOUBTFUL).map(({ word }) => word));
  const [text, parts] = [row.querySelector("textarea").value, []];
  let at = 0;
  for (const word of line.words) {
    const found = text.indexOf(word.word, at);
    if (found < 0) continue;
    const span = element("span", { className: row.unsure?.has(word.word) ? "unsure" : "" }, word.word);
    span.word = word;
    parts.push(text.slice(at, found), span);
    at = found + word.word.length;
  }
  row.querySelector(".copy").replaceChildren(...parts, `${text.slice(at)} `);
}

function showRivals(row, line) {
  const key = line.rivals.map(({ id }) => id).join();
  if (row.dataset.rivals === key) return;
  row.dataset.rivals = key;
  const notes = line.rivals.map(({ id, text, by }) => {
    const words = tell("At the same time, {person} wrote: {text}", {
      person: element("bdi", {}, by || t("someone")),
      text: text ? speech(text) : t("Nothing is said here"),
    });
    const buttons = [
      element("button", { className: "take-rival", value: id }, t("Use that")),
      element("button", { className: "keep-own" }, t("Keep this")),
    ];
    return element("p", {}, element("span", {}, ...words), ...(me.role === "guest" ? [] : buttons));
  });
  row.querySelector(".rivals").replaceChildren(...notes);
}

// What the user is typing stays as it is, spaces and all.
function fill(box, value) {
  if (!isSameText(box.value, value)) box.value = value;
}

function showRow(row, line, isCurrent, isDoubled) {
  const part = (selector) => row.querySelector(selector);
  [row.dataset.kind, row.ariaCurrent] = [isDraft(line) ? "draft" : line.kind, isCurrent];
  part(".time").textContent = clock(line.start);
  part(".time").tabIndex = part(".speaker").tabIndex = part("textarea").tabIndex = isCurrent ? 0 : -1;
  fill(part("textarea"), line.text);
  part("textarea").placeholder = isDraft(line) ? t("Speech, but no word was made out") : t("Nothing is said here");
  part("textarea").ariaLabel = t("Text at {time}", { time: clock(line.start) });
  fill(part(".speaker"), line.speaker);
  part(".speaker").placeholder = speakerName(line.voice);
  part("textarea").readOnly = part(".speaker").readOnly = me.role === "guest";
  for (const edge of ["start", "end"])
    if (part(`.${edge}`) !== document.activeElement || !part(`.${edge}`).isTyped) part(`.${edge}`).value = line[edge].toFixed(2);
  const corrected = line.by && line.by !== me.name ? t("corrected by {person}", { person: line.by }) : t("corrected");
  part(".kind").textContent = { draft: t("draft"), transcribed: t("transcribed"), corrected }[row.dataset.kind];
  part(".revert").hidden = !line.version;
  part(".doubled").hidden = !isDoubled;
  if (!isCurrent && !isDraft(line)) row.unsure = null;
  showWords(row, line);
  showRivals(row, line);
}

// As when one person joins two lines while another corrects the second.
const isDoubled = (line, lines) =>
  line.kind === "corrected" &&
  lines.some(
    (other) =>
      other !== line &&
      !isDraft(other) &&
      (other.speaker || other.voice) === (line.speaker || line.voice) &&
      Math.min(line.end, other.end) - Math.max(line.start, other.start) > OVERLAP,
  );

// Rows that stay are not moved, so the one that has the focus keeps it.
export function showLines(lines, current) {
  const names = new Set(lines.map(({ line }) => line));
  for (const [name, row] of rows) if (!names.has(name)) (rows.delete(name), row.remove());
  let next = null;
  for (const line of lines.toReversed()) {
    if (!rows.has(line.line)) rows.set(line.line, byId("line").content.firstElementChild.cloneNode(true));
    const row = rows.get(line.line);
    row.dataset.line = line.line;
    if (!row.isConnected || (row.nextElementSibling !== next && !row.contains(document.activeElement)))
      byId("lines").insertBefore(row, next);
    const state = JSON.stringify([line, line.line === current, isDoubled(line, lines)]);
    if (row.state !== state) showRow(row, ...JSON.parse(state));
    [row.state, next] = [state, row];
  }
}

let spoken = null;

export function showSpoken(line, time) {
  const word = [...(rowOf(line)?.querySelectorAll(".copy span") ?? [])].find(({ word }) => word.start <= time && time < word.end);
  if (word === spoken) return;
  spoken?.classList.remove("spoken");
  (spoken = word)?.classList.add("spoken");
}
