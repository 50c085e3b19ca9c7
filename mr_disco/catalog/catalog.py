"""The items with their magnitudes, numbered for the kernels.

A catalog is flat arrays. A large catalog's arrays are built once for a machine, each when a task first needs
it, and are memory-mapped from files. So a reducer never has the table of names, and a mapper no ranks.
"""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.lists import listed
from mr_disco.catalog.magnitudes import MAGNITUDES
from mr_disco.catalog.text_keys import are_held, identities_in
from mr_disco.formulas.measures import TIE_SLACK
from mr_disco.mapreduce.mapped import Arrays, machine_folder, mapped
from mr_disco.mapreduce.records import joined
from mr_disco.mapreduce.task import side_file
from mr_disco.native.arrays import Flags, Float32s, Float64s, Int32s, Int64s
from mr_disco.parameters import tunings
from mr_disco.parameters.checks import check_choice
from mr_disco.planning.plan import COUNT, QUERIES
from mr_disco.planning.step import Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names

# With fewer bytes of magnitudes, building the arrays is quicker than writing and mapping them.
_LEAST_MAPPED_BYTES = 2**22
# An item's bytes beside its name: 20 for its place and its magnitude twice, 12 for its window, and 32 in
# the table.
_BYTES_AN_ITEM = 64


class Windows(NamedTuple):
    """Item x may pair with `range(starts[x], ends[x])`, except itself."""

    starts: Int32s
    ends: Int32s


class Ranks(NamedTuple):
    """Item x has the place `of_item[x]` in the byte order of the names, and `items` is the inverse."""

    of_item: Int32s
    items: Int32s

    @staticmethod
    def of(names: Names) -> "Ranks":
        ranks = Ranks(names.ranks(), np.empty(names.size, np.int32))
        ranks.items[ranks.of_item] = np.arange(names.size, dtype=np.int32)
        return ranks


class Catalog:
    """Distinct items by ascending magnitude; with --queries, the listed ones and then the others.

    Tasks that are given the same items in the same order number them alike. `owners` is the number of
    items that may come first in a pair, and `frequent` the number that pass --min-count and --max-count.
    """

    def __init__(
        self, task: Task, read: Callable[[], tuple[Names, Int64s]], is_whole: bool, folder: Path | None = None
    ) -> None:
        """`is_whole` says that `read` gives all the run's items. With a `folder`, the arrays are mapped."""
        self._settings = task.settings
        self._folder = folder
        self.is_whole = is_whole
        items = self.arrays("items", lambda: _build_item_arrays(task, *read(), is_whole))
        self.names = Names(items["text"], items["bounds"][:-1], items["bounds"][1:])
        self.magnitudes: Int64s = items["magnitudes"]
        self.floats: Float64s = items["floats"]  # the magnitudes, as the formulas take them
        self.size = self.names.size
        self.has_queries = task.plan.has_queries
        self.owners: int = int(items["owners"][0])
        self.frequent: int = int(items["frequent"][0])
        self.longest_name: int = int(items["longest_name"][0])
        self.mean_kind = self._settings.measure.mean_kind

    @staticmethod
    def load(task: Task) -> "Catalog":
        def read() -> tuple[Names, Int64s]:
            columns = joined(task.side_records(COUNT, MAGNITUDES)).columns
            return columns.get("names", Names.of([])), columns.get("magnitudes", np.zeros(0, np.int64))

        return Catalog(task, read, is_whole=True, folder=machine_folder(task) if _is_mapped(task) else None)

    @staticmethod
    def of_mentions(task: Task, names: Names, magnitudes: Int64s) -> tuple["Catalog", Int32s]:
        """Build a catalog from names that may repeat. Returns it, and each mention's number."""
        dictionary = Dictionary()
        mentions = dictionary.add(names)
        distinct = np.empty(dictionary.size, np.int64)
        distinct[mentions] = magnitudes
        catalog = Catalog(task, lambda: (dictionary.names, distinct), is_whole=False)
        return catalog, catalog.number(dictionary.names).take(mentions)

    def arrays(self, name: str, build: Callable[[], Arrays]) -> Arrays:
        """Return the arrays that `build` makes, mapped from a file if the catalog is.

        They must follow from the run's side files.
        """
        return mapped(self._folder / side_file(f"catalog-{name}"), build) if self._folder else build()

    def number(self, names: Names) -> Int32s:
        """Each name's number, or -1."""
        return self._dictionary.find(names)

    def are_rare(self, items: Int32s, most: int) -> Flags:
        """Which items have a magnitude of at most `most`. The catalog's order tells, without a look-up."""
        listed, others = (
            int(side.searchsorted(most, "right")) for side in np.split(self.magnitudes, [self.owners])
        )
        return (items < listed) | (items >= self.owners) & (items < self.owners + others)

    @cached_property
    def _dictionary(self) -> Dictionary:
        table = self.arrays("table", lambda: {"slots": Dictionary(self.names).slots})
        return Dictionary.with_slots(self.names, table["slots"])

    @cached_property
    def ranks(self) -> Ranks:
        return Ranks(**self.arrays("ranks", lambda: Ranks.of(self.names)._asdict()))

    @property
    def is_mapped(self) -> bool:
        return self._folder is not None

    @property
    def nbytes(self) -> int:
        """About the bytes of all the arrays that a sampling step needs."""
        return len(self.names.text) + _BYTES_AN_ITEM * self.size

    @cached_property
    def windows(self) -> Windows:
        """The magnitude filter: the items with which each could reach epsilon."""

        def build() -> Arrays:
            owners = slice(0, self.owners)
            others = slice(self.owners, self.size)
            sides = [(owners, others), (others, owners)] if self.has_queries else [(owners, owners)]
            windows = Windows(np.empty(self.size, np.int32), np.empty(self.size, np.int32))
            for side, partners in sides:
                windows.starts[side], windows.ends[side] = self._windows(side, partners)
            return windows._asdict()

        return Windows(**self.arrays("windows", build))

    @property
    def has_partners(self) -> Flags:
        return self.windows.starts < self.windows.ends

    @cached_property
    def least_means(self) -> Float32s:
        """For each item, at most the mean magnitude of any pair that it is in; infinite if there is none."""

        def build() -> Arrays:
            rarest: Float64s = self.floats.take(self.windows.starts, mode="clip")
            means = np.where(self.has_partners, self._settings.measure.mean(self.floats, rarest), np.inf)
            # Half the width to fetch, and rounded down so that no item is dropped that could pair.
            return {"means": (means * (1 - 1e-6)).astype(np.float32)}

        return self.arrays("least-means", build)["means"]

    def _windows(self, side: slice, partners: slice) -> tuple[Int64s, Int64s]:
        """The start and the end of the window among `partners`, for each item of `side`.

        The magnitudes ascend in both.
        """
        settings = self._settings
        others = self.magnitudes[partners]
        least_ratio = max(settings.least_ratio * TIE_SLACK, 1e-30)
        distinct, repeats = tallied(self.magnitudes[side])  # items of one magnitude have one window
        admitted = np.flatnonzero(settings.admits(others))
        lowest, highest = (admitted[0], admitted[-1] + 1) if len(admitted) else (0, 0)
        starts = np.maximum(np.searchsorted(others, distinct * least_ratio), lowest)
        ends = np.minimum(np.searchsorted(others, distinct / least_ratio, "right"), highest)
        ends = np.where(settings.admits(distinct), ends, starts)
        return np.repeat(partners.start + starts, repeats), np.repeat(partners.start + ends, repeats)


