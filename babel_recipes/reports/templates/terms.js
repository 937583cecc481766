// The table of terms. Only a page of rows is drawn, so that a long list opens at once.
// Users' text is only ever appended as text nodes.
"use strict";
const PAGE = 50;
const byId = (id) => document.getElementById(id);
const terms = JSON.parse(byId("term-data").textContent);
const several = terms.systems.length > 1;
let errors; // parsed when a term is first opened

function make(name, className, ...children) {
  const element = document.createElement(name);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

const text = (value) => make("bdi", "", value);
const tag = (number) => (several ? [make("b", `tag c${number % 6}`, number + 1), " "] : []);
const decimal = (value) => value.toFixed(3).replace(/^-(?=0\.0+$)/, "").replace("-", "−");
const signed = (value) => (value >= 0.0005 ? "+" : "") + decimal(value);
// As the search page writes it.
const percentage = (p) => (p > 0.99 ? ">99%" : p < 0.001 ? "<0.1%" : `${(100 * p).toFixed(p < 0.0995 ? 1 : 0)}%`);
// Tone marks and accents are hard to type, so the filter does not mind them.
const plain = (value) => value.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

// `falling` columns sort with their largest value first.
const columns = [
  { title: ["term"], values: terms.text },
  { title: ["spoken"], values: terms.targets, falling: true, className: "optional" },
  ...terms.systems.flatMap((own, number) => {
    const counts = { falling: true, className: several ? "optional" : "" };
    const column = (title, values, more) => ({ title: [...tag(number), title], values, ...more });
    const difference = own.twv.map((value, term) => value - terms.systems[0].twv[term]);
    return [
      column("missed", own.misses, counts),
      column("false alarms", own.false_alarms, counts),
      column("score", own.twv, { format: decimal, first: !several }),
      ...(several ? [] : [column("at its best threshold", own.best_twv, { format: decimal, className: "optional" })]),
      ...(number ? [column("change", difference, { format: signed, first: number === 1, className: terms.systems.length > 2 ? "optional" : "" })] : []),
    ];
  }),
];
const state = { column: columns.find((column) => column.first), falling: false, order: [], shown: 0 };
const body = byId("terms").tBodies[0];

function errorItem(row) {
  const { kind, file, files, channel, start, score, probability, said } = errors;
  const side = channel[row] === 1 ? "" : `, channel ${channel[row]}`;
  const item = make("li", "", text(files[file[row]]), `${side} at ${start[row].toFixed(2)} s`);
  if (kind[row]) item.append(probability[row] < 0 ? `, score ${score[row]}` : `, probability ${percentage(probability[row])}`);
  if (kind[row] === 2) item.append(...(said[row] ? [": “", text(said[row]), "” is said"] : [": no word is said"]));
  return item;
}

function errorsRow(term) {
  errors ??= JSON.parse(byId("error-data").textContent);
  const rows = errors.term.flatMap((own, row) => (own === term ? [row] : []));
  const cell = make("td", "text");
  cell.colSpan = [...body.rows[0].cells].filter((each) => each.offsetWidth).length;
  terms.systems.forEach((own, system) => {
    const counts = [own.unlisted[term], own.misses[term] - own.unlisted[term], own.false_alarms[term]];
    if (!counts.some(Boolean)) cell.append(make("p", "", ...tag(system), "No errors."));
    ["Never found", "Found, but rejected", "False alarms"].forEach((title, kind) => {
      if (!counts[kind]) return;
      const items = rows.filter((row) => errors.system[row] === system && errors.kind[row] === kind).map(errorItem);
      const more = counts[kind] - items.length;
      if (more) items.push(make("li", "hint", `and ${more} more, which --tables lists`));
      cell.append(make("p", "", ...tag(system), make("b", "", `${title}: ${counts[kind]}`)), make("ul", "", ...items));
    });
  });
  return make("tr", "errors", cell);
}

function termRow(term) {
  const button = make("button", "", text(terms.text[term]));
  const cells = columns.slice(1).map(({ values, format = String, className }) => make("td", className, format(values[term])));
  const row = make("tr", "term", make("th", "text", button), ...cells);
  button.setAttribute("aria-expanded", false);
  row.onclick = () => {
    const open = button.getAttribute("aria-expanded") === "true";
    if (open) row.nextSibling.remove();
    else row.after(errorsRow(term));
    button.setAttribute("aria-expanded", !open);
  };
  return row;
}

function showMore() {
  const next = state.order.slice(state.shown, state.shown + Math.max(PAGE, state.shown));
  body.append(...next.map(termRow));
  state.shown += next.length;
  byId("count").textContent = `Showing ${state.shown.toLocaleString("en")} of ${state.order.length.toLocaleString("en")}.`;
  byId("more").hidden = state.shown === state.order.length;
}

function draw() {
  const wanted = plain(byId("filter").value.trim());
  const [group, value] = byId("group").value.split(" ");
  const { values } = state.column;
  const compare = values === terms.text ? new Intl.Collator().compare : (a, b) => a - b;
  state.order = [...terms.text.keys()]
    .filter((term) => (!value || terms.groups[group][term] === +value) && (!wanted || plain(terms.text[term]).includes(wanted)))
    .sort((a, b) => (state.falling ? -1 : 1) * compare(values[a], values[b]) || terms.targets[b] - terms.targets[a]);
  for (const column of columns) column.heading.removeAttribute("aria-sort");
  state.column.heading.setAttribute("aria-sort", state.falling ? "descending" : "ascending");
  state.shown = 0;
  body.replaceChildren();
  showMore();
}

for (const column of columns) {
  column.heading = make("th", column.className, make("button", "", ...column.title));
  column.heading.onclick = () => {
    Object.assign(state, { column, falling: state.column === column ? !state.falling : !!column.falling });
    draw();
  };
}
byId("terms").tHead.append(make("tr", "", ...columns.map((column) => column.heading)));
for (const link of document.querySelectorAll("[data-group]")) {
  link.onclick = () => {
    byId("group").value = link.dataset.group;
    byId("filter").value = "";
    draw();
  };
}
byId("filter").oninput = byId("group").onchange = draw;
byId("more").onclick = showMore;
draw();
