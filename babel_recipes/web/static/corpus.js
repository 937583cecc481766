// What a project's transcripts hold: their size, tiers and alphabet, and each problem with a way to mend it.

import { byId, duration, element, show, speech } from "./common.js";
import { t, tell } from "./language.js";

// Code pages, by the scripts that they were made for.
const encodings = () => [
  ["", "Unicode"],
  ["cp1252", t("Western European (Windows)")],
  ["mac_roman", t("Western European (old Mac)")],
  ["cp1250", t("Central European")],
  ["cp1251", t("Cyrillic")],
  ["cp1256", t("Arabic")],
  ["gb18030", t("Chinese")],
];

const advice = () => ({
  too_little: [t("There is too little transcribed speech."), t("Add more. A useful system needs about 15 minutes.")],
  encoding: [t("Some files are not saved as Unicode."), t("Choose how they were saved, and see that the samples look right.")],
  tiers: [t("It is unclear which tier holds the speech."), t("Tick the right ones above.")],
  letters: [t("Some words may be cut apart or confused."), t("Check the alphabet above.")],
  no_audio: [t("Some transcripts have no recording."), t("Put each recording beside its transcript, under the same name.")],
  gone: [t("A file or folder is no longer there."), t("Put it back, or remove it from the list above.")],
  no_transcript: [
    t("Some recordings or lines have no transcript."),
    t("They are not learnt from. To search such recordings, add them in step 3."),
  ],
  times: [
    t("Some lines have times that cannot be right."),
    t("They are left out. Mend them in the program that made them, and check again."),
  ],
  dictionary: [t("The dictionary lacks some words."), t("Add them to it, or let the system guess them from their spelling.")],
  other: [t("Something else could not be used."), t("The details say what to do.")],
});

const tick = (checked, onchange, ...label) =>
  element("label", { className: "tick" }, element("input", { type: "checkbox", checked, onchange }), ...label);

function showTiers(tiers, change) {
  const rows = tiers.map(({ name, used, samples }) => {
    const lines = samples.map((text) => element("p", { dir: "auto", className: "speech" }, text));
    return element("li", {}, tick(used, choose, element("bdi", {}, name)), element("div", { className: "samples" }, ...lines));
  });
  function choose() {
    const ticked = tiers.filter((_, n) => rows[n].querySelector("input").checked).map(({ name }) => name);
    if (ticked.length) change({ tiers: ticked });
    else show("no-tier", t("Tick at least one."));
  }
  show("no-tier");
  byId("tier-list").replaceChildren(...rows);
  byId("tiers").hidden = !rows.length;
}

function showAlphabet({ alphabet, marks, letters, capitals }, change) {
  byId("spelling").hidden = !alphabet;
  if (!alphabet) return;
  const shown = alphabet
    .slice(0, 300)
    .map(([letter, n]) =>
      element(
        "bdi",
        { className: "sounds speech", title: t("{n} time|{n} times", { n }) },
        /\p{M}/u.test(letter) ? `◌${letter}` : letter,
      ),
    );
  byId("alphabet").replaceChildren(...shown, alphabet.length > shown.length ? "…" : "");
  // Only a mark inside words is likely to be a letter, so the others are folded away.
  const boxes = [...[...letters].map((mark) => [mark, ""]), ...marks].map(([mark, example]) => {
    const box = tick(
      letters.includes(mark),
      choose,
      element("bdi", { className: "sounds speech" }, mark),
      ...(example ? tell("as in {word}", { word: speech(example) }) : []),
    );
    box.firstChild.value = mark;
    return box;
  });
  function choose() {
    change({
      letters: boxes
        .map((box) => box.firstChild)
        .filter(({ checked }) => checked)
        .map(({ value }) => value)
        .join(""),
    });
  }
  byId("mark-list").replaceChildren(...boxes);
  byId("marks").hidden = !boxes.length;
  byId("capitals").checked = capitals;
  byId("capitals").onchange = ({ target }) => change({ case: target.checked ? "keep" : "fold" });
}

function showProblems({ problems, encoding }, change) {
  const choice = element(
    "select",
    { ariaLabel: t("How the files were saved") },
    ...encodings().map(([value, name]) => new Option(name, value)),
  );
  if (![...choice.options].some(({ value }) => value === encoding)) choice.add(new Option(encoding));
  [choice.value, choice.onchange] = [encoding, () => change({ encoding: choice.value })];
  const rows = problems.map(({ kind, stops, count, details }) => {
    const [what, remedy] = advice()[kind];
    const more = count > details.length ? [t("and {n} more", { n: count - details.length })] : [];
    const list = element("ul", { className: "details" }, ...[...details, ...more].map((text) => element("li", {}, text)));
    const folded = element(
      "details",
      { open: stops && kind === "other" },
      element("summary", {}, t("Details ({n})", { n: count })),
      list,
    );
    return element(
      "li",
      { className: stops ? "stops" : "" },
      element("p", {}, element("b", {}, what), ` ${remedy}`),
      kind === "encoding" ? choice : "",
      folded,
    );
  });
  if (encoding && !choice.parentElement)
    rows.push(element("li", {}, element("label", {}, t("How the files were saved"), " ", choice)));
  show("problem-list", ...rows);
  byId("no-problem").hidden = problems.length > 0;
}

// `change` takes new settings.
export function showCorpus(facts, change) {
  const controls = () => [...byId("corpus").querySelectorAll("input, select")];
  const focused = controls().indexOf(document.activeElement);
  const sizes = facts.recordings && [
    t("{time} of speech", { time: duration(facts.seconds) }),
    facts.speakers ? t("{n} speaker|{n} speakers", { n: facts.speakers }) : t("speakers not named"),
    t("{n} recording|{n} recordings", { n: facts.recordings }),
    t("{n} word|{n} words", { n: facts.words }),
  ];
  show("sizes", sizes ? sizes.join(" · ") : t("The transcripts cannot be used yet"));
  byId("corpus").open ||= !facts.ready;
  showTiers(facts.tiers, change);
  showAlphabet(facts, change);
  showProblems(facts, change);
  controls()[focused]?.focus();
}
