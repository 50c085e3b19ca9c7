"""What `similar_pairs` returns."""

import importlib
import itertools
import math
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mr_disco.api.pair_arrays import PairArrays
from mr_disco.api.pair_graph import PairGraph, connected_groups
from mr_disco.api.saved_results import Saved, save_result
from mr_disco.api.sparse_rows import sparse_rows
from mr_disco.errors import InputError, OptionError, RunError
from mr_disco.finish.summary import accuracy_in_words, counted
from mr_disco.native.arrays import Int32s
from mr_disco.options.command_line import OPTIONS
from mr_disco.parameters.checks import check_number
from mr_disco.parameters.settings import DUPLICATES, RECOMMEND
from mr_disco.read.files import InputFile
from mr_disco.read.python.objects import Item, shown
from mr_disco.read.python.values import PathLike, as_flag, as_number, as_path
from mr_disco.system.extras import load_pyarrow

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow
    import scipy.sparse

# This many pairs become Python objects at a time while a caller iterates.
_ITERATED_PAIRS = 2**14
_SHOWN_PAIRS = 5
_MOST_ITEMS = 2**31 - 1
# Threads that ask at once wait for one graph, and do not each build their own.
_GRAPH_LOCK = threading.Lock()


class MissingLibraryError(RunError, ModuleNotFoundError):
    """A conversion needs a library that is not installed."""


