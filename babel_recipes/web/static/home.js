// The projects in a folder, and starting a new one.

import { byId, element, get, post, show } from "./common.js";
import { attempt, languageChoice } from "./frame.js";
import { t, tell } from "./language.js";

byId("account-links").append(languageChoice());
byId("create").onsubmit = (event) => {
  event.preventDefault();
  if (document.body.ariaBusy) return;
  document.body.ariaBusy = true;
  attempt(async () => location.assign((await (await post("projects", { name: byId("name").value })).json()).address)).finally(
    () => (document.body.ariaBusy = null),
  );
};
attempt(async () => {
  const { folder, projects } = await get("projects");
  const rows = projects.map(({ name, address, indexed }) => {
    const state = element("small", { className: "quiet" }, indexed ? t("ready to search") : t("not built yet"));
    return element("li", {}, element("a", { href: address }, element("bdi", {}, name)), state);
  });
  byId("projects").replaceChildren(...rows);
  byId("earlier").hidden = !rows.length;
  show(
    "folder",
    ...tell("Each project is a folder in {folder}. Nothing leaves this computer.", { folder: element("bdi", {}, folder) }),
  );
});
