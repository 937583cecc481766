// Shows counts, with their intervals drawn, and the word list.

import { addressOf } from "./address.js";
import { byId, choose, duration, element, show, speech } from "./common.js";
import { number, t } from "./language.js";

const cell = (...content) => element("td", {}, ...content);
const heading = (...content) => element("th", { scope: "row" }, ...content);
const range = (low, high) => element("small", { className: "quiet" }, `${number(low)}–${number(high)}`);

// A group with little speech has a very long interval, which is cut short rather than crush the others.
function scaleOf(rows) {
  const [best, highest] = ["per_hour", "per_hour_high"].map((key) => Math.max(0, ...rows.map((row) => row[key])));
  const end = Math.min(highest, 3 * best || Infinity) || 1;
  const unit = 10 ** Math.floor(Math.log10(end)) / 2;
  return Math.ceil(end / unit) * unit;
}

function plot({ per_hour, per_hour_low, per_hour_high }, scale) {
  const percent = (rate) => `${100 * Math.min(rate / scale, 1)}%`;
  const [bar, dot] = [per_hour_high > scale ? "interval cut" : "interval", "estimate"].map((className) =>
    element("span", { className }),
  );
  Object.assign(bar.style, { left: percent(per_hour_low), right: percent(Math.max(scale - per_hour_high, 0)) });
  dot.style.left = percent(per_hour);
  return element("div", { className: "plot", ariaHidden: true }, ...(per_hour === null ? [] : [bar, dot]));
}

export function showCounts({ rows, by }) {
  const scale = scaleOf(rows);
  const lines = rows.map((row) => {
    const group = row.group.length ? row.group.map((value) => (value ? speech(value) : t("(none)"))) : [t("all speech")];
    const rate = row.per_hour === null ? [] : [number(row.per_hour), range(row.per_hour_low, row.per_hour_high)];
    const figures = [cell(...rate), cell(number(row.expected), range(row.low, row.high)), cell(duration(3600 * row.hours))];
    return element("tr", {}, heading(...group), cell(plot(row, scale)), ...figures);
  });
  choose(byId("by"), by[0] ?? "", by[0]);
  byId("scale").textContent = number(scale);
  byId("count-rows").replaceChildren(...lines);
  byId("count-rows").parentElement.hidden = !rows.length;
}

export function showWords({ rows, total, hours, new: unseen }, view) {
  show(
    "word-summary",
    t("{n} word in {time} of speech|{n} words in {time} of speech", { n: total, time: duration(3600 * hours) }),
    unseen ? `, ${t("{unseen} of them new", { unseen })}` : "",
  );
  byId("pattern").value = view.pattern;
  byId("new").checked = Boolean(view.new);
  const lines = rows.map(({ word, expected, per_hour, recordings, new: isNew }) => {
    const href = addressOf({ q: word, view: "", without: [], file: "", min_probability: "", marked: "" });
    const tag = isNew ? [" ", element("span", { className: "tag" }, t("new"))] : [];
    const figures = [expected, per_hour, recordings].map((figure) => cell(number(figure)));
    return element("tr", {}, heading(element("a", { href }, speech(word)), ...tag), ...figures);
  });
  byId("word-rows").replaceChildren(...lines);
  byId("word-rows").parentElement.hidden = !rows.length;
}
