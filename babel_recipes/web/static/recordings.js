// The list of recordings, each of which opens to be read and corrected.

import { byId, duration, element, get, post, query, show } from "./common.js";
import { attempt, showFrame } from "./frame.js";
import { number, t } from "./language.js";

const PAGE = 100;
let asked = 0; // counts requests, so that a slow answer does not replace a later one
let canRemove = false;

function remover(name, channel) {
  const onclick = () => {
    show("remove-title", t("Remove {name}?", { name }));
    byId("removing").onsubmit = () => attempt(async () => (await post("project/exclude", { file: name, channel }), list()));
    byId("removing").showModal();
  };
  return element(
    "td",
    {},
    element("button", { className: "link", ariaLabel: t("Remove {name}", { name }), onclick }, t("Remove")),
  );
}

function row({ file, channel, seconds, speech_seconds, transcribed_seconds, fields }) {
  const name = [element("bdi", {}, file), channel > 1 ? ` · ${t("channel {number}", { number: channel })}` : ""];
  const link = element("a", { href: `recording?${query({ file, channel })}` }, ...name);
  const facts = element(
    "small",
    { className: "quiet" },
    ...Object.values(fields).flatMap((value, n) => [n ? " · " : "", element("bdi", {}, value)]),
  );
  const share = transcribed_seconds ? `${number(Math.max(1, (100 * transcribed_seconds) / speech_seconds))}%` : "–";
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, link, facts),
    element("td", {}, duration(seconds)),
    element("td", {}, share),
    canRemove ? remover(file, channel) : "",
  );
}

async function list(offset = 0) {
  const [mine, name] = [++asked, byId("name").value.trim()];
  const { rows, total } = await get("recordings", { name, offset, limit: PAGE });
  if (mine !== asked) return;
  byId("rows")[offset ? "append" : "replaceChildren"](...rows.map(row));
  byId("rows").parentElement.hidden = !total;
  byId("more").hidden = offset + rows.length >= total;
  show(
    "summary",
    total
      ? t("{n} recording|{n} recordings", { n: total })
      : name
        ? t("No recording has such a name.")
        : t("There are no recordings yet."),
  );
}

byId("name").oninput = () => attempt(list);
byId("more").onclick = () => attempt(() => list(byId("rows").children.length));
attempt(async () => {
  const { project, role } = await showFrame();
  canRemove = project && role === "admin";
  byId("add").hidden = !canRemove;
  if (canRemove) document.querySelector("thead tr").append(element("td"));
  await list();
});
