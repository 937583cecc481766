// Shows what the server says of the index and of a term.

import { byId, count, element, place, show, speech } from "./common.js";

const DOUBTFUL = 0.5; // a word that is less likely is set fainter
const RIGHT_TO_LEFT = /^\P{L}*[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

export function showIndex({ name, recordings, seconds, right, wrong, recalibrated }) {
  const length = seconds < 3600 ? `${Math.ceil(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
  const facts = [recordings ? `${count(recordings, "recording")}, ${length}` : "no audio yet"];
  if (right + wrong) facts.push(`${right} right, ${wrong} wrong`);
  if (recalibrated) facts.push("recalibrated");
  show("about", element("bdi", {}, name), ` · ${facts.join(" · ")}`);
}

export function showTerm(found, view) {
  show("summary", speech(found.term), element("span", { className: "quiet" }, ` ${outcome(found)}`));

  const pronunciations = found.pronunciations.map((sounds) => element("bdi", { className: "sounds speech" }, sounds));
  const bySound = ["The vocabulary lacks ", speech(found.unknown_words.join(", ")), ". Searched by sound, as "];
  const respelt = found.searched_as ? ["Searched as ", speech(found.searched_as), ". "] : [];
  show("sound", ...respelt, ...(found.unknown_words.length && pronunciations.length ? [...bySound, ...pronunciations] : []));

  const links = found.near_spellings.map((q) => element("a", { href: `?${new URLSearchParams({ q })}` }, speech(q)));
  show("near", ...(links.length ? ["Near spellings: ", ...links] : []));

  // Where not all was searched, any recording may have hits, and no count is known.
  const files =
    found.recordings?.map((file) => new Option(file, file)) ??
    Object.entries(found.files).map(([file, hits]) => new Option(`${file} (${hits})`, file));
  byId("file").replaceChildren(new Option("all", ""), ...files);
  byId("everywhere").hidden = !found.best_only;
  choose(byId("file"), view.file, `${view.file} (0)`);
  choose(byId("min_probability"), view.min_probability, `${+(100 * view.min_probability).toFixed(4)}% or more`);
}

// The address may ask for what the list lacks.
function choose(select, value, label) {
  if (![...select.options].some((option) => option.value === value)) select.add(new Option(label, value));
  select.value = value;
}

function outcome({ unsearchable, total, accepted, files, recordings, best_only }) {
  if (unsearchable) return `cannot be searched: ${unsearchable}`;
  const all = Object.values(files).reduce((sum, hits) => sum + hits, 0);
  if (!total && best_only) return "has no such hit in the likeliest places";
  if (!total) return all ? `has ${count(all, "hit")}, but none passes the filters` : "has no hits" + (recordings ? " in this recording" : "");
  return `${total < all ? `${total} of ` : ""}${count(all, "hit")}, ${accepted} accepted by the system${best_only ? "; only the best are listed" : ""}`;
}

export function showDownload({ total, right, wrong }, onlyRight) {
  const kinds = right + wrong ? `: ${right} right, ${wrong} wrong, ${total - right - wrong} unheard` : "";
  const held = onlyRight ? `${right} of ${count(total, "hit")}` : count(total, "hit") + kinds;
  show("holds", `A download will hold ${held}.`);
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
  part(".line").dir = RIGHT_TO_LEFT.test(hit.term) ? "rtl" : "ltr";
  part(".before").append(phrase(before));
  part("mark").append(speech(hit.term));
  part(".after").append(phrase(after));
  part(".where").append(...place(hit));
  if (heard && heard.toLowerCase() !== hit.term.toLowerCase()) part(".where").append(" · heard as ", speech(heard));
  part(".chance span").textContent = percentage(hit.probability);
  part(".chance").append(element("small", { className: "quiet" }, hit.decision ? "accepted" : ""));
  part("meter").value = hit.probability;
  row.classList.toggle("accepted", hit.decision);
  showVerdict(row, hit.verdict);
  return row;
}

export function showVerdict(row, verdict) {
  row.dataset.marked = verdict ?? "";
  for (const button of row.querySelectorAll("[data-verdict]")) {
    button.setAttribute("aria-pressed", button.dataset.verdict === verdict);
  }
}
