// Shows what the server says of the index and of a term.

import { addressOf, isFiltered, selection, view } from "./address.js";
import { byId, choose, count, element, me, number, place, show, speech } from "./common.js";
import { showForms } from "./filters.js";
import { speakerOf } from "./speakers.js";

const DOUBTFUL = 0.5; // a word that is less likely is set fainter
const RIGHT_TO_LEFT = /^\P{L}*[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

export function showIndex({ name, recordings, seconds, right, wrong, recalibrated, fields, user, role }) {
  [me.name, me.role, document.body.dataset.role] = [user ?? "", role, role];
  const person = user ? `${user} (${role})` : "Who may listen";
  if (byId("person").textContent !== person) show("person", person);
  byId("sign-out").hidden = !user;
  const length = seconds < 3600 ? `${Math.ceil(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
  const facts = [recordings ? `${count(recordings, "recording")}, ${length}` : "no audio yet"];
  if (right + wrong) facts.push(`${right} right, ${wrong} wrong`);
  if (recalibrated) facts.push("recalibrated");
  show("about", element("bdi", {}, name), ` · ${facts.join(" · ")}`);

  const extra = fields.filter((field) => !["file", "channel", "speaker", "transcribed"].includes(field.toLowerCase()));
  const speaker = fields.find((field) => field.toLowerCase() === "speaker");
  offer("field", [speaker, ...extra, ...fields]);
  offer("by", [speaker, ...extra, ...fields]);
  offer("sort", extra);
}

// Adds the fields that a list lacks.
function offer(id, fields) {
  for (const field of fields) {
    if (![...byId(id).options].some((option) => option.value === field)) byId(id).add(new Option(field, field));
  }
}

export function showSummary(found) {
  show("summary", speech(found.term), element("span", { className: "quiet" }, ` ${outcome(found)}`));
}

export function showTerm(found) {
  showSummary(found);
  showForms(found.forms);
  show("caveat", ...(found.caveat ? [`Note: ${found.caveat.replaceAll("`", "")}.`] : []));

  const pronunciations = found.pronunciations.map((sounds) => element("bdi", { className: "sounds speech" }, sounds));
  const bySound = ["The vocabulary lacks ", speech(found.unknown_words.join(", ")), ". Searched by sound, as "];
  const respelt = found.searched_as ? ["Searched as ", speech(found.searched_as), ". "] : [];
  show("sound", ...respelt, ...(found.unknown_words.length && pronunciations.length ? [...bySound, ...pronunciations] : []));

  const links = found.near_spellings.map((q) => element("a", { href: addressOf({ q }) }, speech(q)));
  show("near", ...(links.length ? ["Near spellings: ", ...links] : []));
}

export function showTools(found) {
  const { file, min_probability, marked, sort, long_shots } = view();
  // Where not all was searched, any recording may have hits, and no count is known.
  const files =
    found.recordings?.map((file) => new Option(file, file)) ??
    Object.entries(found.files).map(([file, hits]) => new Option(`${file} (${hits})`, file));
  byId("file").replaceChildren(new Option("all", ""), ...files);
  byId("everywhere").hidden = !found.best_only;
  choose(byId("file"), file, `${file} (0)`);
  choose(byId("min_probability"), min_probability, `${+(100 * min_probability).toFixed(4)}% or more`);
  choose(byId("sort"), sort, sort);
  byId("marked").value = marked;
  byId("hit-tools").hidden = !found.total && !found.best_only && !isFiltered();

  const fold = `${long_shots ? "Hide" : "Show"} ${count(found.long_shots, "long shot")} (under 10%)`;
  show("long-shots", ...(found.long_shots && !min_probability ? [fold] : []));
}

// Of a search, or of a count, which has `rows`.
function outcome({ unsearchable, probably_said, rows, total, accepted, long_shots, recordings, best_only }) {
  if (unsearchable) return `cannot be searched: ${unsearchable}`;
  const isPart = view().where.length || (recordings && !best_only);
  const doubt = `was probably not said${isPart ? " in this part of the archive" : ""}`;
  if (rows) return probably_said ? "" : doubt;
  const cut = best_only ? "; only the best are listed" : "";
  if (!probably_said) return total ? `${doubt}; ${count(total, "doubtful hit")}${cut}` : doubt;
  if (!total) return `has no hit ${long_shots ? "but long shots " : ""}that passes the filters${cut}`;
  const likely = accepted === total ? count(total, "likely hit") : `${count(total, "hit")}, ${number(accepted)} of them likely`;
  return likely + (isFiltered() ? ", as filtered" : "") + cut;
}

export function showDownload({ total, right, wrong, long_shots }, onlyRight) {
  const kinds = right + wrong ? `: ${right} right, ${wrong} wrong, ${total - right - wrong} unheard` : "";
  const held = onlyRight ? `${right} of ${count(total, "hit")}` : count(total, "hit") + kinds;
  const folded = long_shots && !selection().long_shots ? " Show the long shots to include them." : "";
  show("holds", `A download will hold ${held}.${folded}`);
}

export function showPages(offset, shown, total) {
  byId("pages").hidden = shown === total;
  byId("range").textContent = `${offset + 1}–${offset + shown} of ${total}`;
  byId("previous").disabled = !offset;
  byId("next").disabled = offset + shown >= total;
}

function phrase(words) {
  const spans = words.map(({ word, probability }) =>
    element("span", { className: probability < DOUBTFUL ? "doubtful" : "" }, `${word} `),
  );
  return element("bdi", {}, ...spans);
}

function percentage(probability) {
  if (probability > 0.99) return ">99%";
  return probability < 0.001 ? "<0.1%" : `${(100 * probability).toFixed(probability < 0.0995 ? 1 : 0)}%`;
}

export function makeRow(hit) {
  const row = byId("hit").content.firstElementChild.cloneNode(true);
  const part = (selector) => row.querySelector(selector);
  const { before, within, after } = hit.context;
  const heard = within.map(({ word }) => word).join(" ");
  const form = hit.match ?? hit.term;
  part(".line").dir = RIGHT_TO_LEFT.test(form) ? "rtl" : "ltr";
  part(".before").append(phrase(before));
  part("mark").append(speech(form));
  part(".after").append(phrase(after));
  part(".where").prepend(...place(hit), " · ");
  part(".speaker").append(element("bdi", {}, speakerOf(hit)));
  if (heard && heard.toLowerCase() !== form.toLowerCase()) {
    part(".marker").before(hit.transcribed ? " · written as " : " · heard as ", speech(heard));
  }
  if (hit.translation) part(".translation").append("‘", element("bdi", {}, hit.translation), "’");
  part(".chance span").textContent = hit.transcribed ? "" : percentage(hit.probability);
  part(".chance small").textContent = hit.transcribed ? "transcribed" : hit.decision ? "likely" : "doubtful";
  row.classList.toggle("transcribed", Boolean(hit.transcribed));
  part("meter").value = hit.probability;
  row.classList.toggle("likely", hit.decision);
  showVerdict(row, hit);
  return row;
}

export function showVerdict(row, { verdict, marked_by, disputed_by }) {
  const named = (name) => (name === me.name ? "you" : element("bdi", {}, name || "someone"));
  const others = disputed_by.flatMap((name, n) => [n ? ", " : `, but ${verdict === "right" ? "wrong" : "right"} by `, named(name)]);
  const isTold = verdict && (others.length || (marked_by && marked_by !== me.name));
  row.querySelector(".marker").replaceChildren(...(isTold ? [` · marked ${verdict} by `, named(marked_by), ...others] : []));
  row.dataset.marked = verdict ?? "";
  for (const button of row.querySelectorAll("[data-verdict]")) {
    button.setAttribute("aria-pressed", button.dataset.verdict === verdict);
  }
}
