"""What a run will cost, predicted from the magnitudes alone, and so alike on every runner.

The model puts items of about equal magnitude in one bin, and lets items meet by chance: as often as
the product of their magnitudes has it, scaled to the number of co-occurrences that the count step saw.
"""

import math

import numpy as np

from mr_disco.catalog.catalog import Catalog, tallied
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.native.arrays import Float64s, Int64s
from mr_disco.pairs.recounting import BITMAP_DOCUMENTS
from mr_disco.parameters.settings import Settings
from mr_disco.planning.step import Task

_BINS_PER_OCTAVE = 4
# The items in a document, where --magnitudes leaves their number unknown.
_USUAL_LENGTH = 100
# Real items keep more company than chance gives them.
_MARGIN = 1.25
# A count with a bar this high is close enough to its expectation.
_SHARP_BAR = 200

# Nanoseconds on one core. Only their ratios matter.
_SAMPLE_NS, _CELL_NS, _RANGE_NS = 1.0, 25, 25
_RECOUNTED_CELL_NS, _CHECK_NS, _CANDIDATE_NS = 7, 1.5, 400
_WEIGHTED_FACTOR = 2
# In a small run, a smaller saving is not worth a change of method.
_SMALL_RUN_NS, _LEAST_SAVING_NS = 1e8, 3e7
# What --verify costs beyond the model: one more step, and the truly similar pairs, which no magnitude shows.
_UNFORESEEN_NS = 2e8


def expected_cells(task: Task, settings: Settings, catalog: Catalog) -> Float64s:
    """How many of each item's cells reach the tiles, at most and on average."""
    cells: Float64s
    if settings.uses_minhash:  # a cell is then a minimum that the item shares with another
        cells = np.where(catalog.has_partners, float(settings.hash_count), 0.0)
    else:
        cells = np.divide(min(settings.gamma, 1e30), catalog.least_means, dtype=np.float64)
        np.minimum(cells, 1, out=cells)
        cells *= catalog.floats
        if not (settings.epsilon or settings.samples_nothing or settings.weighted or catalog.has_queries):
            # Without a threshold, that bound takes the catalog's rarest item to be in every document.
            cells *= min(1, CostModel(task, catalog).cells_sent(settings.gamma) / max(1, cells.sum()))
    if catalog.has_queries:  # only documents that hold a listed item are sent
        meetings = _meeting_rate(task, catalog) * catalog.floats[: catalog.owners].sum()
        cells[catalog.owners :] *= min(1, _MARGIN * meetings)
    return cells


def _meeting_rate(task: Task, catalog: Catalog) -> float:
    """The documents that two items share by chance, over the product of their magnitudes."""
    totals = task.loaded(load_totals)
    cells = float(totals.cells or catalog.magnitudes.sum())
    co_occurrences = 2.0 * totals.naive_pairs if totals.cells else cells * _USUAL_LENGTH
    return co_occurrences / max(1, cells) ** 2


