"""All that a task needs to know about its run. It travels as a side file.

The plan is the part of the route that is known before the data is. Steps ask it what they are to do, and
never which options are on. `pairs.route` decides the rest, once the magnitudes are known.
"""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from mr_disco.parameters.result_columns import columns_after
from mr_disco.parameters.settings import DUPLICATES, MATCH, RECOMMEND, SIMILAR, Settings
from mr_disco.read.blocks import NUMBERED, PACKED
from mr_disco.read.dialect import Dialect, Source
from mr_disco.read.files import InputFile

# The lists that a user may give, by their options' names.
LISTS = DICTIONARY, QUERIES, STOP_WORDS, ONLY = "dictionary", "queries", "stop_words", "only"
# What a step can read: the user's files, or the output of one of the steps, which run in this order.
INPUT = "input"
GROUP = "group"
SHINGLE, ORDER, LINK = "shingle", "order", "link"  # of duplicates, which then goes on with COMPARE
TALLY = "tally"  # of match: the totals of its documents
TIMELINE, RECENT = "timeline", "recent"  # of --time-column: when the rows are, and the best-sellers
COUNT = "count"  # --magnitudes stands in for its output
EXPORT = "export"
JOIN, REGROUP = "join", "regroup"
TOTAL, MEAN, NORM = "total", "mean", "norm"  # of each item's weights
SAMPLE = "sample"  # the paper bounds its shuffle
COLLIDE, COMPARE = "collide", "compare"
SHORTLIST, VERIFY, TOP = "shortlist", "verify", "top"
# These write pairs of other things than the catalog's items.
DROP, NAME, RECOMMENDATIONS = "drop", "name", "recommend"
REPORT = "report"
THRESHOLD = "threshold"
# The steps whose output the user's own process reads, beside the result.
READ_BY_CALLER = (EXPORT, DROP, REPORT)
# Side files that no step writes, beside the lists.
PLAN, LABELS = "plan", "labels"
# Counters that several steps report, and of which the run's figure is the highest. All others add up.
_MAXIMA = frozenset(
    {
        "skipped_rows",
        "first_skipped",
        "longest_document",
        "largest_key",
        "partitions",
        "buffer_bytes",
        "best_score",
    }
)
# About how much text a compressed byte stands for.
_EXPANSION = 4


