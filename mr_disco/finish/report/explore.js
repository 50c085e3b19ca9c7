// Searching, and moving between the views.
const [search, matches, statusLine, view] = ["search", "matches", "status", "view"].map((id) =>
  document.getElementById(id),
);
const MOST_SUGGESTED = 12,
  PAGE_TITLE = document.title;

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const wordsOf = (text) => text.match(/[\p{L}\p{N}]+/gu) ?? [];
let searchable;

// An item matches if it holds every typed word, in any order and whatever its punctuation. The very name comes
// first, then whole words, then the starts of words; among those, the most popular.
function find(typed) {
  searchable ??= items.map((item) => {
    const text = fold(`${data.names[item]} ${labelOf(item)}`),
      own = wordsOf(text);
    return { text, spaced: ` ${own.join(" ")} `, joined: own.join("") };
  });
  const folded = fold(typed),
    wanted = wordsOf(folded),
    ranks = new Map();
  searchable.forEach(({ text, spaced, joined }, item) => {
    if (!(wanted.length ? wanted.every((word) => joined.includes(word)) : text.includes(folded))) return;
    const likeness = [
      data.names[item] === typed,
      fold(data.names[item]) === folded || fold(labelOf(item)) === folded,
      wanted.every((word) => spaced.includes(` ${word} `)),
      wanted.every((word) => spaced.includes(` ${word}`)),
      true,
    ];
    ranks.set(item, likeness.indexOf(true));
  });
  return [...ranks.keys()].sort(
    (one, other) =>
      ranks.get(one) - ranks.get(other) ||
      isOther(one) - isOther(other) ||
      magnitudeOf(other) - magnitudeOf(one),
  );
}

const NOT_FOUND = data.is_whole
  ? "Nothing in this result matches."
  : "Nothing on this page matches, but it has only part of the result.";
const titleOf = (item) => [html("bdi", {}, nameOf(item)), ...noteOf(item)];
const heading = (...parts) => html("h2", { tabindex: -1 }, ...parts);
const wayBack = (status = "") =>
  html(
    "p",
    { class: "quiet" },
    status && `${status[0].toUpperCase()}${status.slice(1)}. `,
    html("a", { href: "#overview" }, "Back to the overview"),
  );

// Returns the tab's title and the nodes of the view that the address names.
function viewOf(address) {
  const [[kind, value] = []] = new URLSearchParams(address.slice(1));
  if (kind === "find") {
    const columns = [itemColumn("name"), { heading: "", cell: (item) => [words.status(item)] }];
    return [
      value,
      [
        heading("Search: ", html("bdi", {}, value)),
        wayBack(),
        section("found", "", find(value), columns) || NOT_FOUND,
      ],
    ];
  }
  if (kind !== "item" && kind !== "other") return ["", [heading("Overview"), ...words.overview()]];
  const item = items.find((one) => keyOf(one) === value && isOther(one) === (kind === "other"));
  if (item === undefined)
    return [value, [heading(html("bdi", {}, value)), wayBack("it is not on this page")]];
  return [nameOf(item), [heading(...titleOf(item)), wayBack(words.status(item)), ...words.about(item)]];
}

// Each visit in the browser's history keeps its nodes, its scrolling and its focus, for Back and Forward.
const visits = new Map();
let visit;
history.scrollRestoration = "manual";

function show() {
  const isFirst = !visit;
  if (visit)
    Object.assign(visit, {
      top: scrollY,
      focused: view.contains(document.activeElement) && document.activeElement,
    });
  if (!visits.has(history.state)) {
    const [title, nodes] = viewOf(location.hash);
    history.replaceState(Math.random(), "");
    visits.set(history.state, { title, nodes, top: 0 });
  }
  visit = visits.get(history.state);
  document.title = visit.title ? `${visit.title} – ${PAGE_TITLE}` : PAGE_TITLE;
  view.replaceChildren(...visit.nodes);
  if (!isFirst) (visit.focused || view.querySelector("h2")).focus({ preventScroll: true });
  scrollTo(0, visit.top);
}

// Each suggestion under the search box is an address and what it shows.
let suggestions = [],
  chosen = 0;

function suggest(some) {
  suggestions = some;
  const options = suggestions.map(([address, parts], index) => {
    const option = html(
      "li",
      { id: `match-${index}`, role: "option", "aria-selected": index === chosen },
      ...parts,
    );
    option.addEventListener("mousedown", (event) => (event.preventDefault(), go(address)));
    return option;
  });
  matches.replaceChildren(...options);
  matches.hidden = !options.length;
  options[chosen]?.scrollIntoView({ block: "nearest" });
  search.setAttribute("aria-expanded", options.length > 0);
  search.setAttribute("aria-activedescendant", options.length ? `match-${chosen}` : "");
}

function go(address) {
  search.value = statusLine.textContent = "";
  suggest([]);
  location.hash = address;
}

search.placeholder = words.placeholder;
search.addEventListener("input", () => {
  const typed = search.value.trim(),
    found = typed ? find(typed) : [];
  const some = found
    .slice(0, MOST_SUGGESTED)
    .map((item) => [addressOf(item), [html("small", {}, words.status(item)), ...titleOf(item)]]);
  if (found.length > some.length)
    some.push([`#${new URLSearchParams({ find: typed })}`, [`Show all ${whole(found.length)}`]]);
  statusLine.textContent = !typed ? "" : found.length ? `Found: ${whole(found.length)}.` : NOT_FOUND;
  chosen = 0;
  suggest(some);
});
search.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Escape") suggest([]);
  if (!suggestions.length) return;
  if (event.key === "Enter") go(suggestions[chosen][0]);
  if (step) {
    event.preventDefault();
    chosen = (chosen + step + suggestions.length) % suggestions.length;
    suggest(suggestions);
  }
});
search.addEventListener("blur", () => suggest([]));
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target === search) return;
  event.preventDefault();
  search.focus();
});
window.addEventListener("hashchange", show);
show();
