// A project, step by step: its transcripts, its system, and the recordings to search.

import { connect } from "./choosing.js";
import { byId, element, get, post, roughly, show } from "./common.js";
import { showCorpus } from "./corpus.js";
import { attempt, showFrame } from "./frame.js";
import { follow, isRunning, start, update } from "./job.js";
import { t } from "./language.js";
import { showComparison, showOutlook } from "./outlook.js";

let status = null;
let facts = null; // of the corpus, once it is checked
let checks = 0; // counts them, so that a slow answer does not replace a later one
let changing = Promise.resolve(); // settings are saved in the order of the clicks

async function check() {
  const mine = ++checks;
  facts = null;
  showBuild();
  byId("corpus").hidden = !status.transcribed.length;
  if (byId("corpus").hidden) return;
  byId("corpus").ariaBusy = true;
  show("checking", t("Reading the transcripts…"));
  try {
    await changing;
    const found = await get("project/corpus");
    if (mine !== checks) return;
    showCorpus((facts = found), (settings) => attempt(() => Promise.all([set(settings), check()])));
    showBuild();
  } finally {
    if (mine === checks) ((byId("corpus").ariaBusy = null), show("checking"));
  }
}

function set(settings) {
  const saved = changing.then(() => post("project/settings", settings));
  changing = saved.catch(() => {});
  return saved;
}

function showBuild() {
  const { built, job, transcribed } = status;
  byId("recipes").hidden = !transcribed.length || isRunning(job);
  const hasNetworks = byId("recipes").querySelector(":checked")?.value !== "gmm";
  byId("learning").hidden = byId("recipes").hidden || !status.recordings.length || !hasNetworks;
  byId("settings").disabled = isRunning(job) && job.task !== "index";
  for (const box of byId("recipes").elements) {
    box.parentElement.querySelector(".takes").textContent = facts?.ready ? roughly(facts.build_seconds[box.value]) : "";
  }
  byId("build").textContent = built ? t("Build again") : t("Build");
  byId("build").className = built ? "" : "primary";
  byId("build").disabled = !facts?.ready;
  byId("build").hidden = isRunning(job);
  const waiting = !transcribed.length
    ? t("Add transcribed recordings first.")
    : facts && !facts.ready
      ? t("Mend the problems above first.")
      : "";
  show("waiting", ...(waiting ? [waiting] : []));
}

function showPlaces(to) {
  const rows = status[to].map((path) => {
    const name = path.replace(`${status.folder}/`, "");
    const remove = element("button", { ariaLabel: t("Remove {name}", { name }), disabled: isRunning(status.job) }, t("Remove"));
    remove.onclick = () => {
      show("remove-title", t("Remove {name}?", { name }));
      byId("removing").onsubmit = () => attempt(async () => (await post("project/remove", { to, path }), update()));
      byId("removing").showModal();
    };
    return element("li", {}, element("bdi", {}, name), remove);
  });
  show(`${to}-list`, ...rows);
}

function showExcluded() {
  const rows = status.excluded.map((path) => {
    const onclick = () => attempt(async () => (await post("project/remove", { to: "excluded", path }), update()));
    return element(
      "li",
      {},
      element("bdi", {}, path.replace(`${status.folder}/`, "")),
      element("button", { onclick }, t("Put back")),
    );
  });
  byId("excluded").hidden = !rows.length;
  byId("excluded").lastElementChild.replaceChildren(...rows);
}

function showStatus(fresh, before) {
  status = fresh;
  const changed = (...keys) => keys.some((key) => JSON.stringify(status[key]) !== JSON.stringify(before?.[key]));
  if (changed("transcribed", "recordings") || isRunning(status.job) !== isRunning(before?.job))
    ["transcribed", "recordings"].forEach(showPlaces);
  if (changed("excluded")) showExcluded();
  if (changed("transcribed")) attempt(check);
  if (!before) byId("corpus").open = !status.built;
  if (changed("recipe")) for (const box of byId("recipes").elements) box.checked = box.value === status.recipe;
  if (changed("learns_from_recordings")) byId("learning").control.checked = status.learns_from_recordings;
  if (changed("current", "built")) status.built ? showOutlook(status.current) : show("outlook");
  if (before && changed("indexed", "by_example")) attempt(showFrame);
  byId("best").disabled = !status.has_best;
  byId("lacks-best").hidden = status.has_best;
  byId("report").hidden = !status.built;
  byId("ready").hidden = byId("metadata").hidden = !status.searchable;
  byId("look-again").hidden = !(status.built || status.indexed) || isRunning(status.job);
  byId("untranscribed").hidden =
    status.built || status.indexed || !status.has_best || !status.recordings.length || isRunning(status.job);
  byId("ready").querySelector("a").href = status.by_example ? "example" : "./";
  // The work shows in the step that it belongs to.
  const home = byId(status.job?.task === "index" ? "index-job" : "build-job");
  if (byId("job").parentElement !== home) home.append(byId("job"));
  if (changed("skipped_items")) {
    byId("skipped").hidden = !status.skipped;
    byId("skipped").firstElementChild.textContent = t("{n} file could not be used|{n} files could not be used", {
      n: status.skipped,
    });
    byId("skipped").lastElementChild.replaceChildren(...status.skipped_items.map((text) => element("li", {}, text)));
  }
  showComparison(status);
  showBuild();
}

async function add(to, path) {
  const known = String(status?.transcribed);
  const answer = await (await post("project/add", { to, path })).json();
  await update();
  if (to === "transcribed" && known === String(status.transcribed)) attempt(check); // the same folder, with new files
  if (to !== "metadata") return;
  const mismatches = answer.mismatches.map((text) => element("pre", { className: "details" }, text));
  const words = t("The table describes {n} recording, by: {fields}.|The table describes {n} recordings, by: {fields}.", {
    n: answer.matched,
    fields: answer.fields.join(", "),
  });
  show("described", element("p", {}, words), ...mismatches);
}

for (const to of ["transcribed", "recordings", "metadata"]) connect(byId(`${to}-zone`), to, (path) => add(to, path));
byId("recipes").onchange = ({ target }) => (showBuild(), attempt(() => set({ recipe: target.value })));
byId("learning").onchange = ({ target }) => attempt(() => set({ learns_from_recordings: target.checked }));
byId("check").onclick = () => attempt(check);
byId("build").onclick = () => {
  byId("build").hidden = true; // so that a double click starts one build
  attempt(() => changing.then(() => start("build"))).then(showBuild);
};
byId("look-again").onclick = byId("by-example").onclick = () => attempt(() => start("index"));
attempt(async () => {
  const { project, role } = await showFrame();
  if (!project || role !== "admin") throw new Error(t("Only an admin can change a project, in kws app."));
  byId("steps").hidden = false;
  follow(showStatus);
});