@dataclass(frozen=True)
class Plan:
    """A run's settings and inputs, and what follows from them before any data is read."""

    settings: Settings
    sources: list[Source] = field(default_factory=list)
    lists: list[str] = field(default_factory=list)
    has_magnitudes: bool = False
    saves_magnitudes: bool = False
    returns_arrays: bool = False  # the last step writes records instead of text
    manifest: str | None = None  # of binary files: the local path of what their mappers read
    needs_report: bool = False
    has_labels: bool = False
    held_files: int = 0  # how many of the first sources belong to --against, or to the catalogue
    counts_from_zero: bool = False  # whether rows are numbered from 0, as in Python

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the input is block files."""
        return any(source.dialect.format == NUMBERED.format for source in self.sources)

    @cached_property
    def is_packed(self) -> bool:
        """Whether the input is records of documents, which is how block files reach a cluster."""
        return any(source.dialect.format == PACKED.format for source in self.sources)

    @cached_property
    def groups_rows(self) -> bool:
        """Whether a step has to put the documents together. A text's shingles are such rows."""
        return self.compares_texts or any(source.dialect.groups_rows for source in self.sources)

    @property
    def compares_texts(self) -> bool:
        """Whether the items are texts, and the documents their shingles."""
        return self.settings.shingles is not None

    @property
    def drops_duplicates(self) -> bool:
        return self.settings.job == DUPLICATES

    @property
    def recommends(self) -> bool:
        """Whether the result names documents, which must therefore keep their ids."""
        return self.settings.job == RECOMMEND

    @property
    def has_timeline(self) -> bool:
        """Whether the run uses the rows' times. An empty input has no rows."""
        settings = self.settings
        return bool(self.groups_rows and settings.time_column and (settings.half_life or settings.holdout))

    @property
    def hides_latest_rows(self) -> bool:
        """Whether --holdout goes by time, and not by chance."""
        return self.has_timeline and bool(self.settings.holdout)

    @cached_property
    def is_graph(self) -> bool | None:
        """Whether documents and items are things of one kind, or None if no option and no header says."""
        if self.settings.graph is not None:
            return self.settings.graph
        dialects = [source.dialect for source in self.sources]
        if self.settings.undirected or any(dialect.names_nodes for dialect in dialects):
            return True
        return False if any(dialect.item_header for dialect in dialects) else None

    @property
    def has_weights(self) -> bool:
        return self.settings.weighted

    @property
    def has_queries(self) -> bool:
        """Whether the run compares only the query items with the remaining items."""
        return QUERIES in self.lists or (self.settings.job == MATCH and self.held_files > 0)

    @property
    def renames_items(self) -> bool:
        """Whether the result's pairs are of other things than the catalog's items, and bring their names."""
        return self.settings.job != SIMILAR

    @property
    def is_directed(self) -> bool:
        """Whether it matters which item of a line comes first."""
        return (
            bool(self.settings.top)
            or self.has_queries
            or self.renames_items
            or self.settings.measure.is_directed
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_after(
            self.settings.headings, self.settings.details, self.settings.counts, self.has_labels
        )

    @cached_property
    def input_bytes(self) -> int:
        files = (source.file for source in self.sources)
        return sum(file.text_bytes or file.size * (_EXPANSION if file.compression else 1) for file in files)

    @property
    def given_files(self) -> list[str]:
        """The side files that come from the user."""
        names = list(self.lists)
        if self.has_magnitudes:
            names.append(COUNT)
        if self.has_labels:
            names.append(LABELS)
        return names

    @property
    def exports_magnitudes(self) -> bool:
        """Whether the user's own process needs the magnitudes: to save them, or to find missing queries."""
        return not self.has_magnitudes and (self.saves_magnitudes or QUERIES in self.lists)

    @property
    def has_one_catalog(self) -> bool:
        """Whether every task knows all the items. Otherwise tasks are to hold as little as they can."""
        return not self.settings.annotate

    @property
    def keeps_rare_items(self) -> bool:
        """Whether the catalog has the items that --min-count leaves out. Weightings need whole documents."""
        return self.exports_magnitudes or self.settings.sums_weights

    @property
    def breaks_ties_by_name(self) -> bool:
        """Whether the catalog orders equal magnitudes by name, as the estimate depends on a pair's owner."""
        return self.settings.uses_share

    @property
    def may_recount(self) -> bool:
        """Whether the run has a verify step. The route may still leave it no candidates."""
        return self.settings.recounts

    @property
    def has_shortlists(self) -> bool:
        return self.settings.has_shortlists

    @property
    def cuts_off_hashes(self) -> bool:
        """Whether MinHash emits only the hashes that may well be an item's least."""
        return self.settings.method != "minhash" and self.has_one_catalog

    @property
    def combines_emissions(self) -> bool:
        """Whether a sampling mapper's output grows more slowly than its input."""
        return self.settings.estimator_name == "minhash"

    @property
    def sends_single_pairs(self) -> bool:
        """Whether each sample is a line of its own, which makes a run far slower."""
        return self.settings.textbook

    @property
    def shuffles_cells(self) -> bool:
        """Whether the shuffle is about as large as the input, at most."""
        return self.settings.estimator_name in ("sampled", "weighted", "walks") and self.has_one_catalog

    def dumps(self) -> str:
        """Return the plan as JSON, without `dataclasses.asdict`, which would copy thousands of sources."""
        own = {one.name: getattr(self, one.name) for one in dataclasses.fields(self)}
        return json.dumps(own | {"settings": dataclasses.asdict(self.settings)}, default=vars)

    @staticmethod
    def loads(text: str) -> "Plan":
        fields = json.loads(text)
        sources = [Source(InputFile(**one["file"]), Dialect(**one["dialect"])) for one in fields["sources"]]
        return Plan(**{**fields, "settings": Settings(**fields["settings"]), "sources": sources})


def figures_of(steps: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """A run's counters, from those of its steps."""
    figures: dict[str, int] = {}
    for counters in steps:
        for name, value in counters.items():
            before = figures.get(name, 0)
            figures[name] = max(before, value) if name in _MAXIMA else before + value
    return figures
