"""How a run counts its pairs. It is decided here, from the settings and the magnitudes, alike in every task.

No choice changes a line. Tests force each of them on a small input, by `-D mr_disco.route.NAME=...`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.native.arrays import Float64s
from mr_disco.pairs.best import ENTRY_BYTES, room_for
from mr_disco.pairs.coins import Coins
from mr_disco.pairs.costs import CostModel, expected_cells
from mr_disco.pairs.grid import MOST_GROUPS, MOST_SHARES, CellBytes, Grid, MagnitudeGrid, NameGrid, groups_for
from mr_disco.parameters import tunings
from mr_disco.parameters.checks import check_choice
from mr_disco.parameters.settings import COUNTS_EXACTLY, ESTIMATORS, MIXED_SIGNS, RECOMMEND, Settings
from mr_disco.planning.plan import NORM
from mr_disco.planning.step import Task
from mr_disco.primitives.hashing import seed_key

# The kind of record by which the step that sums the weights tells of a negative one.
NEGATIVE_WEIGHT = "negative-weight"
# A tile's ranges get this much of mr_disco.partition.mb, or else what a buffer for each item leaves.
_RANGES_SHARE, _BUFFERS_SHARE = 7 / 8, 3 / 8
# Buffers beyond the processor's cache cost as much, an entry, as counting so many pairs a second time.
_CACHED_BYTES, _PAIRS_PER_ENTRY = 2**20, 125
_FEW_PAIRS = 2**15  # counted twice in less time than a first run takes to compile the merging of buffers


class Pairing(Enum):
    """Which of a pair's items owns it."""

    RARER = auto()
    BOTH = auto()
    LISTED = auto()  # by --queries


class Selection(Enum):
    THRESHOLD = "threshold"
    ONE_BUFFER = "one-buffer"  # which serves each owner in turn
    BUFFER_FOR_EACH = "buffer-for-each"  # a pair is counted once, and offered to both of its items


@dataclass(frozen=True)
class Route:
    """The choices by which a run counts its pairs. Every task works out the same ones."""

    settings: Settings  # with what the data decided
    pairing: Pairing
    grid: Grid
    sums_weights: bool  # whether a total is a sum of products of weights, and not a count
    selection: Selection
    coins: Coins
    samples_by_weight: bool  # and not by magnitude
    least_samples: float  # at which a pair is a candidate for a recount; infinite if there is none
    counts_collisions: bool  # of MinHash, in place of co-occurrences
    filters_magnitudes: bool
    is_directed: bool  # whether a pair has a score for each direction
    weighs_partners_only: bool  # whether an owner's cell counts as 1, so that each direction has its own sum
    needs_every_coin: bool  # of an owner's documents, even those in which it has no partner
    decisions: Mapping[str, int]  # what only the data could decide, as `Settings.as_decided` takes it
    cells: float  # how many reach the tiles, at most and on average; 0 if that is unknown
    cell_bytes: CellBytes
    buffer_bytes: int

    @property
    def has_mixed_signs(self) -> bool:
        return MIXED_SIGNS in self.decisions

    @property
    def leaves_pairs_to_popular_item(self) -> bool:
        """Whether both items own a pair that is to be written only once."""
        return self.pairing is Pairing.BOTH and self.selection is Selection.THRESHOLD and not self.is_directed

    @property
    def finds_all_best_at_once(self) -> bool:
        """Whether a buffer is final when it is emptied, as no other holds partners of its item."""
        is_whole = self.selection is Selection.ONE_BUFFER and len(self.grid.tiles) == 1
        return is_whole and not self.settings.has_shortlists

    @property
    def orders_partners(self) -> bool:
        """Whether a reducer's best partners must be in order. Neighbours are only ever added up."""
        return self.finds_all_best_at_once and self.settings.job != RECOMMEND


def route_of(task: Task) -> Route:
    return task.loaded(_choose_route)


def partners_kept(top: int, catalog: Catalog) -> int:
    """`top`, or fewer if no item could have so many partners."""
    return min(top, max(1, catalog.size - 1))


