// The page's words in the user's language. English is its own key, in the scripts and in the pages alike.

export const LANGUAGES = { en: "English", es: "Español", fr: "Français" };
const ATTRIBUTES = ["aria-label", "placeholder", "title"];

function chosen() {
  try {
    return [localStorage.getItem("language")];
  } catch {
    return [];
  }
}

export const language =
  [...chosen(), ...navigator.languages].map((tag) => tag?.slice(0, 2)).find((code) => Object.hasOwn(LANGUAGES, code)) ?? "en";
const catalogue =
  language === "en"
    ? {}
    : await fetch(`static/${language}.json`).then(
        (answer) => answer.json(),
        () => ({}),
      );
const plurals = new Intl.PluralRules(language);

export const translated = (text) => (Object.hasOwn(catalogue, text) ? catalogue[text] : text);

// With a decimal only where it tells something.
export const number = (value) => value.toLocaleString(language, { maximumFractionDigits: value < 10 ? 1 : 0 });

// Fills each `{name}` with a text, a number, a node or a list of those. `one|several` is chosen by `{n}`.
export function tell(text, values = {}) {
  const forms = "n" in values ? translated(text).split("|") : [translated(text)];
  const parts = forms.at(plurals.select(values.n) === "one" ? 0 : -1).split(/\{(\w+)\}/);
  const filled = parts.flatMap((part, place) => (place % 2 ? values[part] : part));
  return filled.map((part) => (typeof part === "number" ? number(part) : part));
}

export const t = (text, values) => tell(text, values).join("");

export function chooseLanguage(code) {
  localStorage.setItem("language", code);
  location.reload();
}

// Runs before any of the user's own text is on the page.
function translate(root) {
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_ELEMENT | NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode());) {
    if (node.content instanceof DocumentFragment) translate(node.content);
    if (node.nodeType === Node.TEXT_NODE) {
      if (node.parentElement?.translate !== false)
        node.data = node.data.replace(/\S(.*\S)?/s, (text) => translated(text.replace(/\s+/g, " ")));
    } else
      for (const name of ATTRIBUTES) if (node.hasAttribute(name)) node.setAttribute(name, translated(node.getAttribute(name)));
  }
}

document.documentElement.lang = language;
if (language !== "en") translate(document.documentElement);
