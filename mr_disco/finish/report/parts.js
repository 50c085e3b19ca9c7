// The data, and the links, tables and graph that views are made of.
// Names and labels reach the page only as text nodes.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const FIRST_ROWS = 30,
  MOST_IN_GRAPH = 12,
  LONGEST_IN_GRAPH = 20;

// An item is an index of `data.names`, and an entry one of `data.first`, `data.second` and `data.scores`.
const items = [...data.names.keys()],
  entries = [...data.first.keys()];
const outgoing = items.map(() => []),
  incoming = items.map(() => []);
for (const entry of entries) {
  outgoing[data.first[entry]].push(entry);
  incoming[data.second[entry]].push(entry);
}
const labelOf = (item) => data.labels?.[item] ?? "";
const magnitudeOf = (item) => data.magnitudes?.[item] ?? 0;
const togetherOf = (entry) => data.together?.[entry] ?? 0;
// The other side is the catalogue, the held texts or the recommended items. Its ids may repeat the first side's.
const isOther = (item) => Boolean(data.is_other?.[item]);
const isUnpaired = (item) => Boolean(data.is_unpaired?.[item]);
const bestFirst = (some) =>
  [...some].sort(
    (one, other) => data.scores[other] - data.scores[one] || togetherOf(other) - togetherOf(one),
  );
const whole = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// An address holds the item's name, so it opens the same item on a later page. A cut name ends in its hash.
const keyOf = (item) => data.names[item] + (data.hashes?.[item] ?? "");
const addressOf = (item) => `#${new URLSearchParams({ [isOther(item) ? "other" : "item"]: keyOf(item) })}`;

const nameOf = (item) => (data.of_texts ? data.names[item] : labelOf(item) || data.names[item]);
const linkTo = (item) => html("a", { href: addressOf(item) }, html("bdi", {}, nameOf(item)));
// What stands after `nameOf`: a labelled item's own name, or the start of a text.
function noteOf(item) {
  if (!labelOf(item)) return [];
  return [
    " ",
    html(
      "bdi",
      { class: data.of_texts ? "excerpt" : "quiet" },
      data.of_texts ? labelOf(item) : data.names[item],
    ),
  ];
}

function scoreOf(entry) {
  const score = data.scores[entry];
  if (!data.estimated?.[entry])
    return data.score_name === "count" ? whole(score / 1e6) : (score / 1e6).toFixed(6);
  const [below, above] = [data.below?.[entry] ?? 0, data.above?.[entry] ?? 0];
  const rough = (millionths) => (millionths / 1e6).toFixed(2);
  return `≈ ${rough(score)}` + (below || above ? ` (${rough(score - below)}–${rough(score + above)})` : "");
}

const itemColumn = (heading, itemOf = (item) => item) => ({
  heading,
  cell: (row) => [linkTo(itemOf(row)), ...noteOf(itemOf(row))],
});
const firstColumn = (heading) => itemColumn(heading, (entry) => data.first[entry]);
const secondColumn = (heading) => itemColumn(heading, (entry) => data.second[entry]);
const numberColumn = (heading, textOf) => ({ heading, kind: "number", cell: (row) => [textOf(row)] });
const scoreColumn = numberColumn(data.score_name, scoreOf);

// A table under its title, or nothing if there are no rows. A button shows more of a long one.
function section(id, title, rows, columns) {
  if (!rows.length) return "";
  const head = columns.map(({ heading, kind = "" }) => html("th", { class: kind, scope: "col" }, heading));
  const body = html("tbody", { id }),
    more = html("button", { type: "button" });
  function addRows() {
    const added = rows
      .slice(body.rows.length, Math.max(FIRST_ROWS, 4 * body.rows.length))
      .map((row) =>
        body.appendChild(
          html("tr", {}, ...columns.map(({ cell, kind = "" }) => html("td", { class: kind }, ...cell(row)))),
        ),
      );
    more.textContent = `Show more of the ${whole(rows.length)}`;
    more.hidden = body.rows.length === rows.length;
    return added;
  }
  addRows();
  more.addEventListener("click", () => addRows()[0].querySelector("a").focus());
  const table = html("table", {}, html("thead", {}, html("tr", {}, ...head)), body);
  return html("section", {}, title && html("h3", {}, title), table, more);
}

// The item in the middle, its best partners around it, and the lines between those. The table has the same links.
function graphOf(item) {
  const best = outgoing[item].slice(0, MOST_IN_GRAPH),
    places = new Map([[item, [240, 170]]]);
  if (!best.length) return "";
  best.forEach((entry, index) => {
    const angle = 2 * Math.PI * (index / best.length - 0.25);
    places.set(data.second[entry], [240 + 175 * Math.cos(angle), 170 + 140 * Math.sin(angle)]);
  });
  const highest = Math.max(data.scores[best[0]], 1),
    lines = [],
    nodes = [];
  for (const [one, [x1, y1]] of places) {
    for (const entry of outgoing[one].filter((entry) => places.has(data.second[entry]))) {
      const [x2, y2] = places.get(data.second[entry]),
        width = 1 + (3 * Math.max(data.scores[entry], 0)) / highest;
      if (one === item) lines.push(svg("line", { x1, y1, x2, y2, "stroke-width": width }));
      else if (data.second[entry] !== item) lines.unshift(svg("line", { x1, y1, x2, y2, class: "between" }));
    }
    const letters = [...nameOf(one)];
    const text =
      letters.length > LONGEST_IN_GRAPH ? letters.slice(0, LONGEST_IN_GRAPH - 1).join("") + "…" : nameOf(one);
    const mark = svg("circle", { cx: x1, cy: y1, r: one === item ? 9 : 6 });
    nodes.push(
      svg("a", { href: addressOf(one), tabindex: -1 }, mark, svg("text", { x: x1, y: y1 + 21 }, text)),
    );
  }
  return svg("svg", { viewBox: "0 0 480 345", "aria-hidden": "true" }, ...lines, ...nodes);
}
