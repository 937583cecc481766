// Giving a project files: from a folder of the server's computer, or dropped on the page.

import { byId, element, get, recall, remember, send, show } from "./common.js";
import { attempt } from "./frame.js";
import { t } from "./language.js";

let asked = 0; // counts requests, so that a slow answer does not replace a later one

// Windows copies a path in quotes.
const typedPath = () =>
  byId("path")
    .value.trim()
    .replace(/^"(.*)"$/, "$1");

// `choose` takes a path. With `tablesOnly`, a folder is no choice.
function browse(choose, tablesOnly) {
  const take = async (path) => {
    show("unopened");
    byId("take").disabled = true;
    try {
      await choose(path);
      byId("browser").close();
    } catch (error) {
      show("unopened", error.message);
    }
    byId("take").disabled = false;
  };
  const open = async (wanted, isFirst) => {
    const mine = ++asked;
    const typed = byId("path").value;
    try {
      const { path, parent, entries, other_files, drives } = await get("folders", { path: wanted });
      if (mine !== asked) return;
      if (byId("path").value === typed) byId("path").value = path; // unless the user has begun to type one
      remember("folder", path);
      const entry = (name, className, action) =>
        element("li", {}, element("button", { type: "button", className, onclick: action }, element("bdi", {}, name)));
      const wasInside = byId("entries").contains(document.activeElement);
      byId("entries").replaceChildren(
        ...(parent
          ? [entry(t("The folder above"), "up", () => open(parent))]
          : drives.map((drive) => entry(drive, "folder", () => open(drive)))),
        ...entries.map((each) =>
          entry(each.name, each.folder ? "folder" : "table", () => (each.folder ? open : take)(each.path)),
        ),
        ...other_files.map((name) => element("li", { className: "quiet" }, element("bdi", {}, name))),
      );
      if (wasInside) byId("entries").querySelector("button")?.focus();
      show("unopened");
    } catch (error) {
      if (mine === asked) isFirst && wanted ? open("") : show("unopened", error.message);
    }
  };
  byId("browser").onsubmit = (event) => {
    event.preventDefault();
    const path = typedPath();
    if (/\.(csv|tsv|xlsx|jsonl)$/i.test(path)) take(path);
    else open(path);
  };
  byId("take").hidden = tablesOnly;
  byId("take").onclick = () => take(typedPath());
  byId("browser").showModal();
  open(recall("folder", ""), true);
}

async function* filesBelow(entry) {
  if (entry.name.startsWith(".")) return;
  if (entry.isFile) return yield [entry.fullPath, await new Promise((done, failed) => entry.file(done, failed))];
  const reader = entry.createReader();
  for (let some; (some = await new Promise((done, failed) => reader.readEntries(done, failed))).length;) {
    for (const each of some) yield* filesBelow(each);
  }
}

// Makes `zone` a place to give files for the purpose `to`. `add` takes a path, from the project's folder.
export function connect(zone, to, add) {
  const [input, progress] = [zone.querySelector("input"), zone.querySelector("[role=status]")];
  let copying = Promise.resolve();
  const copy = (listing) =>
    (copying = copying.then(() =>
      attempt(async () => {
        const [files, kept, refused] = [await listing, [], []];
        zone.ariaBusy = true;
        for (const [name, file] of files) {
          progress.textContent = t("Copying {done} of {total}…", { done: kept.length + refused.length + 1, total: files.length });
          await send("project/upload", { to, name }, file).then(
            (answer) => kept.push(answer),
            (error) => refused.push(`${file.name}: ${error.message}`),
          );
        }
        [progress.textContent, zone.ariaBusy] = ["", null];
        const [n, [folder]] = [
          kept.filter(({ earlier }) => earlier).length,
          kept.map(({ earlier }) => earlier?.split("/", 2).join("/")).filter(Boolean),
        ];
        if (n)
          progress.textContent = t(
            "{n} file took the place of an earlier one, which is now in {folder}.|{n} files took the place of earlier ones, which are now in {folder}.",
            { n, folder },
          );
        for (const path of new Set(kept.map(({ path, folder }) => (to === "metadata" ? path : folder)))) await add(path);
        if (refused.length)
          throw new Error(
            t("{n} file was not copied: {files}|{n} files were not copied: {files}", {
              n: refused.length,
              files: refused.slice(0, 3).join("; "),
            }),
          );
      }),
    ));
  zone.querySelector(".browse").onclick = () => browse(add, to === "metadata");
  zone.querySelector(".upload").onclick = () => input.click();
  input.onchange = () => {
    copy([...input.files].map((file) => [file.name, file]));
    input.value = "";
  };
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = ({ dataTransfer }) => {
    zone.classList.remove("over");
    // The browser takes the items back once this returns.
    const items = [...dataTransfer.items]
      .filter(({ kind }) => kind === "file")
      .map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    copy(
      (async () => {
        const files = [];
        for (const [entry, file] of items) {
          if (entry) for await (const each of filesBelow(entry)) files.push(each);
          else files.push([file.name, file]);
        }
        return files;
      })(),
    );
  };
}

// A file that misses its zone would replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
addEventListener("beforeunload", (event) => document.querySelector(".zone[aria-busy]") && event.preventDefault());
