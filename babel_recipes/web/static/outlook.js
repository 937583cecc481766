// What to expect of a system, and how a new one compares, in plain words.

import { byId, duration, element, show } from "./common.js";
import { attempt } from "./frame.js";
import { act, isRunning, start } from "./job.js";
import { number, t } from "./language.js";

const CLEAR = { search: 0.02, cer: 0.5 }; // a smaller difference is none

function found(share) {
  const n = Math.round(10 * share);
  return n < 1 ? t("hardly any word") : n > 9 ? t("nearly every word") : t("about {n} word in 10|about {n} words in 10", { n });
}

function wrong(share) {
  if (share === null) return t("none of its hits is likely");
  if (!share) return t("no hit was wrong in the test");
  const tenths = Math.round(10 * share);
  return tenths > 5 || tenths === 4
    ? t("{tenths} hits in 10 are wrong", { tenths })
    : t("1 hit in {hits} is wrong", { hits: Math.round(1 / share) });
}

function testNote({ test_seconds, new_speakers, short_test }) {
  const time = duration(test_seconds);
  const whose = new_speakers
    ? t("This was measured on {time} of speech by people whom it had not heard.", { time })
    : t("This was measured on {time} of speech, perhaps by people that it learnt from. Other voices may do much worse.", {
        time,
      });
  return short_test ? `${whose} ${t("So short a test gives only a rough idea.")}` : whose;
}

export function showOutlook(figures) {
  if (!figures)
    return show(
      "outlook",
      element("p", {}, t("This project has a system from an earlier version. Build again to learn what to expect of it.")),
    );
  const grades = {
    good: t("Search works well."),
    useful: t("Search is useful, if you listen to the hits."),
    weak: t("Search is weak so far: it finds examples, but will miss or mistake many."),
  };
  const remedies = {
    recipe: t("Build again in the most accurate way, which helps most with little speech or new voices."),
    speakers: t("Transcribe more speakers, like those whom you want to search."),
    speech: t("Transcribe more speech. The page Improve chooses what is most worth it."),
  };
  const deeper = found(figures.found_with_doubtful);
  const sentences = [
    t("It finds {found}; {wrong}.", { found: found(figures.found), wrong: wrong(figures.wrong) }),
    deeper === found(figures.found) ? "" : t("With the doubtful hits too, it finds {found}.", { found: deeper }),
  ];
  const help = figures.remedies.map((name) => element("li", {}, remedies[name]));
  show(
    "outlook",
    element("p", { className: "lead" }, element("b", {}, grades[figures.grade]), ` ${sentences.join(" ")}`),
    element("p", { className: "quiet" }, testNote(figures)),
    ...(help.length ? [element("h3", {}, t("What would help most")), element("ol", {}, ...help)] : []),
  );
}

// The harmonic mean of the share that is found and the share of hits that are right.
const balance = ({ found, wrong }) => (found ? (2 * found * (1 - wrong)) / (found + 1 - wrong) : 0);

// By the figures that the table shows.
function judgement(old, fresh) {
  if (!old || !fresh.test || String(old.test) !== String(fresh.test)) return "unknown";
  const gains = [(balance(fresh) - balance(old)) / CLEAR.search, (old.cer - fresh.cer) / CLEAR.cer];
  const [better, worse] = [gains.some((gain) => gain >= 1), gains.some((gain) => gain <= -1)];
  return better === worse ? "equal" : better ? "better" : "worse";
}

export function showComparison({ current, trial, job }) {
  byId("comparison").hidden = !trial || isRunning(job);
  if (byId("comparison").hidden || byId("comparison").dataset.of === JSON.stringify([current, trial])) return;
  byId("comparison").dataset.of = JSON.stringify([current, trial]);
  const percent = (share) => (share === null ? "–" : `${number(100 * share)}%`);
  const measures = [
    [t("speech that it learnt from"), (each) => duration(each.train_seconds)],
    [t("words that a search finds"), (each) => percent(each.found)],
    [t("likely hits that are wrong"), (each) => percent(each.wrong)],
    [t("words wrong in a draft"), (each) => percent(each.wer / 100)],
    [t("letters wrong in a draft"), (each) => percent(each.cer / 100)],
  ];
  const rows = measures.map(([name, of]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, name),
      ...[current, trial].map((each) => element("td", {}, each?.test ? of(each) : "–")),
    ),
  );
  const heads = [t("present"), t("new")].map((name) => element("th", { scope: "col" }, name));
  const verdict = judgement(current, trial);
  const words = {
    unknown: t("The two cannot be compared, as the speech that is kept for testing has changed."),
    equal: t("Neither system is clearly better."),
    better: t("The new system did better."),
    worse: t("The new system did worse."),
  };
  const [take, keep] = verdict === "worse" ? ["", "primary"] : ["primary", ""];
  byId("comparison").replaceChildren(
    element("h3", {}, t("A new system is ready")),
    element("p", { className: "lead" }, words[verdict]),
    element("table", {}, element("thead", {}, element("tr", {}, element("td"), ...heads)), element("tbody", {}, ...rows)),
    element(
      "p",
      { className: "quiet" },
      trial.test ? `${testNote(trial)} ` : "",
      t(
        "If you take the new one, it listens to all recordings again. You can search meanwhile, and your marks and corrections are kept.",
      ),
    ),
    element(
      "p",
      { className: "buttons" },
      element("button", { className: take, onclick: () => attempt(() => start("adopt")) }, t("Use the new system")),
      element("button", { className: keep, onclick: () => attempt(() => act("discard")) }, t("Keep the present one")),
    ),
  );
}
