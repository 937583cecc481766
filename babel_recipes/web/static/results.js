// Shows what the server says of the index and of a term.

import { addressOf, isFiltered, selection, view } from "./address.js";
import { byId, choose, duration, element, me, place, query, show, speech } from "./common.js";
import { showForms } from "./filters.js";
import { t, tell } from "./language.js";
import { showLetters } from "./letters.js";
import { speakerOf } from "./speakers.js";

const DOUBTFUL = 0.5; // a word that is less likely is set fainter
const RIGHT_TO_LEFT = /^\P{L}*[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

export function showIndex({ recordings, seconds, right, wrong, recalibrated, fields, letters, user, role }) {
  [me.name, me.role, document.body.dataset.role] = [user ?? "", role, role];
  const facts = [
    recordings ? `${t("{n} recording|{n} recordings", { n: recordings })}, ${duration(seconds)}` : t("no audio yet"),
  ];
  if (right + wrong) facts.push(t("{right} right, {wrong} wrong", { right, wrong }));
  if (recalibrated) facts.push(t("recalibrated"));
  show("about", facts.join(" · "));
  showLetters(byId("letters"), letters, () => byId("term"));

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
  show("caveat", ...(found.caveat ? [t("Note: {text}.", { text: found.caveat.replaceAll("`", "") })] : []));

  const pronunciations = found.pronunciations.map((sounds) => element("bdi", { className: "sounds speech" }, sounds));
  const bySound = tell("The vocabulary lacks {words}. Searched by sound, as {sounds}", {
    words: speech(found.unknown_words.join(", ")),
    sounds: pronunciations,
  });
  const respelt = found.searched_as ? [...tell("Searched as {term}.", { term: speech(found.searched_as) }), " "] : [];
  show("sound", ...respelt, ...(found.unknown_words.length && pronunciations.length ? bySound : []));

  const links = found.near_spellings.map((q) => element("a", { href: addressOf({ q }) }, speech(q)));
  show("near", ...(links.length ? tell("Near spellings: {words}", { words: links }) : []));
}

export function showTools(found) {
  const { file, min_probability, marked, sort, long_shots } = view();
  // Where not all was searched, any recording may have hits, and no count is known.
  const files =
    found.recordings?.map((file) => new Option(file, file)) ??
    Object.entries(found.files).map(([file, hits]) => new Option(`${file} (${hits})`, file));
  byId("file").replaceChildren(new Option(t("all"), ""), ...files);
  byId("everywhere").hidden = !found.best_only;
  choose(byId("file"), file, `${file} (0)`);
  choose(
    byId("min_probability"),
    min_probability,
    t("{percent}% or more", { percent: String(+(100 * min_probability).toFixed(4)) }),
  );
  choose(byId("sort"), sort, sort);
  byId("marked").value = marked;
  byId("hit-tools").hidden = !found.total && !found.best_only && !isFiltered();

  const fold = long_shots
    ? t("Hide {n} long shot (under 10%)|Hide {n} long shots (under 10%)", { n: found.long_shots })
    : t("Show {n} long shot (under 10%)|Show {n} long shots (under 10%)", { n: found.long_shots });
  show("long-shots", ...(found.long_shots && !min_probability ? [fold] : []));
}

// Of a search, or of a count, which has `rows`.
function outcome({ unsearchable, probably_said, rows, total, accepted, long_shots, recordings, best_only }) {
  if (unsearchable) return t("cannot be searched: {reason}", { reason: unsearchable });
  const isPart = view().where.length || (recordings && !best_only);
  const doubt = isPart ? t("was probably not said in this part of the archive") : t("was probably not said");
  if (rows) return probably_said ? "" : doubt;
  const cut = best_only ? `; ${t("only the best are listed")}` : "";
  if (!probably_said) return total ? `${doubt}; ${t("{n} doubtful hit|{n} doubtful hits", { n: total })}${cut}` : doubt;
  if (!total)
    return (long_shots ? t("has no hit but long shots that passes the filters") : t("has no hit that passes the filters")) + cut;
  const likely =
    accepted === total
      ? t("{n} likely hit|{n} likely hits", { n: total })
      : t("{hits}, {accepted} of them likely", { hits: hitCount(total), accepted });
  return likely + (isFiltered() ? `, ${t("as filtered")}` : "") + cut;
}

const hitCount = (n) => t("{n} hit|{n} hits", { n });

export function showDownload({ total, right, wrong, long_shots }, onlyRight) {
  const kinds =
    right + wrong
      ? `: ${t("{right} right, {wrong} wrong, {unheard} unheard", { right, wrong, unheard: total - right - wrong })}`
      : "";
  const held = onlyRight ? t("{right} of {hits}", { right, hits: hitCount(total) }) : hitCount(total) + kinds;
  const folded = long_shots && !selection().long_shots ? ` ${t("Show the long shots to include them.")}` : "";
  show("holds", t("A download will hold {hits}.", { hits: held }) + folded);
}

export function showPages(offset, shown, total) {
  byId("pages").hidden = shown === total;
  byId("range").textContent = t("{first}–{last} of {total}", { first: offset + 1, last: offset + shown, total });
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
    part(".marker").before(
      " · ",
      ...(hit.transcribed
        ? tell("written as {words}", { words: speech(heard) })
        : tell("heard as {words}", { words: speech(heard) })),
    );
  }
  part(".open").href = `recording?${query({ file: hit.file, channel: hit.channel, start: hit.start, end: hit.end })}`;
  if (hit.translation) part(".translation").append("‘", element("bdi", {}, hit.translation), "’");
  part(".chance span").textContent = hit.transcribed ? "" : percentage(hit.probability);
  part(".chance small").textContent = hit.transcribed ? t("transcribed") : hit.decision ? t("likely") : t("doubtful");
  row.classList.toggle("transcribed", Boolean(hit.transcribed));
  part("meter").value = hit.probability;
  row.classList.toggle("likely", hit.decision);
  showVerdict(row, hit);
  return row;
}

export function showVerdict(row, { verdict, marked_by, disputed_by }) {
  const named = (name) => (name === me.name ? t("you") : element("bdi", {}, name || t("someone")));
  const [person, people] = [named(marked_by), disputed_by.flatMap((name, n) => [n ? ", " : "", named(name)])];
  const [own, others] =
    verdict === "right"
      ? [tell("marked right by {person}", { person }), tell("but wrong by {people}", { people })]
      : [tell("marked wrong by {person}", { person }), tell("but right by {people}", { people })];
  const isTold = verdict && (people.length || (marked_by && marked_by !== me.name));
  row.querySelector(".marker").replaceChildren(...(isTold ? [" · ", ...own, ...(people.length ? [", ", ...others] : [])] : []));
  row.dataset.marked = verdict ?? "";
  for (const button of row.querySelectorAll("[data-verdict]")) {
    button.setAttribute("aria-pressed", button.dataset.verdict === verdict);
  }
}
