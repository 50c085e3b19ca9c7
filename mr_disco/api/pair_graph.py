"""A result as a graph: each item's partners, recommendations from them, and the connected groups."""

import contextlib
import itertools
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mr_disco.api.keywords import listed_names
from mr_disco.api.pair_arrays import PairArrays, items_of, millionths_of
from mr_disco.catalog.catalog import Ranks
from mr_disco.documents.block_files import Translation
from mr_disco.errors import InputError, OptionError
from mr_disco.estimators.weighted.weighing import with_repeats_added, without_repeats
from mr_disco.native.arrays import Flags, Int32s, Int64s
from mr_disco.pairs.scoring import MILLION
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.grouping import group
from mr_disco.primitives.names import Names
from mr_disco.primitives.union_find import components_of, join_components
from mr_disco.read.blocks import NUMBERED, Block
from mr_disco.read.files import find_local
from mr_disco.read.item_lists import read_list
from mr_disco.read.python.matrices import is_matrix
from mr_disco.read.python.objects import as_item, is_collection, name_of
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.python.sources import is_frame, open_corpus
from mr_disco.read.python.values import as_path, is_path
from mr_disco.recommending.neighbors import Neighbors, Recommender
from mr_disco.recommending.popular import Suggestions, filled

# Workspaces and masks are cached for about this many values of `k`, and of `only`.
_MOST_CACHED = 16
Cache = TypeVar("Cache", bound=dict[Any, Any])


class _Workspace(NamedTuple):
    """The arrays that `recommend` works in. One call at a time may use them."""

    recommender: Recommender
    allowed: Flags  # the recommender reads it on each call
    scratch: Int32s


class PairGraph:
    """Each item's partners, laid out once for `neighbors` and `recommend`. Threads may share it.

    Items are looked up by their text, so 7 finds the "7" of a file.
    """

    def __init__(self, pairs: PairArrays, is_directed: bool) -> None:
        self._dictionary = Dictionary(pairs.names())
        popular = pairs.popular_names()
        self._popular = self._dictionary.add(popular) if popular else None
        unpaired = items_of(
            self._dictionary.names.take(slice(len(pairs.items), None)), pairs.integers is True
        )
        self._items = np.concatenate([pairs.items_on(1), unpaired], dtype=object)
        self._ranks = Ranks.of(self._dictionary.names)
        first, second, scores = pairs.first, pairs.second, millionths_of(pairs.scores)
        if not is_directed:
            first, second, scores = np.append(first, second), np.append(second, first), np.tile(scores, 2)
        bounds, order = group(first, self._dictionary.size)
        self._neighbors = Neighbors(bounds[:-1], bounds[1:], second[order], scores[order])
        self._idle: dict[int, list[_Workspace]] = {}  # by the length of their lists
        self._cached_masks: dict[frozenset[object], Flags] = {}

    def neighbors(self, item: object, count: int) -> list[tuple[Any, float]]:
        (number,) = self._dictionary.find(Names.of([name_of(as_item(item))]))
        if number < 0:
            return []
        own = slice(self._neighbors.starts[number], self._neighbors.ends[number])
        partners, scores = self._neighbors.partners[own], self._neighbors.scores[own]
        if count < len(scores):  # a popular item's partners are too many to sort for each call
            contenders = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
            partners, scores = partners[contenders], scores[contenders]
        best = np.lexsort((self._ranks.of_item[partners], -scores))[:count]
        return self._with_scores(partners[best], scores[best])

    def recommend(
        self, documents: object, count: int, only: object, fill: bool
    ) -> list[list[tuple[Any, float]]]:
        documents, has_weights = _peek_for_weights(documents)
        corpus = open_corpus(documents, ReadContext(weighted=has_weights))
        translation = Translation(corpus, self._dictionary.find)
        is_allowed = None if only is None else self._allowed_mask(only)
        popular = self._popular_among(is_allowed) if fill else None
        found = []
        with self._workspace(count) as (recommender, allowed, scratch):
            allowed[:] = True if is_allowed is None else is_allowed
            for block in corpus.blocks():
                block = block.renumbered(translation.table)
                block = with_repeats_added(block, scratch) if has_weights else without_repeats(block, scratch)
                lists: list[list[tuple[Any, float]]] = [[] for _ in block.ends]
                for owners, items, scores in _suggestions(recommender, block, popular, count):
                    for document, entry in zip(
                        owners.tolist(), self._with_scores(items, scores), strict=True
                    ):
                        lists[document].append(entry)
                found += lists
        return found

    def _allowed_mask(self, only: object) -> Flags:
        """A mask of the items in `only`. It is cached, as a server passes the same stock with each basket."""
        if isinstance(only, list | tuple | set):
            with contextlib.suppress(TypeError):  # `listed_names` says what is wrong with it
                only = frozenset(only)
        known = self._cached_masks.get(only) if isinstance(only, frozenset) else None
        if known is not None:
            return known
        numbers = self._dictionary.find(_read_allowed_names(only))
        flags = np.zeros(self._dictionary.size, np.bool_)
        flags[numbers[numbers >= 0]] = True
        if isinstance(only, frozenset):
            _clear_if_full(self._cached_masks)[only] = flags
        return flags

    def _popular_among(self, is_allowed: Flags | None) -> Int32s:
        if self._popular is None:
            raise OptionError(
                "this result does not know which items are popular, as it was counted on a cluster, with "
                "magnitudes, or by an earlier release. Make it again with counts=True, or leave fill out."
            )
        return self._popular if is_allowed is None else self._popular[is_allowed[self._popular]]

    @contextlib.contextmanager
    def _workspace(self, count: int) -> Iterator[_Workspace]:
        """Lend an idle workspace, or a new one. If the call fails, the workspace is discarded."""
        idle = _clear_if_full(self._idle).setdefault(count, [])
        try:
            lent = idle.pop()
        except IndexError:
            allowed = np.ones(self._dictionary.size, np.bool_)
            recommender = Recommender(self._neighbors, self._ranks, count, allowed)
            lent = _Workspace(recommender, allowed, np.zeros(self._dictionary.size, np.int32))
        yield lent
        idle.append(lent)

    def _with_scores(self, items: Int32s, millionths: Int32s | Int64s) -> list[tuple[Any, float]]:
        return list(zip(self._items[items].tolist(), (millionths / MILLION).tolist(), strict=True))


