// Searching for a list of words at once.

import { byId, element, get, post, query, recall, remember, save, send, show, speech } from "./common.js";
import { attempt, showFrame } from "./frame.js";
import { number, t } from "./language.js";
import { showLetters } from "./letters.js";

const AT_ONCE = 25; // terms
const where = new URLSearchParams(location.search).getAll("where");

let running = 0; // counts runs, so that a stopped one adds no more rows
let searched = [];

// The server reads a pasted list as it does a file.
const termsIn = async (name, file) => [...new Set((await send("terms", { name }, file)).terms)];

function row({ term, likely, doubtful, unsearchable }) {
  const link = element("a", { href: `./?${query({ q: term, where })}` }, speech(term));
  const cells = unsearchable
    ? [element("td", { colSpan: 2, className: "quiet wraps" }, t("cannot be searched: {reason}", { reason: unsearchable }))]
    : [likely, doubtful].map((hits) => element("td", { className: hits ? "" : "quiet" }, number(hits)));
  return element("tr", {}, element("th", { scope: "row" }, link), ...cells);
}

async function run(terms) {
  const [mine, text] = [++running, byId("terms").value];
  if (!text.trim()) throw new Error(t("Type or paste some words first, one on each line."));
  remember("terms", text);
  terms ??= await termsIn(t("The list"), text);
  if (mine !== running) return;
  byId("rows").replaceChildren();
  let found = 0;
  searched = [];
  byId("outcome").hidden = byId("stop").hidden = false;
  try {
    while (mine === running && searched.length < terms.length) {
      show("summary", t("Searched {done} of {total}…", { done: searched.length, total: terms.length }));
      const some = terms.slice(searched.length, searched.length + AT_ONCE);
      const { rows } = await (await post("batch", { terms: some, where })).json();
      if (mine !== running) return;
      searched.push(...some);
      found += rows.filter(({ likely }) => likely).length;
      byId("rows").append(...rows.map(row));
      byId("stop").onclick = () => (running++, finish(found));
    }
  } finally {
    if (mine === running) finish(found);
  }
}

function finish(found) {
  byId("stop").hidden = true;
  show(
    "summary",
    t("{found} of {n} term has a likely hit.|{found} of {n} terms have a likely hit.", { found, n: searched.length }),
  );
}

byId("terms").value = recall("terms", "");
byId("stop").onclick = () => (running++, finish(0));
show("part", ...(where.length ? [t("Only this part of the archive is searched: {filters}", { filters: where.join(", ") })] : []));
byId("batch").onsubmit = (event) => (event.preventDefault(), attempt(run));
byId("open-list").onclick = () => byId("list-file").click();
byId("list-file").onchange = ({ target }) =>
  attempt(async () => {
    const [file] = target.files;
    target.value = "";
    const terms = await termsIn(file.name, file);
    byId("terms").value = terms.join("\n");
    await run(terms);
  });
for (const button of document.querySelectorAll("[data-format]")) {
  button.onclick = () =>
    attempt(async () => save(await post("batch/export", { terms: searched, where, format: button.dataset.format })));
}
attempt(async () => {
  await showFrame();
  showLetters(byId("letters"), (await get("index")).letters, () => byId("terms"));
});
