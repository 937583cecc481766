// The address holds the term, the view, the filters and the page, so that all of them can be bookmarked.

import { query } from "./common.js";
import { t } from "./language.js";

const TEXTS = ["q", "view", "file", "min_probability", "marked", "sort", "long_shots", "all", "verdict", "by", "pattern", "new"];
const LISTS = ["where", "without"];
const LAST_PAGE = 1e6;

export const NO_FILTERS = { where: [], without: [], file: "", min_probability: "", marked: "", pattern: "", new: "" };

export function view() {
  const address = new URLSearchParams(location.search);
  const texts = TEXTS.map((key) => [key, address.get(key) ?? ""]);
  const lists = LISTS.map((key) => [key, address.getAll(key)]);
  const page = Math.min(Math.max(1, parseInt(address.get("page")) || 1), LAST_PAGE);
  return { ...Object.fromEntries([...texts, ...lists]), page };
}

export const viewName = () => (["counts", "words"].includes(view().view) ? view().view : "hits");

// What the server is asked for, in each view.
export function selection() {
  const { q, where, without, file, min_probability, marked, sort, long_shots, all, by, pattern } = view();
  if (viewName() === "words") return { where, pattern, new: Boolean(view().new) };
  if (viewName() === "counts") return { q, where, without, by };
  const breadth = { long_shots: Boolean(long_shots || min_probability), all: Boolean(all) };
  return { q, where, without, file, min_probability, marked, sort, ...breadth };
}

// Whether any filter bears on the present view.
export const isFiltered = () => Object.keys(NO_FILTERS).some((key) => selection()[key]?.length || selection()[key] === true);

export function addressOf(changes) {
  const { page, ...others } = { ...view(), page: 1, ...changes };
  const parts = query({ ...others, page: page > 1 ? page : "" });
  return parts ? `./?${parts}` : "./";
}

export function setAddress(changes, how = "pushState") {
  const address = new URL(addressOf(changes), location);
  if (address.href !== location.href) history[how](null, "", address);
}

// Takes out of the address what the server could not use, so that it blocks no later search.
// Gives what to tell the user, or "" if the error is of another kind.
export function dropFaulty({ parameter, value, message }) {
  const before = view()[parameter];
  if (parameter === "q" || !before?.length) return "";
  const rest = LISTS.includes(parameter) && before.includes(value) ? before.filter((each) => each !== value) : "";
  setAddress({ [parameter]: rest }, "replaceState");
  return value === undefined
    ? t("This address had a setting that makes no sense (“{value}”), so it was left out.", { value: String(before) })
    : t("“{value}” was left out, as {reason}.", { value, reason: message });
}