def tallied(magnitudes: Int64s) -> tuple[Int64s, Int64s]:
    """Return the distinct values among ascending magnitudes, which are few, and how often each comes."""
    is_first = np.ones(len(magnitudes), np.bool_)
    np.not_equal(magnitudes[1:], magnitudes[:-1], out=is_first[1:])
    firsts = np.flatnonzero(is_first)
    return magnitudes[firsts], np.diff(firsts, append=len(magnitudes))


def _is_mapped(task: Task) -> bool:
    if forced := task.jobconf(f"{tunings.ROUTE}catalog"):
        check_choice(f"-D {tunings.ROUTE}catalog", forced, ("mapped", "private"))
        return forced == "mapped" and bool(task.side_paths(COUNT))
    return sum(path.stat().st_size for path in task.side_paths(COUNT)) >= _LEAST_MAPPED_BYTES


def _build_item_arrays(task: Task, names: Names, magnitudes: Int64s, is_whole: bool) -> Arrays:
    is_other = np.zeros(names.size, np.bool_)
    if queries := listed(task, QUERIES):
        is_other = queries.find(names) < 0
    elif task.plan.has_queries and is_whole:
        is_other = are_held(task.plan, identities_in(names))
    keys = magnitudes + is_other * (magnitudes.max(initial=0) + 1)
    order = np.lexsort((names.ranks(), keys)) if task.plan.breaks_ties_by_name else _stable_order(keys)
    names = Names.concatenate([names.take(order)])
    magnitudes = magnitudes.take(order)
    return {
        "text": names.text,
        "bounds": np.append(np.int32(0), names.ends),
        "magnitudes": magnitudes,
        "floats": magnitudes.astype(np.float64),
        "owners": np.array([names.size - np.count_nonzero(is_other)]),
        "frequent": np.array([np.count_nonzero(task.settings.admits(magnitudes))]),
        "longest_name": np.array([names.longest]),
    }


def _stable_order(keys: Int64s) -> Int64s:
    """Return the indexes that sort the keys, with ties in their order.

    NumPy sorts numbers many times faster than it finds a stable order, so each key carries its index.
    """
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    tagged = keys << bits
    tagged |= np.arange(len(keys))
    tagged.sort()
    tagged &= 2**bits - 1
    return tagged
