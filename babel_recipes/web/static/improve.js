// What is most worth transcribing, and training again on the corrections.

import { byId, clock, duration, element, get, query, remember, show, speech } from "./common.js";
import { attempt, showFrame } from "./frame.js";
import { follow, isRunning, start } from "./job.js";
import { t } from "./language.js";
import { showComparison } from "./outlook.js";

const LISTED = 8;
let asked = 0; // counts requests, so that a slow answer does not replace a later one

const addressOf = ({ file, channel, start, end }, place) => `recording?${query({ file, channel, start, end, queue: place })}`;

async function listQueue() {
  const mine = ++asked;
  show("queue-summary", t("Choosing…"));
  const { rows, corrected_seconds } = await get("queue", { minutes: byId("minutes").value });
  if (mine !== asked) return;
  remember(
    "queue",
    rows.map((row, place) => addressOf(row, place)),
  );
  const items = rows.slice(0, LISTED).map((row, place) => {
    const where = element("small", { className: "quiet" }, element("bdi", {}, row.file), ` · ${clock(row.start)}`);
    return element("li", {}, element("a", { href: addressOf(row, place) }, speech(row.text)), where);
  });
  show("queue", ...items);
  const time = duration(rows.reduce((sum, { start, end }) => sum + end - start, 0));
  show(
    "queue-summary",
    rows.length
      ? t("{n} stretch, {time} in all.|{n} stretches, {time} in all.", { n: rows.length, time })
      : t("No speech is left to suggest. Add more recordings."),
  );
  byId("begin").hidden = !rows.length;
  if (rows.length) byId("begin").href = addressOf(rows[0], 0);
  show(
    "corrected",
    corrected_seconds
      ? t("{time} of speech has been corrected so far.", { time: duration(corrected_seconds) })
      : t("Nothing has been corrected yet."),
  );
}

function showStatus(status, before) {
  byId("retrain").hidden = isRunning(status.job);
  byId("retrain").className = status.trial ? "" : "primary";
  showComparison(status);
  if (before?.trial && !status.trial && status.job?.task !== "build") {
    const isNew = JSON.stringify(status.current) === JSON.stringify(before.trial);
    show("decided", isNew ? t("The new system is in use.") : t("The present system stays. Your corrections are kept."));
    attempt(listQueue);
  }
}

byId("minutes").onchange = () => attempt(listQueue);
byId("retrain").onclick = () => {
  byId("retrain").hidden = true; // so that a double click starts one build
  show("decided");
  attempt(() => start("build").catch((error) => ((byId("retrain").hidden = false), Promise.reject(error))));
};
attempt(async () => {
  const { project, role } = await showFrame();
  byId("not-admin").hidden = !project || role === "admin";
  byId("no-project").hidden = project;
  if (project && role === "admin") follow(showStatus);
  await listQueue();
});
