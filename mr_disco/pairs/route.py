"""How a run counts its pairs. It is decided here, from the settings and the magnitudes, alike in every task.

No choice changes a line. Tests force each of them on a small input, by `-D mr_disco.route.NAME=...`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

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
# The shares of mr_disco.partition.mb for a tile's ranges, and for the items' buffers.
_RANGES_SHARE, _BUFFERS_SHARE = 7 / 8, 1 / 8
# An entry of an item's buffer costs as much as counting so many of its pairs a second time.
_PAIRS_PER_ENTRY = 100
_FEW_PAIRS = 2**15  # counted twice in less time than a first run takes to compile the merging of buffers
_ALL_ITEMS = 2**31 - 1
# By the value of -D mr_disco.route.buffers, the share of the items that get a buffer each.
_FORCED_BUFFERS = {"one-buffer": 0, "popular-half": 0.5, "buffer-for-each": 1}


@dataclass(frozen=True)
class Route:
    """The choices by which a run counts its pairs. Every task works out the same ones."""

    settings: Settings  # with what the data decided
    # An item below this number owns all its pairs, and any other only those with later items. If the route
    # `keeps_best`, each of the others has a buffer, and a pair is offered to it by the pair's owner.
    whole_rows: int
    leaves_pairs_to_popular_item: bool  # both items own a pair that is to be written only once
    grid: Grid
    sums_weights: bool  # whether a total is a sum of products of weights, and not a count
    keeps_best: bool  # each item's best partners, and not all the pairs that reach a threshold
    coins: Coins
    samples_by_weight: bool  # and not by magnitude
    least_samples: float  # at which a pair is a candidate for a recount; infinite if there is none
    counts_collisions: bool  # of MinHash, in place of co-occurrences
    filters_magnitudes: bool
    is_directed: bool  # whether a pair has a score for each direction
    weighs_partners: bool  # if not, all the cells of a document have one weight, which the owner's cell tells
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
    def finds_all_best_at_once(self) -> bool:
        """Whether the best partners of a whole row are final, as no other tile holds any of that row."""
        return self.keeps_best and len(self.grid.tiles) == 1 and not self.settings.has_shortlists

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
    is_directed = settings.measure.is_directed or weighs_partners_only
    # Where each pair that may pass is recounted, or rescored by another estimator, none can be ranked yet.
    keeps_best = bool(settings.top) and not (
        settings.has_candidate_bar or settings.estimator_name in ESTIMATORS
    )
    whole_rows, buffer_bytes = _ALL_ITEMS, 0
    if catalog and not (catalog.has_queries or has_two_owners):
        if keeps_best:
            whole_rows, buffer_bytes = _choose_buffers(task, catalog, settings.shortlist)
        elif not is_directed:
            whole_rows = 0
    weighs_partners = (
        settings.weighted or weighs_partners_only or settings.sums_weights and settings.needs_together
    )
    cell_bytes = CellBytes(owner=12 if settings.sums_weights else 8, partner=8 if weighs_partners else 4)
    cells = expected_cells(task, settings, catalog) if catalog else np.zeros(0)
    return Route(
        settings,
        whole_rows,
        has_two_owners and not (task.plan.has_queries or keeps_best or is_directed),
        _choose_grid(task, catalog, cells, cell_bytes),
        settings.sums_weights,
        keeps_best,
        coins,
        is_in_order_of_weights,
        least_samples=settings.least_samples if settings.has_candidate_bar else math.inf,
        counts_collisions=settings.uses_minhash,
        filters_magnitudes=settings.least_ratio > 0,
        is_directed=is_directed,
        weighs_partners=weighs_partners,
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


def _choose_buffers(task: Task, catalog: Catalog, top: int) -> tuple[int, int]:
    """Return the first item that gets a buffer of its own, as do all later ones, and the buffers' bytes.

    Such an item need not count its pairs with rarer ones, which offer them. But every reducer then fills its
    buffer, and the buffers must be merged. That pays only for an item that is in many pairs, and only if
    such items hold most of the cells, as all the owners then have to ask whether a partner needs a pair.
    """
    room, totals = room_for(partners_kept(top, catalog)), task.loaded(load_totals)
    first = max(0, catalog.size - int(_BUFFERS_SHARE * task.partition_bytes / (ENTRY_BYTES * room)))
    if forced := task.jobconf(f"{tunings.ROUTE}buffers"):
        check_choice(f"-D {tunings.ROUTE}buffers", forced, tuple(_FORCED_BUFFERS))
        first = catalog.size - int(_FORCED_BUFFERS[forced] * catalog.size)
    elif totals.cells:  # --magnitudes leaves the totals unknown
        least_magnitude = _PAIRS_PER_ENTRY * room * totals.cells / max(1, totals.naive_pairs)
        first = max(first, int(catalog.floats.searchsorted(least_magnitude)))
        if totals.naive_pairs < _FEW_PAIRS or catalog.floats[first:].sum() < catalog.floats[:first].sum():
            first = catalog.size
    return first, ENTRY_BYTES * room * (catalog.size - first)


def _choose_grid(task: Task, catalog: Catalog | None, cells: Float64s, each: CellBytes) -> Grid:
    """Return the grid that -D forces, or else one whose tiles fit a partition."""
    groups = _forced(task, "groups", MOST_GROUPS)
    shares = _forced(task, "shares", MOST_SHARES)
    if catalog is None:
        return NameGrid(groups**2 or task.partitions_by_input())
    groups = groups or groups_for(
        float(cells.sum()), each, _RANGES_SHARE * task.partition_bytes, task.reducers
    )
    return MagnitudeGrid(catalog, cells, groups, task.reducers, shares)


def _forced(task: Task, name: str, most: int) -> int:
    """The value that -D forces for this choice, up to `most`, or 0 if it forces none."""
    setting = f"{tunings.ROUTE}{name}"
    return min(math.ceil(task.tuning(setting, 1)), most) if task.jobconf(setting) else 0
