// Talking to the server, and putting text on the page. Text is never read as markup.

import { number, t, translated } from "./language.js";

export const BASE = new URL(".", location).pathname; // several projects may share a server, and so a browser's storage
const KEPT_ALIVE = 15_000; // characters; a browser sends no longer body from a page that is closing

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Text in the user's language, which keeps its direction to itself.
export const speech = (text) => element("bdi", { className: "speech" }, text);

export function duration(seconds) {
  if (seconds < 60) return `${number(Math.round(seconds))} s`;
  return seconds < 3600 ? `${number(seconds / 60)} min` : `${number(seconds / 3600)} h`;
}

// For a time that is only an estimate.
export function roughly(seconds) {
  if (seconds < 60) return t("under a minute");
  const minutes = seconds < 1200 ? Math.round(seconds / 60) : 5 * Math.round(seconds / 300);
  return t("about {time}", { time: duration(60 * minutes) });
}

export function clock(seconds) {
  const time = new Date(Math.round(seconds * 10) * 100).toISOString().slice(14, 21);
  return seconds < 3599.95 ? time.replace(/^0/, "") : `${Math.floor((seconds + 0.05) / 3600)}:${time}`;
}

export const place = (hit) => [
  element("bdi", {}, hit.file),
  `${hit.channel > 1 ? ` · ${t("channel {number}", { number: hit.channel })}` : ""} · ${clock(hit.start)}`,
];

export const isSame = (one, other) => ["term", "file", "channel", "start", "end"].every((key) => one?.[key] === other?.[key]);

// What this tab remembers through a reload. A browser may refuse to keep it, and the page works without.
export function recall(key, otherwise) {
  try {
    return JSON.parse(sessionStorage.getItem(BASE + key)) ?? otherwise;
  } catch {
    return otherwise;
  }
}

export function remember(key, value) {
  try {
    sessionStorage.setItem(BASE + key, JSON.stringify(value));
  } catch {}
}

export function forgetAll() {
  try {
    sessionStorage.clear();
  } catch {}
}

// Who is signed in, once the server has said. With no users, the name is empty.
export const me = { name: recall("user", ""), role: "" };

// Hidden if there is nothing to show.
export function show(id, ...content) {
  byId(id).replaceChildren(...content);
  byId(id).hidden = !content.length;
}

// The address may ask for what a list lacks.
export function choose(select, value, label) {
  if (![...select.options].some((option) => option.value === value)) select.add(new Option(label, value));
  select.value = value;
}

// A list gives its name several times, and an empty text not at all.
export function query(parameters) {
  const pairs = Object.entries(parameters).flatMap(([key, values]) => [values].flat().map((value) => [key, value]));
  return String(new URLSearchParams(pairs.filter(([, value]) => value !== "")));
}

export async function request(route, parameters = {}, options = {}) {
  const response = await fetch(`api/${route}?${query(parameters)}`, options).catch(() => {
    throw new Error(t("The server does not answer. Is kws still running?"));
  });
  if (response.ok) return response;
  const { status } = response;
  if (status === 401 && route !== "sign-in") {
    // A corrected line waits in the browser, and is saved after signing in.
    if (options.method && route !== "lines")
      remember("lapse", [t("Your session has ended, and your last change was not saved.")]);
    location.reload(); // which gives the form for signing in
  }
  const { error, ...blame } = await response.json().catch(() => ({}));
  throw Object.assign(
    new Error(error ? translated(error) : t("The server failed ({status}); its terminal says why.", { status })),
    blame,
    { status },
  );
}

export const get = async (route, parameters) => (await request(route, parameters)).json();

export function post(route, content) {
  const [headers, body] = [{ "Content-Type": "application/json" }, JSON.stringify(content)];
  return request(route, {}, { method: "POST", headers, body, keepalive: body.length < KEPT_ALIVE });
}

export async function send(route, parameters, file) {
  const headers = { "Content-Type": "application/octet-stream" };
  return (await request(route, parameters, { method: "POST", headers, body: file })).json();
}

export const signOut = () =>
  post("sign-out", {}).then(
    () => (forgetAll(), location.assign("./")),
    (error) => show("problem", t("Not signed out: {reason}", { reason: error.message })),
  );

// Gives the server's warning about the file, if any.
export async function save(response) {
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return decodeURIComponent(response.headers.get("Kws-Warning") ?? "");
}

export const download = async (route, parameters) => save(await request(route, parameters));
