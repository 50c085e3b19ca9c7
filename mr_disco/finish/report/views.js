// What each kind of result says. `overview` is the first view, `about` that of one item, and `status` a few
// words that stand beside an item wherever it is searched for.
const paragraph = (...parts) => html("p", {}, ...parts);
const beside = (item, ...tables) =>
  html("div", { class: "columns" }, html("div", {}, ...tables), html("div", {}, graphOf(item)));
// The columns "in both" and "in all" count documents.
const inDocuments = (item) => (magnitudeOf(item) ? `in ${counted(magnitudeOf(item), "document")}` : "");
const inBoth = data.together
  ? [numberColumn("in both", (entry) => (togetherOf(entry) ? whole(togetherOf(entry)) : ""))]
  : [];

// A pair that has the same score both ways is listed once.
function distinctPairs() {
  const scoreBack = (entry) =>
    data.scores[outgoing[data.second[entry]].find((back) => data.second[back] === data.first[entry])];
  return bestFirst(
    entries.filter(
      (entry) => data.first[entry] < data.second[entry] || scoreBack(entry) !== data.scores[entry],
    ),
  );
}

function ruleOf(entry) {
  const [given, then] = [data.first[entry], data.second[entry]],
    share = (100 * togetherOf(entry)) / magnitudeOf(given);
  const percent = share < 1 ? "under 1" : share > 99 && share < 100 ? "over 99" : Math.round(share);
  const counts = `${whole(togetherOf(entry))} of the ${whole(magnitudeOf(given))} with `;
  return [counts, linkTo(given), " also had ", linkTo(then), `: ${percent}%`];
}
const ruleColumns = [{ heading: "rule", cell: ruleOf }, scoreColumn];

const VIEWS = {
  pairs: {
    placeholder: "Type an item or a label",
    status: inDocuments,
    overview: () => [
      section("pairs", "Best pairs", distinctPairs(), [
        firstColumn("item"),
        secondColumn("goes with"),
        scoreColumn,
        ...inBoth,
      ]),
    ],
    about(item) {
      const itsOwn = numberColumn("in all", (entry) => whole(magnitudeOf(data.second[entry])));
      const own = section("partners", "Its partners, and the documents that they are in", outgoing[item], [
        secondColumn("item"),
        scoreColumn,
        ...inBoth,
        itsOwn,
      ]);
      const listing = data.directed || !own ? bestFirst(incoming[item]) : [];
      return [
        beside(
          item,
          own,
          section("listing", "Items that list it as a partner", listing, [
            firstColumn("item"),
            scoreColumn,
            ...inBoth,
          ]),
        ),
      ];
    },
  },
  rules: {
    placeholder: "Type an item or a label",
    status: inDocuments,
    overview: () => [section("pairs", "Strongest rules", bestFirst(entries), ruleColumns)],
    about: (item) => [
      beside(
        item,
        section("partners", "What else its documents had", outgoing[item], ruleColumns),
        section("listing", "What leads to it", bestFirst(incoming[item]), ruleColumns),
      ),
    ],
  },
  recommend: {
    placeholder: "Type a document's id, an item or a label",
    status: (item) =>
      isOther(item)
        ? `an item, recommended ${counted(incoming[item].length, "time")}`
        : `a document with ${counted(outgoing[item].length, "recommendation")}`,
    overview() {
      const served = items.filter((item) => !isOther(item)).map((item) => outgoing[item][0]);
      const often = items.filter(isOther).sort((one, other) => incoming[other].length - incoming[one].length);
      return [
        html(
          "div",
          { class: "columns" },
          section("pairs", "Each document's first recommendation", served, [
            firstColumn("for"),
            secondColumn("recommended"),
            scoreColumn,
          ]),
          section("often", "Most often recommended", often, [
            itemColumn("item"),
            numberColumn("times", (item) => whole(incoming[item].length)),
          ]),
        ),
      ];
    },
    about: (item) => [
      section("partners", "Recommended for it, the best first", outgoing[item], [
        secondColumn("item"),
        scoreColumn,
      ]),
      section("listing", "It is recommended for", bestFirst(incoming[item]), [
        firstColumn("document"),
        scoreColumn,
      ]),
    ],
  },
  duplicates: {
    placeholder: "Type an id, or words from the start of a text",
    status: (item) => (isOther(item) ? "held already" : isUnpaired(item) ? "kept" : "dropped"),
    overview: () => [
      section("pairs", "Dropped texts, the least alike first", bestFirst(entries).reverse(), [
        firstColumn("dropped"),
        secondColumn("kept"),
        scoreColumn,
      ]),
    ],
    about: (item) => [
      section("partners", "It was dropped, as it repeats a text that is kept", outgoing[item], [
        secondColumn("kept"),
        scoreColumn,
      ]),
      section("listing", "These were dropped, as they repeat it", bestFirst(incoming[item]), [
        firstColumn("dropped"),
        scoreColumn,
      ]),
      isUnpaired(item) && !incoming[item].length
        ? paragraph("It repeats no text that was kept before it.")
        : "",
    ],
  },
  "similar texts": {
    placeholder: "Type an id, or words from the start of a text",
    status: (item) =>
      isOther(item) ? "held already" : isUnpaired(item) ? "like no other text" : "in a pair",
    overview: () => [
      section("pairs", "Pairs of like texts", bestFirst(entries), [
        firstColumn("earlier text"),
        secondColumn("later text"),
        scoreColumn,
      ]),
    ],
    about: (item) => [
      section("listing", "Earlier texts that are like it", bestFirst(incoming[item]), [
        firstColumn("text"),
        scoreColumn,
      ]),
      section("partners", "Later texts that are like it", bestFirst(outgoing[item]), [
        secondColumn("text"),
        scoreColumn,
      ]),
    ],
  },
  match: {
    placeholder: "Type a name or an id",
    status: (item) => (isOther(item) ? "in the catalogue" : isUnpaired(item) ? "unmatched" : "matched"),
    overview: () => [
      section("unmatched", "Unmatched names", items.filter(isUnpaired), [itemColumn("name")]),
      section("pairs", "Matches, the least sure first", bestFirst(entries).reverse(), [
        firstColumn("name"),
        secondColumn("matches"),
        scoreColumn,
      ]),
    ],
    about: (item) => [
      isUnpaired(item)
        ? paragraph("No match was found for it at this run's threshold. A lower --epsilon finds weaker ones.")
        : "",
      section("partners", "", outgoing[item], [secondColumn("it matches"), scoreColumn]),
      section("listing", "Names that match it", bestFirst(incoming[item]), [
        firstColumn("name"),
        scoreColumn,
      ]),
    ],
  },
};
const words = VIEWS[data.kind];
