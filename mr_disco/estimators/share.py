"""--estimator share: #xy is #x times the share of x's sampled documents that also hold y.

The paper divides a pair's samples by their probability, and so inherits the variance of the coins. Here the
reducer also learns how many of the owner's documents had a coin that admits the pair. A coin's reach is
rounded down to a *step*, so that those numbers are a short histogram for each owner.
"""

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.formulas import accuracy
from mr_disco.native.arrays import Float64s, Int32s, Int64s
from mr_disco.pairs.best import ScoredBatch
from mr_disco.pairs.coins import STEPS
from mr_disco.pairs.scorers import SampleScorer, Scorer, magnitudes_of
from mr_disco.pairs.scoring import score_counts
from mr_disco.pairs.tiles import ReceivedTile
from mr_disco.planning.step import Task

# A key is an owner << _STEP_BITS | a step.
_STEP_BITS = len(STEPS).bit_length()


def _step_needed(gamma: float, means: Float64s) -> Int64s:
    """The lowest step at which a pair of each mean magnitude is sampled."""
    return np.searchsorted(gamma * STEPS, means)


class ShareScorer(SampleScorer):
    """Scores a pair by the share of its owner's sampled documents that hold the partner.

    The selector first scores as the paper does, against floors that are low enough to lose no pair.
    For the open tile, `_keys` ascend, and `_from_here[i]` counts the documents of key i and of all after it.
    """

    keeps_selector_scores = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._final_scoring = Scorer(task).scoring
        self.scoring = self.scoring._replace(shrink=0, min_together=0)

    def open_tile(self, tile: ReceivedTile, floors: Float64s) -> None:
        """Count each owner's documents by their step, and set its floor."""
        self._catalog = tile.catalog
        rows = slice(tile.rows.start, tile.rows.stop)
        highest = self._highest_steps(rows)
        keys = []
        for row in tile.row_slices():
            reaches = self._coins.reaches(row.identities)
            reached = np.repeat(_step_needed(self._settings.gamma, reaches), row.sizes)
            own_steps = np.minimum(reached, highest[row.items - rows.start])
            # Every document reaches step 0, where the count is the magnitude.
            keys.append((row.items.astype(np.int64) << _STEP_BITS | own_steps)[own_steps > 0])
        self._keys, counts = np.unique(np.concatenate(keys), return_counts=True)
        self._from_here = np.append(np.cumsum(counts[::-1])[::-1], 0)
        floors[rows] = self._paper_floors(tile.rows)

    def write(self, catalog: Catalog, batch: ScoredBatch) -> None:
        own, other = magnitudes_of(catalog, batch)
        together = np.minimum(own * batch.totals / self._trials(batch), other)
        super().write(catalog, batch._replace(scores=score_counts(self._final_scoring, together, own, other)))

    def _highest_steps(self, owners: slice) -> Int64s:
        """For each owner, the step that admits its most popular partner.

        Higher steps need not be told apart.
        """
        magnitudes = self._catalog.floats
        most_popular = magnitudes[np.maximum(self._catalog.windows.ends[owners] - 1, 0)]
        return _step_needed(
            self._settings.gamma, self._settings.measure.mean(magnitudes[owners], most_popular)
        )

    def _documents_from(self, owners: Int32s | Int64s, steps: Int64s) -> Float64s:
        """How many of each owner's documents reached this step or a higher one."""
        firsts = owners.astype(np.int64) << _STEP_BITS
        start = np.searchsorted(self._keys, firsts | steps)
        end = np.searchsorted(self._keys, firsts + 2**_STEP_BITS)
        reached = self._from_here[start] - self._from_here[end]
        return np.where(steps == 0, self._catalog.magnitudes[owners], reached) * 1.0

    def _trials(self, batch: ScoredBatch) -> Float64s:
        means = self._settings.measure.mean(*magnitudes_of(self._catalog, batch))
        return self._documents_from(batch.owners, _step_needed(self._settings.gamma, means))

    def _paper_floors(self, rows: range) -> Float64s:
        """For each owner, the least that the paper's estimate can be if this one reaches epsilon."""
        owners = self._keys >> _STEP_BITS
        reached = self._keys & 2**_STEP_BITS - 1
        # The number of documents is the same for all the steps down to the owner's key before.
        follows = np.diff(owners, prepend=-1) == 0
        step_before = np.where(follows, np.append(0, reached[:-1]), 0)
        luck = self._documents_from(owners, reached) * STEPS[step_before] / self._catalog.magnitudes[owners]
        least_luck = np.ones(len(rows))
        np.minimum.at(least_luck, owners - rows.start, luck)
        shares = self._settings.measure.least_share(self._settings.epsilon) * least_luck * (1 - 1e-9)
        return shares / (2 - shares) if self._settings.measure.over_union else shares

    def _interval(self, catalog: Catalog, batch: ScoredBatch) -> tuple[Float64s, Float64s]:
        """Each score's interval, given that the sampled documents are drawn without replacement."""
        own, other = magnitudes_of(catalog, batch)
        trials = self._trials(batch)
        unseen = (own - trials) / np.maximum(own - 1, 1)
        low, high = accuracy.share_interval(
            batch.totals.astype(np.float64), trials, self._settings.confidence, unseen
        )
        return self._score(own * low, own, other), self._score(own * high, own, other)
