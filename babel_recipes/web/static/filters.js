// Choosing a part of the archive by its fields, and leaving out forms of a pattern.

import { isFiltered, NO_FILTERS, view } from "./address.js";
import { byId, element, get, query, show, speech } from "./common.js";
import { number, t } from "./language.js";

const CONDITION = /^([^<>=!]+)(<=|>=|!=|[<>=])(.*)$/s;
const SIGNS = {
  "=": ": ",
  "!=": ` ${t("is not")} `,
  ">=": ` ${t("from")} `,
  "<=": ` ${t("up to")} `,
  ">": ` ${t("above")} `,
  "<": ` ${t("below")} `,
};
const [FORMS, RARE] = [12, 0.1]; // at first, so many forms are shown, and none that is expected less often

let go = () => {};
let forms = [];
let isUnfolded = false;
let asked = 0; // counts requests for a field's values, so that a slow answer does not replace a later one

function parsed(condition) {
  const [, field = condition, operator = "", value = ""] = condition.match(CONDITION) ?? [];
  return { field: field.trim(), operator, value: value.replace(/^"(.*)"$/s, "$1") };
}

const named = (value) => (value ? element("bdi", {}, value) : t("(none)"));

export function showFilters() {
  const { where } = view();
  const chips = where.map((condition) => {
    const { field, operator, value } = parsed(condition);
    const words = [element("bdi", {}, field), ...(operator ? [SIGNS[operator], named(value)] : [])];
    const chip = element("button", { className: "chip", title: t("Remove this filter") }, ...words);
    chip.ariaLabel = t("Remove the filter {filter}", { filter: chip.textContent });
    chip.onclick = () => change({ where: where.filter((each) => each !== condition) });
    return chip;
  });
  byId("chips").replaceChildren(...chips);
  byId("many").href = `list?${query({ where })}`;
  byId("clear").hidden = !isFiltered();
}

// The button that was pressed is about to go.
function change(changes) {
  byId("filter").focus();
  go(changes);
}

export function showForms(found = []) {
  if (JSON.stringify(found) !== JSON.stringify(forms)) {
    [forms, isUnfolded] = [found, false];
    listForms();
  }
  const without = new Set(view().without);
  for (const box of byId("form-list").querySelectorAll("input")) box.checked = !without.has(box.value);
}

function listForms() {
  const listed = isUnfolded ? forms : forms.slice(0, FORMS).filter(({ expected }) => expected >= RARE);
  const boxes = listed.map(({ form, expected }) => {
    const box = element("input", { type: "checkbox", value: form, checked: !view().without.includes(form) });
    const often = expected < RARE ? `<${RARE}` : number(expected);
    return element("label", {}, box, speech(form), element("span", { className: "quiet" }, ` ${often}`));
  });
  byId("form-list").replaceChildren(...boxes);
  byId("forms").hidden = !listed.length;
  byId("more-forms").hidden = boxes.length === forms.length;
  byId("more-forms").textContent = t("Show {n} more form|Show {n} more forms", { n: forms.length - boxes.length });
}

const isOfField = (condition) => parsed(condition).field.toLowerCase() === byId("field").value.toLowerCase();

async function listValues() {
  const mine = ++asked;
  const own = view().where.filter(isOfField).map(parsed);
  const given = (operator) => own.filter((each) => each.operator === operator).map((each) => each.value);
  [byId("from").value, byId("to").value] = [given(">=")[0] ?? "", given("<=")[0] ?? ""];
  show("values", t("Reading the values…"));
  try {
    const { values, total } = await get("values", { field: byId("field").value });
    if (mine !== asked) return;
    const boxes = values.map(({ value, recordings }) => {
      const box = element("input", { type: "checkbox", value, checked: given("=").includes(value) });
      return element(
        "label",
        {},
        box,
        named(value),
        element("span", { className: "quiet" }, t("{n} recording|{n} recordings", { n: recordings })),
      );
    });
    show("values", ...boxes, ...(total > values.length ? [t("These are the commonest of {total} values.", { total })] : []));
    byId("span").hidden = !values.some(({ value }) => /^-?\d/.test(value));
  } catch (error) {
    if (mine === asked) show("values", error.message);
  }
}

function apply() {
  const field = byId("field").value;
  // In quotes, a value's own commas and signs are no operators.
  const quoted = (value) => (/^[\p{L}\p{M}\p{N} #/_-]*$/u.test(value) ? value : `"${value}"`);
  const equal = [...byId("values").querySelectorAll(":checked")].map(({ value }) => `${field}=${quoted(value)}`);
  const ends = [
    [">=", byId("from").value.trim()],
    ["<=", byId("to").value.trim()],
  ].filter(([, end]) => end);
  go({ where: [...view().where.filter((each) => !isOfField(each)), ...equal, ...ends.map((end) => field + end.join(""))] });
}

// `navigate` shows the page with some changes to its address.
export function connect(navigate) {
  go = navigate;
  byId("clear").onclick = () => change(NO_FILTERS);
  byId("filter").onclick = () => (byId("filtering").showModal(), listValues());
  byId("field").onchange = listValues;
  byId("filtering").onsubmit = apply;
  byId("form-list").onchange = ({ target: { value, checked } }) => {
    go({ without: [...view().without.filter((form) => form !== value), ...(checked ? [] : [value])] });
  };
  byId("more-forms").onclick = () => {
    const first = byId("form-list").children.length;
    isUnfolded = true;
    listForms();
    byId("form-list").querySelectorAll("input")[first].focus();
  };
}
