"""The items with their magnitudes, numbered for the kernels."""

from functools import cached_property
from typing import Any

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.similarity.sampling import Pairing
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.plan import COUNT, QUERIES
from mr_disco.mapreduce.records import Kind
from mr_disco.mapreduce.task import Task
from mr_disco.measures import TIE_SLACK
from mr_disco.steps.common.lists import listed
from mr_disco.steps.count import magnitudes_in


class Catalog:
    """Distinct items by ascending magnitude; with --queries, the listed ones and then the others.

    Tasks that are given the same items in the same order number them alike.
    """

    def __init__(self, task: Task, names: Names, magnitudes: Int64s) -> None:
        self._settings, self.size = task.settings, names.size
        queries = listed(task, QUERIES)
        is_other = queries.find(names) < 0 if queries else np.zeros(names.size, np.bool_)
        self.order = _stable_order(magnitudes + is_other * (magnitudes.max(initial=0) + 1))
        self.names, self.magnitudes = names.take(self.order), magnitudes[self.order]
        self._queries = self.size - int(is_other.sum()) if queries else None

    @staticmethod
    def load(task: Task) -> "Catalog":
        parts = list(magnitudes_in(task.side_records(COUNT, Kind.MAGNITUDES)))
        magnitudes = np.concatenate([np.zeros(0, np.int64), *(counts for _, counts in parts)])
        return Catalog(task, Names.concatenate([names for names, _ in parts]), magnitudes)

    @staticmethod
    def of_mentions(task: Task, names: Names, magnitudes: Int64s) -> tuple["Catalog", Int32s]:
        """From names that may repeat. Also returns each mention's number."""
        dictionary = Dictionary()
        mentions = dictionary.add(names)
        distinct = np.empty(dictionary.size, np.int64)
        distinct[mentions] = magnitudes
        catalog = Catalog(task, dictionary.names, distinct)
        numbers = np.empty(catalog.size, np.int32)
        numbers[catalog.order] = np.arange(catalog.size)
        return catalog, numbers[mentions]

    @cached_property
    def _dictionary(self) -> Dictionary:
        return Dictionary(self.names)

    def number(self, names: Names) -> Int32s:
        """Each name's number, or -1."""
        return self._dictionary.find(names)

    @property
    def nbytes(self) -> int:
        arrays: list[Any] = [*self.names, self.magnitudes, self.order, *self.pairing[2:], self._dictionary]
        return sum(array.nbytes for array in arrays)

    @property
    def frequent(self) -> int:
        """How many items reach --min-count."""
        return int(np.count_nonzero(self.magnitudes >= self._settings.min_count))

    @cached_property
    def pairing(self) -> Pairing:
        measure, size, magnitudes = self._settings.measure, self.size, self.magnitudes.astype(np.float64)
        split = size if self._queries is None else self._queries
        owners, others = slice(0, split), slice(0 if self._queries is None else split, size)
        windows, least_means = np.empty((size, 2), np.int32), np.full(size + 1, np.inf)
        for side, partners in ((owners, others), (others, owners))[: 1 if self._queries is None else 2]:
            first, last = self._window(magnitudes[side], magnitudes[partners])
            windows[side, 0], windows[side, 1] = partners.start + first, partners.start + last
            rarest = np.append(magnitudes[partners], 1)[first]
            least_means[side] = np.where(first < last, measure.mean(magnitudes[side], rarest), np.inf)
        if self._queries is None:  # the rarer item of a pair owns it
            windows[:, 0] = np.arange(1, size + 1)
        # Half the width to fetch, and rounded down so that no item is dropped that could pair.
        narrow = (least_means * (1 - 1e-6)).astype(np.float32)
        return Pairing(measure.mean_kind, split, magnitudes, windows.ravel(), narrow)

    def _window(self, own: Any, partners: Any) -> tuple[Any, Any]:
        """The magnitude filter: the range of `partners` with which each of `own` could reach epsilon."""
        least = self._settings.min_count
        ratio = max(self._settings.measure.least_ratio(self._settings.epsilon) * TIE_SLACK, 1e-30)
        first = np.searchsorted(partners, np.maximum(own * ratio, least))
        return first, np.where(own >= least, np.searchsorted(partners, own / ratio, "right"), first)


def _stable_order(keys: Int64s) -> Int64s:
    """NumPy sorts numbers many times faster than it finds a stable order."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & (1 << bits) - 1