def _clear_if_full(cache: Cache) -> Cache:
    if len(cache) > _MOST_CACHED:
        cache.clear()
    return cache


def _read_allowed_names(only: object) -> Names:
    if not is_path(only):
        return Names.of(listed_names("only", only))
    with tempfile.TemporaryDirectory(prefix="mr_disco.") as scratch:
        files = find_local(as_path("only", only), stdin=None, scratch=Path(scratch))
        return Names.concatenate([read_list(file, NUMBERED, encoding=None) for file in files])


def _suggestions(
    recommender: Recommender, block: Block, popular: Int32s | None, count: int
) -> Iterator[Suggestions]:
    batches = (Suggestions(best.owners, best.partners, best.scores) for best in recommender.best_for(block))
    if popular is None:
        return batches
    documents = len(block.ends)
    return filled(
        batches, block, np.full(documents, -1, np.int32), np.ones(documents, np.bool_), popular, count
    )


def connected_groups(pairs: PairArrays) -> dict[Any, int]:
    """Return the number of each item's connected group, the largest group first.

    Groups of one size are in the order of their first names.
    """
    ranks = Ranks.of(pairs.names())
    parents = np.zeros(len(pairs.items), np.int32)
    join_components(ranks.of_item[pairs.first], ranks.of_item[pairs.second], parents)
    leaders = components_of(parents)
    numbers = np.argsort(np.argsort(-np.bincount(leaders), kind="stable"))[leaders]
    order = np.argsort(numbers, kind="stable")
    return dict(zip(pairs.items[ranks.items[order]].tolist(), numbers[order].tolist(), strict=True))


def _peek_for_weights(documents: object) -> tuple[object, bool]:
    """Return the documents, unconsumed, and whether the first document has weights."""
    if is_frame(documents):
        raise InputError(
            "recommend() gives a list for each document, and so takes no frame. Pass a column of lists."
        )
    is_dense = isinstance(documents, np.ndarray) and documents.dtype != object
    if is_matrix(documents) or is_dense or isinstance(documents, Mapping) or not is_collection(documents):
        return documents, is_matrix(documents)
    rest = iter(documents)
    first = list(itertools.islice(rest, 1))
    if first and isinstance(first[0], str | int):
        raise InputError("recommend() takes many documents. Put a single one in a list: [[item, item]].")
    if first and isinstance(first[0], Mapping):
        return itertools.chain(first, rest), True
    return _refusing_weights(itertools.chain(first, rest)), False


def _refusing_weights(documents: Iterable[object]) -> Iterator[object]:
    for index, document in enumerate(documents):
        if isinstance(document, Mapping):
            raise InputError(
                f"the document at index {index} has weights, but the first has none. Give each as a mapping."
            )
        yield document