class SimilarPairs:
    """The pairs of a run. It iterates as `(a, b, score)`, and only this package's functions make one.

    The pairs are held as arrays, and no conversion makes a Python object for each of them. DuckDB, Polars
    and pyarrow take it as a table.

    >>> from mr_disco import similar_pairs
    >>> pairs = similar_pairs([["tea", "milk"], ["tea", "milk", "jam"], ["jam"]], top=2, epsilon=0)
    >>> pairs.neighbors("tea")
    [('milk', 1.0), ('jam', 0.5)]
    >>> pairs.recommend([["tea", "milk"]])
    [[('jam', 1.0)]]

    Attributes:
        stats: what --stats writes, with the run's warnings under "warnings".
    """

    _graph: PairGraph | None = None

    def __init__(
        self,
        pairs: PairArrays,
        stats: dict[str, Any],
        numbered: Sequence[int] | None,
        directed: bool | None,
        inputs: Sequence[InputFile] = (),
    ) -> None:
        self.stats = stats
        self._found = pairs
        self._numbered = numbered
        self._directed = directed
        self._inputs = inputs

    # An item is a string or an integer. `Any` spares callers, who know which, a cast for each.
    @cached_property
    def items(self) -> Sequence[Any]:
        """The rows and columns of `to_scipy()`.

        For a matrix they are its column numbers; otherwise they are the items that are in a pair, sorted.
        """
        return sorted(self._found.items.tolist()) if self._numbered is None else self._numbered

    def __iter__(self) -> Iterator[tuple[Any, Any, float]]:
        pairs = self._found
        of_first, of_second = map(pairs.items_on, (0, 1))
        for start in range(0, len(self), _ITERATED_PAIRS):
            part = slice(start, start + _ITERATED_PAIRS)
            firsts = of_first[pairs.first[part]]
            seconds = np.where(pairs.second[part] < 0, np.array(None), of_second[pairs.second[part]])
            yield from zip(firsts.tolist(), seconds.tolist(), pairs.scores[part].tolist(), strict=True)

    def __len__(self) -> int:
        return self._found.size

    def __repr__(self) -> str:
        stats = self.stats
        title = counted(len(self), "pair") + (f" by {stats['measure']}" if stats["measure"] else "")
        if stats["warnings"]:
            title += f'; {counted(len(stats["warnings"]), "warning")} in stats["warnings"]'
        rows = [f"  {shown(a)}  {shown(b)}  {score}" for a, b, score in itertools.islice(self, _SHOWN_PAIRS)]
        remarks = [accuracy_in_words(stats), stats["advice"]] if "error" in stats else []
        lines = [f"<SimilarPairs: {title}>", *rows, *(["  ..."] if len(self) > len(rows) else [])]
        return "\n".join([*lines, *(_as_keywords(remark) for remark in remarks if remark)])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_graph"}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def _get_or_build_graph(self) -> PairGraph:
        if self._graph is None:
            with _GRAPH_LOCK:
                self._graph = self._graph or PairGraph(self._found.matched(), self._has_direction())
        return self._graph

    def _has_direction(self) -> bool:
        """Whether a pair leads only from a to b. Lines without a description may leave that open."""
        if self._directed is None:
            if len(self) and not self._found.has_a_pair_both_ways():
                raise OptionError(
                    "these lines do not say whether a pair has a direction. Open them with directed=True if "
                    "they are rules, matches, recommendations or best partners, and else with directed=False."
                )
            return True
        if not self._directed:
            self._check_ids_differ()
        return self._directed

    def _check_ids_differ(self) -> None:
        """Raise an InputError if one name may stand for two things, one on each side of the run."""
        job = self.stats.get("job")
        shared = self.stats.get("shared_ids")
        has_two_sides = not self.stats.get("graph") if job == RECOMMEND else self.stats.get("held_texts")
        if not has_two_sides or shared == 0:
            return
        # A kept text may be of either side, so for duplicates the columns cannot tell.
        if job == DUPLICATES and shared or np.isin(self._found.first, self._found.second).any():
            raise InputError(
                "the two sides of this result share ids, so one name would stand for two things. "
                "Give one side's ids a prefix and run again, or use the pairs themselves."
            )

    def neighbors(self, item: Item, k: int | None = 10) -> list[tuple[Any, float]]:
        """The item's `k` best partners in this result, or with None all: best first, and ties by name.

        An item that has no pair, or that the data lacked, has none. The first call indexes the pairs.
        """
        return self._get_or_build_graph().neighbors(item, _checked_count(k))

    def recommend(
        self,
        documents: object,
        k: int = 10,
        *,
        only: PathLike | Iterable[Item] | None = None,
        fill: bool = False,
    ) -> list[list[tuple[Any, float]]]:
        """For each document, its `k` best new items, as `mr-disco recommend` scores them from these pairs.

        The documents need not be those of the run. Each is an iterable of items, a mapping of items to
        their weights, or a row of a sparse matrix. A result with `top=200` or so recommends best.

        Args:
            only: the items that may be recommended, or a file of them. All items still count as history.
            fill: fill short lists with the most popular items of the run, at score 0.
        """
        if self.stats.get("job") == RECOMMEND:
            raise OptionError(
                "this result holds each document's recommendations, which neighbors(id) looks up. To serve a "
                "basket, use the items' neighbours: similar_pairs(data, 'rp3beta', top=200)."
            )
        return self._get_or_build_graph().recommend(documents, _checked_count(k), only, as_flag("fill", fill))

    def groups(self) -> dict[Any, int]:
        """For each item that is in a pair, the number of its connected group: from 0, the largest first.

        A chain of pairs joins its ends, so a low threshold or `top` makes one group of nearly all.

        Raises:
            InputError: the run had two sides, such as names and a catalogue, and they share ids.
        """
        self._check_ids_differ()
        return connected_groups(self._found.matched())

    def save(self, path: PathLike) -> None:
        """Store it for `read_pairs`, whole or not at all. Only an earlier result there is replaced.

        A path that ends in .parquet becomes one file. Any other becomes a folder as -o writes it: of CSV
        or JSON lines if it ends in .csv or .jsonl, and else of TSV.
        """
        numbered = None if self._numbered is None else len(self._numbered)
        saved = Saved(self._found, self.stats, numbered, self._directed)
        save_result(as_path("path", path), saved, self.to_arrow, self._inputs)

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with the columns a, b and score, and those of `details`, `counts` and `labels`."""
        pandas = _import_library("pandas", "to_pandas")
        pairs = self._found
        columns = {}
        for name, items, chosen in self._sides():
            # pandas infers its type for strings, which depends on its version, only if it sees one.
            series = pandas.Series(items.tolist() or [""] if items.dtype == object else items)
            if name == "b" and pairs.lacks_matches:
                series = series.convert_dtypes()  # integers would become floats, to hold a NaN
            columns[name] = series.array.take(chosen, allow_fill=True)
        return pandas.DataFrame(columns | pairs.numbers)

    def _sides(self) -> list[tuple[str, NDArray[Any], Int32s]]:
        """The columns a and b, each as some items and the place of each row's item in that array."""
        pairs = self._found
        return [("a", pairs.items_on(0), pairs.first), ("b", pairs.items_on(1), pairs.second)]

    def to_arrow(self) -> "pyarrow.Table":
        """A table with the columns of `to_pandas()`. Integers of more than 64 bits become strings."""
        import pyarrow

        columns = {}
        for name, items, chosen in self._sides():
            is_text = items.dtype == object
            distinct = (
                pyarrow.array(map(str, items), pyarrow.large_string()) if is_text else pyarrow.array(items)
            )
            columns[name] = distinct.take(pyarrow.array(chosen, mask=chosen < 0))
        for name, values in self._found.numbers.items():
            kind = pyarrow.large_string() if values.dtype == object else None
            columns[name] = pyarrow.array(values, kind, from_pandas=True)  # NaN becomes null
        return pyarrow.table(columns)

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns of `to_arrow()`."""
        frame: polars.DataFrame = _import_library("polars", "to_polars").from_arrow(self.to_arrow())
        return frame

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """A sparse array of `items` by `items`. For `recommend`, those hold the documents' ids too.

        It is symmetric, unless `top`, `queries` or the measure gave the pairs a direction: then a is the row.
        """
        sparse = _import_library("scipy.sparse", "to_scipy")
        size = len(self._found.items if self._numbered is None else self._numbered)
        too_large = RunError(f"out of memory for a matrix of {size:,} rows. Use to_pandas() instead.")
        if size > _MOST_ITEMS:
            raise too_large
        try:
            pairs = self._found
            places = (pairs.item_ranks() if self._numbered is None else pairs.items).astype(np.int32)
            kept = pairs.second >= 0 if pairs.lacks_matches else slice(None)
            rows = sparse_rows(pairs.first[kept], pairs.second[kept], pairs.scores[kept], places, size)
            matrix = sparse.csr_array(rows, (size, size))
            matrix.sum_duplicates()  # which also sorts the long rows
            return matrix if self._has_direction() else matrix + matrix.T
        except MemoryError:
            raise too_large from None


def read_pairs(path: PathLike, *, directed: bool | None = None) -> SimilarPairs:
    """Open what `SimilarPairs.save` stored, or what the command wrote: a folder of -o, or a file.

    What the command printed has no description. Its items are then strings, and its `stats` are empty.

    Args:
        directed: whether a pair leads only from its first item to its second. By default the description
            tells. Where nothing does, `neighbors`, `recommend` and `to_scipy` ask for it.

    Raises:
        InputError: it is no result, or not a whole one.
    """
    load_pyarrow("read_pairs")
    from mr_disco.api.opening import open_result  # it imports pyarrow, which most calls do without

    saved = open_result(as_path("path", path))
    directed = saved.directed if directed is None else as_flag("directed", directed)
    numbered = None if saved.numbered is None else range(saved.numbered)
    return SimilarPairs(saved.pairs, saved.stats, numbered, directed)


def _checked_count(k: object) -> int:
    count = _MOST_ITEMS if k is None else as_number("k", k, whole=True)
    check_number("k", count, 1, math.inf)
    return int(min(count, _MOST_ITEMS))


def _as_keywords(sentence: str) -> str:
    """
    >>> _as_keywords("Add --min-count 10, or --estimator share; --verify makes them exact.")
    "Add min_count=10, or estimator='share'; verify=True makes them exact."
    """

    def as_keyword(option: re.Match[str]) -> str:
        keyword, value = option[1].replace("-", "_"), option[2]
        if OPTIONS.get(f"--{option[1]}", {}).get("action") == "store_true":
            return f"{keyword}=True" + (f" {value}" if value else "")
        if not value or value in ("and", "or", "out", "takes"):
            return keyword + (f" {value}" if value else "")
        return f"{keyword}={value if value[0].isdigit() else repr(value)}"

    return re.sub(r"--([a-z-]+)(?: ([\w:]+(?:\.\d+)?))?", as_keyword, sentence)


def _import_library(name: str, method: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        package = name.partition(".")[0]
        raise MissingLibraryError(f"{method}() needs {package}. Run: pip install {package}") from error
