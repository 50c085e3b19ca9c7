"""From a document's values to its weights: merged, weighted, centred, and scaled to columns of unit length.

Each stage may need a sum over all the documents, which a step of its own works out beforehand.
"""

import math
import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.errors import InputError
from mr_disco.estimators.weighted.item_sums import FinishedSums
from mr_disco.formulas.weightings import WEIGHTINGS
from mr_disco.native import kernel
from mr_disco.native.arrays import Flags, Float32s, Float64s, Int32s
from mr_disco.pairs.thinning import UnitCells
from mr_disco.planning.plan import MEAN, NORM, TOTAL, Plan
from mr_disco.planning.step import Task
from mr_disco.read.blocks import Block

SUMS = "sums"
# Up to this scale, an item's two factors fit one float.
_ORDINARY_SCALE = 2.0**900
# A document has at most 2**20 items, so its sum in these units fits 64 bits.
_UNITS = 2.0**42
# A weight this close to the mean, as a share of the largest, equals it but for rounding.
CENTERED_NOISE = 1e-11
_FEWEST_TEXTS = 1000


def summing_steps_of(plan: Plan) -> list[str]:
    """The names of the summing steps that the plan needs, in the order in which they run."""
    needs = {
        TOTAL: WEIGHTINGS[plan.settings.weighting or "raw"].needs_totals,
        MEAN: plan.settings.center == "item",
    }
    return [*(step for step, is_needed in needs.items() if is_needed), NORM]


class UnitColumns(NamedTuple):
    """What scales each item's column to unit length: a weight times `scales`, and then times `shrinkers`.

    Two factors, as their product may be more than a float holds. An item without any weight has 0 and 0.
    """

    scales: Float64s
    shrinkers: Float64s
    lightest: Float32s
    heaviest: Float32s


class Weigher:
    """Turns the values in a block into weights.

    A process has one. It loads each step's sums when they are first needed.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._settings = task.plan.settings
        self.catalog = task.loaded(Catalog.load)
        self._weighting = WEIGHTINGS[self._settings.weighting or "raw"]
        self._has_repeats = task.loaded(load_totals).repeats > 0
        self._scratch = threading.local()

    def as_summed_by(self, step: str, block: Block) -> Block:
        """The block with the weights that this summing step adds up."""
        block, values = self._add_up_repeats(block)
        if step == TOTAL:
            return block._replace(weights=values)
        with np.errstate(over="ignore", invalid="ignore"):
            weights = self._weighting.weigh(values, _Facts(self, block))
            if step == NORM and self._settings.center == "document":
                self._check_finite(block, weights)
                weights = weights.copy()
                center_documents(block.ends, weights)
            elif step == NORM and self._settings.center == "item":
                means, noise = self._means
                weights = weights - means[block.numbers]
                weights[abs(weights) <= noise[block.numbers]] = 0
        if weights is not values:
            self._check_finite(block, weights)
        return block._replace(weights=weights)

    def items_for_idf(self, sizes: Int32s) -> Int32s | int:
        """The number of items to put into the idf. For texts it is at least `_FEWEST_TEXTS`.

        Among a few texts every shared shingle would seem common, and one that all have would weigh nothing.
        """
        items = max(1, self.catalog.size)
        return np.maximum(max(items, _FEWEST_TEXTS), sizes + 2) if self._task.plan.compares_texts else items

    def factors_for(self, wanted: Flags) -> Float64s:
        """Each item's factor for `unit_cells`. It is 0 for the items that are not wanted."""
        return self.columns.shrinkers * wanted * (1 if self._has_extremes else self.columns.scales)

    def unit_cells(self, block: Block, factors: Float64s) -> UnitCells:
        """The block's cells with their weights in columns of unit length, ready for sampling."""
        numbers, ends, _, weights = self.as_summed_by(NORM, block)
        assert weights is not None
        if self._has_extremes:
            weights = weights * self.columns.scales[numbers]
        cells = UnitCells(numbers, ends, np.empty(len(numbers), np.float32))
        scale_cells(numbers, weights, factors, cells.weights)
        return cells

    @cached_property
    def stand_ins(self) -> Float32s | None:
        """Each item's strength for a cell of weight 0, or None if no filter needs it. See `strengths_of`.

        They are typical weights, and never so light that an exact pair is sampled.
        """
        if not self._settings.needs_together:
            return None
        typical = np.maximum(self.columns.lightest, (self.catalog.floats**-0.5).astype(np.float32))
        return typical * (self.catalog.has_partners & (self.columns.shrinkers > 0))

    @cached_property
    def _has_extremes(self) -> bool:
        """Whether an item's two factors must be applied one after the other."""
        scales = self.columns.scales[self.columns.shrinkers > 0]
        return bool((np.maximum(scales, 1 / scales) > _ORDINARY_SCALE).any())

    @cached_property
    def columns(self) -> UnitColumns:
        sums = self._load_sums(NORM)
        lengths = np.sqrt(sums.scaled_sums)
        scales = sums.scales
        shrinkers = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        lightest = _scale_to_unit_length(sums.lightest, scales, shrinkers)
        heaviest = _scale_to_unit_length(sums.heaviest, scales, shrinkers)
        return UnitColumns(scales, shrinkers, lightest, heaviest)

    @cached_property
    def relative_totals(self) -> Float64s:
        sums = self._load_sums(TOTAL)
        totals = sums.scaled_sums / sums.scales
        return totals / (math.fsum(totals / len(totals)) or 1)

    @cached_property
    def _means(self) -> tuple[Float64s, Float64s]:
        """Each item's mean weight, and how far from it a weight may be by rounding alone."""
        sums = self._load_sums(MEAN)
        return sums.scaled_sums / self.catalog.magnitudes / sums.scales, CENTERED_NOISE * sums.heaviest

    def _load_sums(self, step: str) -> FinishedSums:
        sums = FinishedSums(*np.zeros((len(FinishedSums._fields), self.catalog.size)))
        sums.scales[:] = 1  # for the items without any weight, which have no record
        for record in self._task.side_records(step, SUMS):
            columns = record.columns()
            for name, column in sums._asdict().items():
                column[columns["items"]] = columns[name]
        return sums

    def _add_up_repeats(self, block: Block) -> tuple[Block, Float64s]:
        """Return the block with each item once in a document, and the sum of each cell's values."""
        if not self._has_repeats:
            return block, np.ones(len(block.numbers)) if block.weights is None else block.weights
        merged, values = self._add_up_repeats_in_order(block)
        if block.weights is not None and len(values) + 1 < len(block.numbers):
            # Three floats may add up differently in another order, and the rows of a table have none.
            documents = np.repeat(np.arange(len(block.ends)), block.sizes)
            order = np.lexsort((block.weights, documents))
            merged, values = self._add_up_repeats_in_order(
                block._replace(numbers=block.numbers[order], weights=block.weights[order])
            )
        self._check_finite(merged, values)
        return merged, values

    def _add_up_repeats_in_order(self, block: Block) -> tuple[Block, Float64s]:
        if not hasattr(self._scratch, "places"):
            self._scratch.places = np.zeros(self.catalog.size, np.int32)
        merged = with_repeats_added(block, self._scratch.places)
        assert merged.weights is not None
        return merged._replace(weights=None), merged.weights

    def _check_finite(self, block: Block, weights: Float64s) -> None:
        is_finite = np.isfinite(weights)
        if not is_finite.all():
            raise InputError(
                f"the weights of the item {self._name(block, is_finite.argmin())!r} come to more than a "
                "number can hold. Divide all the weights by a constant."
            )

    def _name(self, block: Block, cell: np.intp) -> str:
        return self.catalog.names.take(block.numbers[cell : cell + 1]).to_list()[0].decode()


