// A user's own password and token, and an admin's users and restrictions.

import { byId, choose, count, element, post, request, show, signOut } from "./common.js";

const ROLES = ["guest", "editor", "admin"];
const LISTED = 200; // restricted recordings

const get = async (route) => (await request(route)).json();
const named = (name) => element("bdi", {}, name);
const button = (text, ariaLabel, onclick) => element("button", { ariaLabel, onclick }, text);

// Runs a change, which gives the words that confirm it, and then shows how things stand.
async function act(change) {
  show("problem");
  byId("done").replaceChildren();
  const failed = (error) => show("problem", `Not done: ${error.message}`);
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
  const { user, role } = await get("index");
  byId("account").hidden = byId("sign-out").hidden = !user;
  show("me", "Your account: ", named(user), `, ${role}`);
  const isAdmin = role === "admin";
  byId("users").hidden = !isAdmin;
  byId("restrictions").hidden = !isAdmin || !user;
  if (!isAdmin) return;
  const [{ users }, restrictions] = await Promise.all([get("users"), get("restrictions")]);
  byId("nobody").hidden = users.length > 0;
  if (!users.length) byId("add").rank.value = "admin";
  const focused = document.activeElement.ariaLabel;
  byId("user-list").replaceChildren(...users.map(userRow));
  showRestrictions(restrictions, users);
  if (focused) [...document.querySelectorAll("li [aria-label]")].find((each) => each.ariaLabel === focused)?.focus();
}

function userRow({ name, role }) {
  const roles = element("select", { ariaLabel: `Role of ${name}` }, ...ROLES.map((each) => new Option(each)));
  roles.value = role;
  roles.onchange = () =>
    act(async () => {
      await post("users/change", { name, role: roles.value });
      return ["The role of ", named(name), ` is now ${roles.value}.`];
    });
  const reset = button("New password", `New password for ${name}`, () => {
    show("reset-title", "A new password for ", named(name));
    onSubmit("reset", async (form) => {
      await post("users/change", { name, password: form.password.value });
      return [named(name), " has a new password."];
    });
    byId("resetting").showModal();
  });
  const remove = button("Remove", `Remove ${name}`, () => {
    show("remove-title", "Remove ", named(name), "?");
    onSubmit("remove", async () => {
      await post("users/remove", { name });
      return [named(name), " is removed."];
    });
    byId("removing").showModal();
  });
  return element("li", {}, element("span", {}, named(name)), roles, reset, remove);
}

function showRestrictions({ restricted, column, columns, strangers, files }, users) {
  byId("restricted").replaceChildren(...restricted.slice(0, LISTED).map(restrictedRow));
  const more = restricted.length - LISTED;
  show("more", ...(more > 0 ? [`And ${count(more, "more recording")}, which \`kws users list\` shows.`] : []));
  byId("files").replaceChildren(...files.map((value) => element("option", { value })));
  const ticked = new FormData(byId("restrict")).getAll("user");
  const boxes = users.filter(({ role }) => role !== "admin").map(({ name }) => {
    const box = element("input", { type: "checkbox", name: "user", value: name, checked: ticked.includes(name) });
    return element("label", {}, box, named(name));
  });
  byId("listeners").replaceChildren(...(boxes.length ? boxes : ["nobody else, until you add users"]));
  byId("follow").column.replaceChildren(new Option("none", ""), ...columns.map((name) => new Option(name, name)));
  choose(byId("follow").column, column, `${column} (missing)`);
  show("strangers", ...(strangers.length ? ["Names in that column that are no user's: ", named(strangers.join(", "))] : []));
}

function restrictedRow({ file, users, by_name, by_column, lacks_row }) {
  const why = lacks_row ? " (it has no row in the metadata)" : by_column ? " (by the metadata)" : "";
  const who = element("small", { className: "quiet" }, "admins", ...users.flatMap((name) => [", ", named(name)]), why);
  const lift = button("Lift", `Lift the restriction on ${file}`, () =>
    act(async () => {
      await post("restrictions/files", { files: [file], users: null });
      return [named(file), by_column ? " is now restricted only by the metadata." : " is open to all users."];
    }),
  );
  return element("li", {}, element("span", {}, named(file), who), ...(by_name ? [lift] : []));
}

onSubmit("add", async ({ username, password, rank }) => {
  await post("users/add", { name: username.value, password: password.value, role: rank.value });
  return [named(username.value), " is added."];
});
onSubmit("restrict", async (form) => {
  await post("restrictions/files", { files: [form.file.value], users: new FormData(form).getAll("user") });
  return [named(form.file.value), " is restricted."];
});
onSubmit("follow", async ({ column: { value } }) => {
  await post("restrictions/column", { column: value });
  return value ? ["The column ", named(value), " now says who may listen."] : ["No column says who may listen."];
});
onSubmit("renew", async ({ password, fresh }) => {
  await post("password", { password: password.value, new_password: fresh.value });
  show("token");
  return ["Your password is changed, and you are signed out everywhere else."];
});
onSubmit("tokens", async ({ password, revoke }, pressed) => {
  const { token } = await (await post("token", { password: password.value, revoke: pressed === revoke })).json();
  show("token", ...(token ? [element("code", {}, token)] : []));
  return [token ? "Copy your token now, as it is not shown again." : "You have no token now."];
});
byId("sign-out").onclick = signOut;
for (const each of document.querySelectorAll(".cancel")) each.onclick = () => each.closest("dialog").close();

load().catch((error) => show("problem", error.message));
