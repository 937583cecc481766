// Searching by spoken example. The query lives in this tab until it is named, so its marks teach no spelling.

import { byId, element, get, place, post, query, recall, remember, request, send, show, speech } from "./common.js";
import { attempt, showFrame } from "./frame.js";
import { t } from "./language.js";
import { record } from "./microphone.js";

const MARGIN = 0.1; // seconds that are played on either side
const OF_A_GROUP = 3; // stretches that start a query

const audio = document.querySelector("audio");
const address = new URLSearchParams(location.search);
const where = address.getAll("where");
const sounds = new Map(); // of the clips that were added since the page was loaded

let examples = recall("examples", []); // each { clip, name } or a span, with `isWrong` if it is no example
let asked = 0; // counts searches, so that a slow answer does not replace a later one
let recording = null;

const spanOf = ({ file, channel, start, end }) => ({ file, channel, start, end });
const button = (text, action, className = "") => element("button", { className, onclick: () => attempt(action) }, text);

function wanted() {
  const spans = examples.filter(({ clip }) => !clip);
  return {
    clips: examples.flatMap(({ clip }) => clip ?? []),
    right: spans.filter(({ isWrong }) => !isWrong).map(spanOf),
    wrong: spans.filter(({ isWrong }) => isWrong).map(spanOf),
    where,
  };
}

async function play(item) {
  const around = { ...spanOf(item), start: Math.max(0, item.start - MARGIN), end: item.end + MARGIN };
  const sound = item.clip ? sounds.get(item.clip) : await (await request("audio", around)).blob();
  URL.revokeObjectURL(audio.src);
  audio.src = URL.createObjectURL(sound);
  await audio.play().catch((error) => error.name === "AbortError" || Promise.reject(error));
}

const link = (span) => element("a", { href: `recording?${query(spanOf(span))}` }, ...place(span));
const row = (label, ...buttons) =>
  element("li", {}, element("span", {}, ...label), element("span", { className: "buttons" }, ...buttons));

function exampleRow(item) {
  const kind = element("span", { className: "quiet" }, ` ${item.isWrong ? t("marked wrong") : ""}`);
  const listen = Object.assign(
    button(t("Play"), () => play(item)),
    { hidden: item.clip && !sounds.has(item.clip) },
  );
  const remove = button(t("Remove"), () => change(examples.filter((each) => each !== item)));
  return row([item.clip ? element("bdi", {}, item.name) : link(item), kind], listen, remove);
}

function hitRow(hit, number) {
  const mark = (isWrong) => () => change([...examples, { ...spanOf(hit), isWrong }], number);
  return row(
    [element("b", {}, `${Math.round(100 * hit.probability)}% `), link(hit)],
    button(t("Play"), () => play(hit)),
    button(t("Right"), mark(false), "right"),
    button(t("Wrong"), mark(true), "wrong"),
  );
}

// The keyboard's place goes to the hit that is then `focused` in the list.
async function change(changed, focused = null) {
  const mine = ++asked;
  remember("examples", (examples = changed));
  const hasExample = examples.some(({ isWrong }) => !isWrong);
  show("examples", ...examples.map(exampleRow));
  byId("restart").hidden = !examples.length;
  byId("naming").hidden = byId("outcome").hidden = !hasExample;
  if (!hasExample) return;
  show("summary", t("Searching…"));
  byId("found").inert = true; // so that no hit is marked twice
  let answer = { hits: [] };
  try {
    answer = await (await post("examples/search", wanted())).json();
  } finally {
    if (mine === asked) {
      byId("found").replaceChildren(...answer.hits.map(hitRow));
      byId("found").inert = false;
      show("summary", ...("likely" in answer ? [t("{n} likely hit|{n} likely hits", { n: answer.likely })] : []));
      byId("found").children[focused]?.querySelector("button").focus({ preventScroll: true });
    }
  }
}

async function addClips(files) {
  const added = [];
  for (const file of files) {
    const { clip } = await send("examples/clip", { name: file.name }, file);
    sounds.set(clip, file);
    added.push({ clip, name: file.name });
  }
  await change([...examples, ...added]);
}

async function toggleRecording() {
  if (recording) return recording.then(({ stop }) => stop());
  try {
    const { sound } = await (recording = record());
    Object.assign(byId("record"), { textContent: t("Stop"), ariaPressed: true });
    return new File([await sound], `${t("microphone")}.wav`);
  } finally {
    recording = null;
    Object.assign(byId("record"), { textContent: t("Record"), ariaPressed: false });
  }
}

async function showGroups() {
  show("recurring", t("Searching…"));
  const { groups } = await get("examples/recurring", { where }).finally(() => show("recurring"));
  if (!groups.length) show("recurring", t("Nothing recurs clearly enough in this speech."));
  const groupRow = ({ size, hits }) =>
    row(
      [t("{n} stretch|{n} stretches", { n: size })],
      ...hits.map((hit, number) => button(`▶ ${number + 1}`, () => play(hit))),
      button(t("Use as the query"), () => (byId("name").scrollIntoView(), change(hits.slice(0, OF_A_GROUP).map(spanOf)))),
    );
  show("groups", ...groups.map(groupRow));
}

byId("record").onclick = () =>
  attempt(async () => {
    const file = await toggleRecording();
    if (file) await addClips([file]);
  });
byId("open-clip").onclick = () => byId("clip-file").click();
byId("clip-file").onchange = ({ target }) => attempt(() => addClips([...target.files]).finally(() => (target.value = "")));
document.ondragover = (event) => (event.preventDefault(), byId("zone").classList.add("over"));
document.ondragleave = () => byId("zone").classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  byId("zone").classList.remove("over");
  attempt(() => addClips([...event.dataTransfer.files]));
};
byId("restart").onclick = () => change([]);
byId("recur").onclick = () => attempt(showGroups);
byId("naming").onsubmit = (event) => {
  event.preventDefault();
  attempt(async () => {
    const { name } = await (await post("examples/name", { ...wanted(), name: byId("name").value })).json();
    remember("examples", []);
    location.assign(`./?${query({ q: name, where })}`);
  });
};

show("part", ...(where.length ? [t("Only this part of the archive is searched: {filters}", { filters: where.join(", ") })] : []));
attempt(async () => {
  await showFrame();
  const { names } = await get("examples");
  byId("named").hidden = !names.length;
  const term = ({ name, examples }) => element("a", { href: `./?${query({ q: name, where })}` }, speech(name), ` (${examples})`);
  byId("names").replaceChildren(...names.map(term));
  if (address.has("file")) {
    const [channel, start, end] = ["channel", "start", "end"].map((key) => +address.get(key));
    examples = [{ file: address.get("file"), channel, start, end }];
    history.replaceState(null, "", `?${query({ where })}`); // or a reload would lose the marks
  }
  await change(examples);
});