class _Facts(NamedTuple):
    weigher: Weigher
    block: Block

    def idf(self) -> Float64s:
        sizes = self.block.sizes
        return np.repeat(np.log(self.weigher.items_for_idf(sizes) / (1.0 + sizes)), sizes)

    def relative_totals(self) -> Float64s:
        return self.weigher.relative_totals[self.block.numbers]


def _scale_to_unit_length(weights: Float64s, scales: Float64s, shrinkers: Float64s) -> Float32s:
    """Scale weights to columns of unit length, rounded as `scale_cells` rounds them."""
    return (weights * scales * shrinkers).astype(np.float32)


def with_repeats_added(block: Block, places: Int32s) -> Block:
    """Each item once in a document, with the sum of its values. `merge_repeats` says what `places` is."""
    return _with_repeats_merged(block, places, adds=True)


def with_largest_of_repeats(block: Block, places: Int32s) -> Block:
    return _with_repeats_merged(block, places, adds=False)


def _with_repeats_merged(block: Block, places: Int32s, adds: bool) -> Block:
    numbers, ends = block.numbers.copy(), block.ends.copy()
    values = np.ones(len(numbers)) if block.weights is None else block.weights.copy()
    kept = merge_repeats(numbers, ends, values, places, adds)
    return Block(numbers[:kept], ends, block.identities, values[:kept])


def without_repeats(block: Block, places: Int32s) -> Block:
    return with_repeats_added(block, places)._replace(weights=None)


@kernel
def scale_cells(numbers: Int32s, weights: Float64s, factors: Float64s, scaled: Float32s) -> int:
    """Multiply each weight by its item's factor.

    Single precision halves the shuffle, and costs a score about a ten-millionth.
    """
    for cell in range(len(numbers)):
        scaled[cell] = weights[cell] * factors[numbers[cell]]
    return 0


@kernel
def merge_repeats(numbers: Int32s, ends: Int32s, weights: Float64s, places: Int32s, adds: bool) -> int:
    """Give a repeated item the sum or the largest of its weights, in place. Returns how many cells are left.

    `places` has an entry for each item. It may hold anything, as an entry is checked before it is trusted.
    """
    start = kept = 0
    for document in range(len(ends)):
        first = kept
        for cell in range(start, ends[document]):
            item = numbers[cell]
            place = places[item]
            if np.uint64(place - first) < np.uint64(kept - first) and numbers[place] == item:
                weights[place] = (
                    weights[place] + weights[cell] if adds else max(weights[place], weights[cell])
                )
            else:
                numbers[kept], weights[kept], places[item] = item, weights[cell], kept
                kept += 1
        start, ends[document] = ends[document], kept
    return kept


@kernel
def center_documents(ends: Int32s, weights: Float64s) -> int:
    """Subtract each document's mean, in place. It is summed in fixed point, so the order does not matter."""
    start = 0
    for end in ends:
        largest, units = 0.0, 0
        for cell in range(start, end):
            largest = max(largest, abs(weights[cell]))
        if largest:
            for cell in range(start, end):
                units += int(weights[cell] / largest * _UNITS)
            middle = units / (end - start) / _UNITS * largest
            for cell in range(start, end):
                centered = weights[cell] - middle
                weights[cell] = centered if abs(centered) > CENTERED_NOISE * largest else 0.0
        start = end
    return 0
