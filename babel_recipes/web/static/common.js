// Talking to the server, and putting text on the page. Text is never read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Text in the user's language, which keeps its direction to itself.
export const speech = (text) => element("bdi", { className: "speech" }, text);

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// With a decimal only where it tells something.
export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });

export function clock(seconds) {
  const time = new Date(Math.round(seconds * 10) * 100).toISOString().slice(14, 21);
  return seconds < 3599.95 ? time.replace(/^0/, "") : `${Math.floor((seconds + 0.05) / 3600)}:${time}`;
}

export const place = (hit) => [
  element("bdi", {}, hit.file),
  `${hit.channel > 1 ? ` · channel ${hit.channel}` : ""} · ${clock(hit.start)}`,
];

export const isSame = (one, other) =>
  ["term", "file", "channel", "start", "end"].every((key) => one?.[key] === other?.[key]);

// What this tab remembers through a reload. A browser may refuse to keep it, and the page works without.
export function recall(key, otherwise) {
  try {
    return JSON.parse(sessionStorage.getItem(key)) ?? otherwise;
  } catch {
    return otherwise;
  }
}

export function remember(key, value) {
  try {
    sessionStorage.setItem(key, JSON.stringify(value));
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
  const response = await fetch(`/api/${route}?${query(parameters)}`, options).catch(() => {
    throw new Error("The server does not answer. Is `kws serve` still running?");
  });
  if (response.ok) return response;
  if (response.status === 401 && route !== "sign-in") {
    if (options.method) remember("lapse", ["Your session has ended, and your last change was not saved."]);
    location.reload(); // which gives the form for signing in
  }
  const { error, ...blame } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? `The server failed (${response.status}); its terminal says why.`), blame);
}

export function post(route, content) {
  const headers = { "Content-Type": "application/json" };
  return request(route, {}, { method: "POST", headers, body: JSON.stringify(content), keepalive: true });
}

export const signOut = () =>
  post("sign-out", {}).then(
    () => (forgetAll(), location.assign("/")),
    (error) => show("problem", `Not signed out: ${error.message}`),
  );

// Gives the server's warning about the file, if any.
export async function download(route, parameters) {
  const response = await request(route, parameters);
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return decodeURIComponent(response.headers.get("Kws-Warning") ?? "");
}
