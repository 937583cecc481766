// A user's own password and token, and an admin's users and restrictions.

import { byId, choose, element, get, post, show } from "./common.js";
import { roleName, showFrame } from "./frame.js";
import { t, tell } from "./language.js";

const ROLES = ["guest", "editor", "admin"];
const LISTED = 200; // restricted recordings

const roleOptions = () => ROLES.map((role) => new Option(roleName(role), role));
const named = (name) => element("bdi", {}, name);
const button = (text, ariaLabel, onclick) => element("button", { ariaLabel, onclick }, text);

// Runs a change, which gives the words that confirm it, and then shows how things stand.
async function act(change) {
  show("problem");
  byId("done").replaceChildren();
  const failed = (error) => show("problem", t("Not done: {reason}", { reason: error.message }));
  const done = await change().catch(failed);
  await load().catch(failed);
  byId("done").replaceChildren(...(done ?? []));
}

function onSubmit(id, change) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    byId(id).closest("dialog")?.close();
    act(async () => {
      const done = await change(byId(id), event.submitter);
      byId(id).reset();
      return done;
    });
  };
}

async function load() {
  const { user, role, indexed } = await showFrame();
  byId("account").hidden = !user;
  show("me", ...tell("Your account: {name}, {role}", { name: named(user), role: roleName(role) }));
  const isAdmin = role === "admin";
  byId("users").hidden = !isAdmin;
  byId("restrictions").hidden = !isAdmin || !user || !indexed;
  if (!isAdmin) return;
  const [{ users }, restrictions] = await Promise.all([get("users"), indexed && get("restrictions")]);
  byId("nobody").hidden = users.length > 0;
  if (!users.length) byId("add").rank.value = "admin";
  const focused = document.activeElement.ariaLabel;
  byId("user-list").replaceChildren(...users.map(userRow));
  if (indexed) showRestrictions(restrictions, users);
  if (focused) [...document.querySelectorAll("li [aria-label]")].find((each) => each.ariaLabel === focused)?.focus();
}

function userRow({ name, role }) {
  const roles = element("select", { ariaLabel: t("Role of {name}", { name }) }, ...roleOptions());
  roles.value = role;
  roles.onchange = () =>
    act(async () => {
      await post("users/change", { name, role: roles.value });
      return tell("The role of {name} is now {role}.", { name: named(name), role: roleName(roles.value) });
    });
  const reset = button(t("New password"), t("New password for {name}", { name }), () => {
    show("reset-title", ...tell("A new password for {name}", { name: named(name) }));
    onSubmit("reset", async (form) => {
      await post("users/change", { name, password: form.password.value });
      return tell("{name} has a new password.", { name: named(name) });
    });
    byId("resetting").showModal();
  });
  const remove = button(t("Remove"), t("Remove {name}", { name }), () => {
    show("remove-title", ...tell("Remove {name}?", { name: named(name) }));
    onSubmit("remove", async () => {
      await post("users/remove", { name });
      return tell("{name} is removed.", { name: named(name) });
    });
    byId("removing").showModal();
  });
  return element("li", {}, element("span", {}, named(name)), roles, reset, remove);
}

function showRestrictions({ restricted, column, columns, strangers, files }, users) {
  byId("restricted").replaceChildren(...restricted.slice(0, LISTED).map(restrictedRow));
  const more = restricted.length - LISTED;
  show("more", ...(more > 0 ? [t("And {more} more, which “kws users list” shows.", { more })] : []));
  byId("files").replaceChildren(...files.map((value) => element("option", { value })));
  const ticked = new FormData(byId("restrict")).getAll("user");
  const boxes = users
    .filter(({ role }) => role !== "admin")
    .map(({ name }) => {
      const box = element("input", { type: "checkbox", name: "user", value: name, checked: ticked.includes(name) });
      return element("label", {}, box, named(name));
    });
  byId("listeners").replaceChildren(...(boxes.length ? boxes : [t("nobody else, until you add users")]));
  byId("follow").column.replaceChildren(new Option(t("none"), ""), ...columns.map((name) => new Option(name, name)));
  choose(byId("follow").column, column, t("{column} (missing)", { column }));
  show(
    "strangers",
    ...(strangers.length ? tell("Names in that column that are no user's: {names}", { names: named(strangers.join(", ")) }) : []),
  );
}

function restrictedRow({ file, users, by_name, by_column, lacks_row }) {
  const why = lacks_row ? ` ${t("(it has no row in the metadata)")}` : by_column ? ` ${t("(by the metadata)")}` : "";
  const who = element("small", { className: "quiet" }, t("admins"), ...users.flatMap((name) => [", ", named(name)]), why);
  const lift = button(t("Lift"), t("Lift the restriction on {file}", { file }), () =>
    act(async () => {
      await post("restrictions/files", { files: [file], users: null });
      return by_column
        ? tell("{file} is now restricted only by the metadata.", { file: named(file) })
        : tell("{file} is open to all users.", { file: named(file) });
    }),
  );
  return element("li", {}, element("span", {}, named(file), who), ...(by_name ? [lift] : []));
}

onSubmit("add", async ({ username, password, rank }) => {
  await post("users/add", { name: username.value, password: password.value, role: rank.value });
  return tell("{name} is added.", { name: named(username.value) });
});
onSubmit("restrict", async (form) => {
  await post("restrictions/files", { files: [form.file.value], users: new FormData(form).getAll("user") });
  return tell("{file} is restricted.", { file: named(form.file.value) });
});
onSubmit("follow", async ({ column: { value } }) => {
  await post("restrictions/column", { column: value });
  return value
    ? tell("The column {column} now says who may listen.", { column: named(value) })
    : tell("No column says who may listen.");
});
onSubmit("renew", async ({ password, fresh }) => {
  await post("password", { password: password.value, new_password: fresh.value });
  show("token");
  return tell("Your password is changed, and you are signed out everywhere else.");
});
onSubmit("tokens", async ({ password, revoke }, pressed) => {
  const { token } = await (await post("token", { password: password.value, revoke: pressed === revoke })).json();
  show("token", ...(token ? [element("code", {}, token)] : []));
  return token ? tell("Copy your token now, as it is not shown again.") : tell("You have no token now.");
});
byId("add").rank.append(...roleOptions());

load().catch((error) => show("problem", error.message));
