"""From counts to scored pairs, and to the candidates of --verify."""

import math

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.magnitudes import load_totals
from mr_disco.catalog.numbering import numbering_of
from mr_disco.formulas import accuracy
from mr_disco.formulas.measures import TIE_SLACK
from mr_disco.native.arrays import Flags, Float32s, Float64s, Int32s, Int64s
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.route import route_of
from mr_disco.pairs.scored import THIN, Pairs, write_pairs
from mr_disco.pairs.scoring import REJECTED, Divisors, Scoring, millionths, score_counts
from mr_disco.pairs.tiles import ReceivedTile
from mr_disco.planning.step import Task

CANDIDATES = "candidates"
_MOST_DOCUMENTS = 2**62


class Scorer:
    """Turns exact counts of documents into scored pairs. Each estimator's subclass does so for its own."""

    # Whether the scores that the selector works out with `scoring` are those that are written.
    keeps_selector_scores = True
    # With weights, the strength of each item's cells of weight 0. See `strengths_of`.
    stand_ins: Float32s | None = None
    divisors = Divisors()

    def __init__(self, task: Task) -> None:
        self._task, self._settings = task, task.settings
        measure = task.settings.measure
        epsilon = task.settings.epsilon
        self.scoring = Scoring(
            measure.is_ratio,
            measure.formula,
            measure.mean_kind,
            documents=task.loaded(load_totals).documents if measure.needs_documents else 0,
            oversampling=math.inf,
            hashes=0,
            threshold=min(epsilon * TIE_SLACK, epsilon / TIE_SLACK),
            min_together=min(task.settings.min_together, _MOST_DOCUMENTS),
            shrink=task.settings.shrink,
        )
        # A pair with this total is a candidate, whatever its score.
        self.least_candidate = math.inf

    @property
    def has_candidates(self) -> bool:
        return self.least_candidate < math.inf

    def open_tile(self, tile: ReceivedTile, floors: Float64s) -> None:
        """Called before a tile is counted. It may change the floors of the tile's owners."""

    def scored(self, catalog: Catalog, first: Int32s, second: Int32s, counts: Int64s) -> ScoredBatch:
        """Score pairs that no kernel has scored yet, from their counts."""
        scores = score_counts(
            self.scoring, counts.astype(np.float64), catalog.floats[first], catalog.floats[second]
        )
        return ScoredBatch(first, second, counts, scores, counts)

    def passing(self, catalog: Catalog, batch: ScoredBatch) -> Pairs:
        """Return the pairs that are to be written. With --verify, that is only the exact ones."""
        is_exact = self._is_exact(catalog, batch)
        kept = batch.scores != REJECTED
        if self.has_candidates:
            kept &= is_exact
        if not kept.all():
            batch, is_exact = batch.take(kept), is_exact[kept]
        below, above = np.zeros((2, len(is_exact)), np.int32)
        if self._settings.details and not is_exact.all():
            estimated = batch.take(~is_exact)
            low, high = map(millionths, self._interval(catalog, estimated))
            below[~is_exact] = np.maximum(estimated.scores - low, 0)
            above[~is_exact] = np.maximum(high - estimated.scores, 0)
        is_thin = self._is_thin(catalog, batch, is_exact)
        is_wanted = self._settings.counts or self._task.plan.needs_report
        together = batch.togethers * is_exact if is_wanted else np.zeros(len(is_exact), np.bool_)
        return Pairs(
            catalog, batch.owners, batch.partners, batch.scores, below, above, is_exact, is_thin, together
        )

    def write(self, catalog: Catalog, batch: ScoredBatch) -> None:
        """Send on the pairs that pass, and those that must be recounted first."""
        if self.has_candidates:
            estimated = batch.take(~self._is_exact(catalog, batch))
            candidates = estimated.take(self._are_candidates(catalog, estimated))
            write_candidates(self._task, catalog, candidates.owners, candidates.partners)
        write_pairs(self._task, self.passing(catalog, batch))

    def _is_exact(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        return np.ones(len(batch.owners), np.bool_)

    def _is_thin(self, catalog: Catalog, batch: ScoredBatch, is_exact: Flags) -> Flags:
        return is_exact & (batch.totals <= THIN)

    def _are_candidates(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        """Which pairs have enough samples, and magnitudes that let them reach epsilon and --min-together."""
        own, other = magnitudes_of(catalog, batch)
        rarer = np.minimum(own, other)
        within_reach = self._settings.measure.score(rarer, own, other) >= self.scoring.threshold
        return (batch.totals >= self.least_candidate) & within_reach & (rarer >= self.scoring.min_together)

    def _interval(self, catalog: Catalog, batch: ScoredBatch) -> tuple[Float64s, Float64s]:
        """The low and the high end of each estimated score's interval, at --confidence."""
        raise NotImplementedError

    def _score(self, together: Float64s, own: Float64s, other: Float64s) -> Float64s:
        together = np.minimum(together, np.minimum(own, other))
        scores = self._settings.measure.score(together, own, other)
        return scores * together / (together + self._settings.shrink) if self._settings.shrink else scores


class SampleScorer(Scorer):
    """Scores counts of co-occurrences that were sampled with the measure's probability."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._coins = route_of(task).coins
        self.least_candidate = route_of(task).least_samples
        self.scoring = self.scoring._replace(oversampling=self._coins.oversampling)

    def _is_exact(self, catalog: Catalog, batch: ScoredBatch) -> Flags:
        if not self._coins.are_tossed:
            return super()._is_exact(catalog, batch)
        return self._settings.measure.mean(*magnitudes_of(catalog, batch)) <= self._coins.oversampling

    def _interval(self, catalog: Catalog, batch: ScoredBatch) -> tuple[Float64s, Float64s]:
        own, other = magnitudes_of(catalog, batch)
        probability = self._settings.measure.probability(self._coins.oversampling, own, other)
        low, high = accuracy.trials_interval(
            batch.totals.astype(np.float64), probability, self._settings.confidence
        )
        return self._score(low, own, other), self._score(high, own, other)


def write_candidates(task: Task, catalog: Catalog, first: Int32s, second: Int32s) -> None:
    task.count("candidates", len(first))
    if len(first):
        task.write_lines([numbering_of(task.plan).encode(CANDIDATES, 0, catalog, first=first, second=second)])


def magnitudes_of(catalog: Catalog, batch: ScoredBatch) -> tuple[Float64s, Float64s]:
    return catalog.floats.take(batch.owners), catalog.floats.take(batch.partners)
