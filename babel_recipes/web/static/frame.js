// What stands at the top of every page: where to go, who is signed in, and the language.

import { byId, element, get, me, show, signOut } from "./common.js";
import { chooseLanguage, language, LANGUAGES, t } from "./language.js";
import * as outbox from "./outbox.js";

export const roleName = (role) => ({ guest: t("guest"), editor: t("editor"), admin: t("admin") })[role];

export function languageChoice() {
  const options = Object.entries(LANGUAGES).map(([code, name]) => element("option", { value: code, lang: code }, name));
  const select = element("select", { id: "language", ariaLabel: t("Language") }, ...options);
  select.value = language;
  select.onchange = () => chooseLanguage(select.value);
  const note = language === "en" ? [] : [element("small", { className: "quiet" }, t("Translated by a model"))];
  return element("span", { id: "languages" }, ...note, select);
}

function links({ role, project, indexed, examples, system }) {
  const page = location.pathname.split("/").at(-1);
  const here = { "": "./", list: "./", recording: "recordings" }[page] ?? page;
  const places = [
    ["project", t("Project"), project && role === "admin"],
    ["./", t("Search"), indexed],
    ["example", t("By example"), examples],
    ["recordings", t("Recordings"), indexed],
    ["improve", t("Improve"), indexed && system && role !== "guest"],
  ];
  return places
    .filter((place) => place[2])
    .map(([href, name]) => element("a", { href, ariaCurrent: href === here ? "page" : null }, name));
}

// Gives what the server says of the visit.
export async function showFrame() {
  const session = await get("session");
  const { name, user, role, home } = session;
  [me.name, me.role, document.body.dataset.role] = [user ?? "", role, role];
  document.body.classList.toggle("no-system", !session.system);
  const icon = element("img", { src: "static/icon.svg", alt: home ? t("All projects") : "", width: 28, height: 28 });
  const out = element("button", { id: "sign-out", className: "link", hidden: !user }, t("Sign out"));
  out.onclick = () => outbox.flush().then(signOut);
  const person = element("a", { id: "person", href: "people" }, user ? `${user} (${roleName(role)})` : t("Who may listen"));
  byId("frame").replaceChildren(
    element("h1", {}, home ? element("a", { href: "../../", title: t("All projects") }, icon) : icon, element("bdi", {}, name)),
    element("nav", { id: "places", ariaLabel: t("Pages") }, ...links(session)),
    element("p", { id: "account-links" }, person, out, languageChoice()),
  );
  await outbox.resume();
  return session;
}

// Runs what the user asked for. A problem stays on show until they do something else.
export async function attempt(task) {
  show("problem");
  try {
    return await task();
  } catch (error) {
    show("problem", error.message);
  }
}

document.addEventListener("click", ({ target }) => target.matches(".cancel") && target.closest("dialog").close());
