// Following a project's long work: its step, the time left, cancelling it and going on.

import { byId, element, get, post, roughly, show } from "./common.js";
import { attempt } from "./frame.js";
import { t, translated } from "./language.js";

const POLL = 1000; // milliseconds

let listener = () => {};
let status = null;
let asked = 0; // counts requests, so that a slow answer does not replace a later one
let isOffline = false;

export const isRunning = (job) => job?.status === "running";

const title = (task) =>
  ({
    build: t("Learning the language"),
    index: t("Making the recordings searchable"),
    adopt: t("Changing to the new system"),
  })[task];

function showJob(job) {
  const isShown = job && (job.status !== "done" || job.warnings.length > 0);
  byId("job").hidden = !isShown;
  if (!isShown) return;
  byId("job").dataset.status = job.status;
  const state = {
    cancelled: t("{work}: cancelled", { work: title(job.task) }),
    failed: t("{work}: stopped by a problem", { work: title(job.task) }),
    done: t("Done, with warnings"),
  };
  show("job-title", state[job.status] ?? title(job.task));
  byId("job-bar").hidden = byId("cancel").hidden = byId("job-note").hidden = !isRunning(job);
  if (job.share) byId("job-bar").value = job.share;
  else byId("job-bar").removeAttribute("value");
  const left = job.seconds_left === null ? "" : ` ${t("Time left: {time}.", { time: roughly(job.seconds_left) })}`;
  const words = {
    running: `${job.step ? translated(job.step) : t("Getting ready")}…${left}`,
    cancelled: t("What was finished is kept."),
    failed: job.error,
  };
  show("job-step", ...(words[job.status] ? [words[job.status]] : []));
  byId("dismiss").hidden = isRunning(job);
  byId("resume").hidden = !["cancelled", "failed"].includes(job.status);
  byId("job-warnings").hidden = !job.warnings.length;
  byId("job-warnings").lastElementChild.replaceChildren(...job.warnings.map((text) => element("li", {}, text)));
}

// `answer` is that of any route that gives the project's state.
export async function update(answer = get("project")) {
  const mine = ++asked;
  const fresh = await answer;
  if (mine !== asked || JSON.stringify(fresh) === JSON.stringify(status)) return;
  const before = status;
  status = fresh;
  showJob(status.job);
  listener(status, before);
}

export const act = (route, content = {}) => update(post(`project/${route}`, content).then((answer) => answer.json()));

export async function start(task) {
  await act("start", { task });
  byId("job").scrollIntoView({ block: "nearest" });
  byId("job").focus({ preventScroll: true });
}

async function poll() {
  try {
    await update();
    if (isOffline) show("problem");
    isOffline = false;
  } catch (error) {
    isOffline = true;
    show("problem", error.message);
  }
  setTimeout(poll, POLL);
}

// The second half of a double click may land on a button that the first half brought up.
const once =
  (task) =>
  ({ detail }) =>
    detail < 2 && attempt(task);

// Calls `changed` with the project's state, and the one before, whenever that differs.
export function follow(changed) {
  listener = changed;
  const warnings = element(
    "details",
    { id: "job-warnings" },
    element("summary", {}, t("Warnings")),
    element("ul", { className: "details" }),
  );
  byId("job").append(
    element("h3", { id: "job-title", role: "status" }),
    element("progress", { id: "job-bar", ariaLabel: t("Progress") }),
    element("p", { id: "job-step" }),
    element(
      "p",
      { id: "job-note", className: "quiet" },
      t("You may close this page, or the laptop. The work goes on from where it was."),
    ),
    warnings,
    element(
      "p",
      { className: "buttons" },
      element("button", { id: "cancel", onclick: once(() => act("cancel")) }, t("Cancel")),
      element("button", { id: "resume", className: "primary", onclick: once(() => start(status.job.task)) }, t("Go on")),
      element("button", { id: "dismiss", onclick: once(() => act("dismiss")) }, t("Dismiss")),
    ),
  );
  poll();
}
