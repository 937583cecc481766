// Saved searches: a name for an address.

import { view } from "./address.js";
import { byId, element, get, post, show, speech } from "./common.js";
import { t } from "./language.js";

async function list(answer) {
  show("unsaved");
  try {
    const { searches } = await answer;
    const rows = searches.map(({ name, query }) => {
      const remove = element("button", { type: "button", ariaLabel: t("Remove {name}", { name }) }, t("Remove"));
      remove.onclick = () => save(name, null).then(() => byId("saved").querySelector(".cancel").focus());
      return element("li", {}, element("a", { href: `?${query}` }, speech(name)), remove);
    });
    show("saved-list", ...rows);
    byId("none-saved").hidden = rows.length > 0;
    return true;
  } catch (error) {
    show("unsaved", error.message);
  }
}

const save = (name, query) => list(post("searches", { name, query }).then((answer) => answer.json()));

byId("open-saved").onclick = () => {
  byId("saving-search").hidden = !location.search;
  byId("search-name").value = view().q || view().pattern;
  byId("saved").showModal();
  list(get("searches"));
};
byId("saved").onsubmit = (event) => {
  event.preventDefault();
  const name = byId("search-name").value.trim();
  if (name) save(name, location.search.slice(1)).then((ok) => ok && (byId("saving-search").hidden = true));
};