class CostModel:
    """Predicts the time of counting exactly, and that of sampling and recounting.

    In its arrays, rows are bins of owners and columns bins of partners, both by ascending magnitude.
    """

    def __init__(self, task: Task, catalog: Catalog) -> None:
        settings = task.settings
        least_ratio = task.settings.least_ratio
        others = catalog.magnitudes[catalog.owners :] if catalog.has_queries else catalog.magnitudes
        owners = catalog.magnitudes[: catalog.owners]
        self._owners, self._own = _binned(owners, settings)
        self._partners, self._other = _binned(others, settings)
        own, other = self._own[:, None], self._other[None, :]
        self._rarer = np.minimum(own, other)
        self._means = settings.measure.mean(own, other)
        # Of the pairs of two bins, the share that the row's items own.
        self._owned: Float64s = (
            self._rarer >= least_ratio * np.maximum(own, other) / 2 ** (1 / _BINS_PER_OCTAVE)
        ).astype(np.float64)
        if not catalog.has_queries:
            self._owned *= (own < other) + (own == other) / 2
        self._documents = task.loaded(load_totals).documents or catalog.magnitudes.sum() / _USUAL_LENGTH
        self._together = np.minimum(_meeting_rate(task, catalog) * own * other, self._rarer)
        self._pairs = self._owners[:, None] * self._partners[None, :] * self._owned

    def _chances(self, gamma: float) -> Float64s:
        return np.minimum(1, min(gamma, 1e30) / self._means) * (self._owned > 0)

    def _ranges(self, gamma: float) -> float:
        """A bound on the number of ranges: the cells whose coin admits their owner's likeliest pair."""
        return float((self._owners * self._own * self._chances(gamma).max(axis=1, initial=0)).sum())

    def _partner_cells(self, gamma: float) -> float:
        """The expected number of cells that are sent as partners.

        A cell is sent if its coin admits the rarest owner that its document holds.
        """
        company = _MARGIN * self._owners[:, None] * self._owned * self._together / self._other
        is_rarest = np.diff(np.minimum(1, np.cumsum(company, axis=0)), axis=0, prepend=0)
        return float((self._partners * self._other * (is_rarest * self._chances(gamma)).sum(axis=0)).sum())

    def cells_sent(self, gamma: float) -> float:
        """Those of the partners, and that of each document's rarest item."""
        partners = self._partner_cells(gamma)
        return _MARGIN * (partners + min(partners, float(self._documents)))

    def counting_is_cheaper(self, settings: Settings) -> bool:
        """Whether counting every co-occurrence is cheaper than sampling and recounting the candidates."""
        factor = _WEIGHTED_FACTOR if settings.weighted else 1
        exact = factor * self._counting_ns(math.inf)
        if settings.has_shortlists:
            saves_shuffle = 2 * self._partner_cells(settings.gamma) < self._partner_cells(math.inf)
            sampled = factor**2 * self._counting_ns(settings.gamma) + self._shortlists_ns(settings)
            return exact < sampled and not saves_shuffle
        expected = self._together * self._chances(settings.gamma)
        unsure = (self._means > settings.gamma).astype(np.float64)
        # Weights cost that factor once more where they are sampled.
        first_pass = factor**2 * self._counting_ns(settings.gamma)
        candidates = self._pairs * unsure * _reaching(_MARGIN * expected, settings.least_samples)
        recount = (candidates * (_CANDIDATE_NS + _CHECK_NS * self._rarer)).sum()
        recount += _RECOUNTED_CELL_NS * (self._partners * self._other).sum()
        verified = float(first_pass + recount)
        if exact < _SMALL_RUN_NS:
            return exact + _LEAST_SAVING_NS < verified
        return exact < _MARGIN * verified + _UNFORESEEN_NS

    def _shortlists_ns(self, settings: Settings) -> float:
        checks = np.minimum(self._own, self._documents / BITMAP_DOCUMENTS)
        candidates = settings.shortlist * self._owners * (_CANDIDATE_NS + _CHECK_NS * checks)
        return float(candidates.sum() + _RECOUNTED_CELL_NS * (self._partners * self._other).sum())

    def _counting_ns(self, gamma: float) -> float:
        samples = (self._pairs * self._together * self._chances(gamma)).sum()
        return float(
            _SAMPLE_NS * samples + _CELL_NS * self._partner_cells(gamma) + _RANGE_NS * self._ranges(gamma)
        )


def _binned(magnitudes: Int64s, settings: Settings) -> tuple[Float64s, Float64s]:
    """Return the number of admitted items in each bin that has any, and their mean magnitude.

    `magnitudes` must ascend.
    """
    distinct, repeats = tallied(magnitudes)
    repeats *= settings.admits(distinct)
    bins = (np.log2(np.maximum(distinct, 1)) * _BINS_PER_OCTAVE).astype(np.int64)
    items = np.bincount(bins, repeats).astype(np.float64)
    sums = np.bincount(bins, distinct * repeats)
    return items[items > 0], np.maximum(sums[items > 0] / items[items > 0], 1)


def _reaching(expected: Float64s, bar: float) -> Float64s:
    """The chance that a Poisson count reaches the bar."""
    if bar > _SHARP_BAR:
        return (expected >= bar).astype(np.float64)
    chance, below = np.exp(-expected), np.zeros_like(expected)
    for count in range(math.ceil(bar)):
        below += chance
        chance = chance * expected / (count + 1)
    return np.maximum(1 - below, 0)