def _choose_route(task: Task) -> Route:
    catalog = task.loaded(Catalog.load) if task.plan.has_one_catalog else None
    decisions = _decisions(task)
    settings = task.settings.as_decided(decisions)
    coins = _coins_for(settings)
    # Sampled partners are a range only in the order of the weights, which differs between documents.
    is_in_order_of_weights = settings.weighted and coins.are_tossed
    weighs_partners_only = bool(settings.half_life)
    has_two_owners = is_in_order_of_weights or weighs_partners_only
    selection, buffer_bytes = _choose_selection(task, settings, None if has_two_owners else catalog)
    if task.plan.has_queries:
        pairing = Pairing.LISTED
    elif (
        has_two_owners
        or selection is Selection.ONE_BUFFER
        or settings.measure.is_directed
        and selection is Selection.THRESHOLD
    ):
        pairing = Pairing.BOTH
    else:
        pairing = Pairing.RARER

    cell_bytes = CellBytes(owner=12, partner=8) if settings.sums_weights else CellBytes(owner=8, partner=4)
    room = task.partition_bytes * (1 - _BUFFERS_SHARE if buffer_bytes else _RANGES_SHARE)
    cells = expected_cells(task, settings, catalog) if catalog else np.zeros(0)
    return Route(
        settings,
        pairing,
        _choose_grid(task, catalog, cells, room, cell_bytes),
        settings.sums_weights,
        selection,
        coins,
        is_in_order_of_weights,
        least_samples=settings.least_samples if settings.has_candidate_bar else math.inf,
        counts_collisions=settings.uses_minhash,
        filters_magnitudes=settings.least_ratio > 0,
        is_directed=settings.measure.is_directed or weighs_partners_only,
        weighs_partners_only=weighs_partners_only,
        needs_every_coin=settings.uses_share,
        decisions=decisions,
        cells=float(cells.sum()),
        cell_bytes=cell_bytes,
        buffer_bytes=buffer_bytes,
    )


def _decisions(task: Task) -> dict[str, int]:
    """Decide whether weights have mixed signs, and whether counting everything is cheaper than --verify."""
    decisions = {}
    if task.settings.weighted and any(task.side_records(NORM, NEGATIVE_WEIGHT)):
        decisions[MIXED_SIGNS] = 1
    settings = task.settings.as_decided(decisions)
    way = task.jobconf(tunings.VERIFY_WAY, "cheaper")
    check_choice(f"-D {tunings.VERIFY_WAY}", way, ("cheaper", "sample", "count"))
    if settings.has_shortlists and (settings.shrink or settings.min_together):  # no miss rate is known then
        return decisions | {COUNTS_EXACTLY: 1}
    if not settings.may_count_instead or way == "sample":
        return decisions
    if way == "count" or CostModel(task, task.loaded(Catalog.load)).counting_is_cheaper(settings):
        decisions[COUNTS_EXACTLY] = 1
    return decisions


def _coins_for(settings: Settings) -> Coins:
    return Coins(
        seed_key(settings.seed, "coin"),
        oversampling=math.inf if settings.uses_minhash else settings.gamma,
        are_in_steps=settings.uses_share,
    )


def _choose_selection(task: Task, settings: Settings, catalog: Catalog | None) -> tuple[Selection, int]:
    """Return the selection, and the bytes of its buffers.

    Without a `catalog`, a pair cannot be offered to both of its items.
    """
    # Where each pair that may pass is recounted, or rescored by another estimator, none can be ranked yet.
    if not settings.top or settings.has_candidate_bar or settings.estimator_name in ESTIMATORS:
        return Selection.THRESHOLD, 0
    if catalog and not catalog.has_queries:
        buffer_bytes = (
            ENTRY_BYTES * room_for(catalog.size, partners_kept(settings.shortlist, catalog)) * catalog.size
        )
        if _prefers_buffer_for_each(task, buffer_bytes):
            return Selection.BUFFER_FOR_EACH, buffer_bytes
    return Selection.ONE_BUFFER, 0


def _prefers_buffer_for_each(task: Task, buffer_bytes: int) -> bool:
    """Whether to keep a buffer for each item, rather than one that serves each owner in turn.

    Every reducer then fills the buffers of all the items, which is much work where an item meets few others.
    """
    if forced := task.jobconf(f"{tunings.ROUTE}buffers"):
        choices = (Selection.ONE_BUFFER.value, Selection.BUFFER_FOR_EACH.value)
        check_choice(f"-D {tunings.ROUTE}buffers", forced, choices)
        return Selection(forced) is Selection.BUFFER_FOR_EACH
    if buffer_bytes > _BUFFERS_SHARE * task.partition_bytes:
        return False
    pairs = task.loaded(load_totals).naive_pairs or math.inf  # --magnitudes leaves them unknown
    is_cached = buffer_bytes <= _CACHED_BYTES
    return pairs >= (_FEW_PAIRS if is_cached else _PAIRS_PER_ENTRY * buffer_bytes / ENTRY_BYTES)


def _choose_grid(task: Task, catalog: Catalog | None, cells: Float64s, room: float, each: CellBytes) -> Grid:
    """Return the grid that -D forces, or else one whose tiles fit `room` bytes."""
    groups = _forced(task, "groups", MOST_GROUPS)
    shares = _forced(task, "shares", MOST_SHARES)
    if catalog is None:
        return NameGrid(groups**2 or task.partitions_by_input())
    groups = groups or groups_for(float(cells.sum()), each, room, task.reducers)
    return MagnitudeGrid(catalog, cells, groups, task.reducers, shares)


def _forced(task: Task, name: str, most: int) -> int:
    """The value that -D forces for this choice, up to `most`, or 0 if it forces none."""
    setting = f"{tunings.ROUTE}{name}"
    return min(math.ceil(task.tuning(setting, 1)), most) if task.jobconf(setting) else 0
