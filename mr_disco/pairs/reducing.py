"""The reducer that counts: takes tiles through an accumulator and a selector, and writes what passes."""

import itertools
import tempfile

import numpy as np

from mr_disco.catalog.audit import check_magnitudes
from mr_disco.catalog.catalog import Catalog
from mr_disco.mapreduce.stored import spooled
from mr_disco.pairs.accumulators import Counts, TileSide
from mr_disco.pairs.best import ScoredBatch, drained
from mr_disco.pairs.ranges import Ranges, Side
from mr_disco.pairs.route import partners_kept, route_of
from mr_disco.pairs.scored import PARTNERS, write_best, write_pairs
from mr_disco.pairs.scorers import Scorer
from mr_disco.pairs.scoring import MILLION
from mr_disco.pairs.selectors import Selector, least_for_any
from mr_disco.pairs.tiles import ReceivedTile
from mr_disco.pairs.weight_sums import WeightSums
from mr_disco.planning.step import Task
from mr_disco.primitives.arena import Arena

_BAND_RATIO = 4


def count_tiles(task: Task, scorer: Scorer) -> None:
    """Count the pairs in each of the reducer's tiles, and write those that pass.

    Tiles that share a catalog share their selector too, so that floors keep rising.
    """
    task.counters.update(route_of(task).decisions)
    with tempfile.NamedTemporaryFile(dir=task.folder, prefix="tile-") as file:
        received = (ReceivedTile(task, spooled(one, file), scorer.stand_ins) for one in task.partitions())
        for catalog, tiles in itertools.groupby(received, lambda tile: tile.catalog):
            counter = _TileCounter(task, catalog, scorer)
            for tile in tiles:
                counter.count(tile)
            counter.finish()
    check_magnitudes(task)


class _TileCounter:
    """Counts tiles that share a catalog, with one accumulator and one selector."""

    def __init__(self, task: Task, catalog: Catalog, scorer: Scorer) -> None:
        self._task = task
        self._route = route_of(task)
        self._catalog = catalog
        self._scorer = scorer
        self._arena = Arena()
        top = partners_kept(self._route.settings.shortlist, catalog)
        self._selector = Selector.of(self._route, catalog, top, scorer)
        self._accumulator: Counts | WeightSums
        if self._route.sums_weights:
            is_plain = (
                scorer.stand_ins is None and not len(scorer.divisors.of_item) and task.settings.epsilon > 0
            )
            may_defer = is_plain and not (self._route.coins.are_tossed or self._route.has_mixed_signs)
            self._accumulator = WeightSums.of(catalog.size, scorer.stand_ins, may_defer)
        else:
            self._accumulator = Counts.of(catalog.size)
        self._accumulator.needs[self._selector.first_buffered :] = max(1, least_for_any(self._selector))

    def count(self, tile: ReceivedTile) -> None:
        self._scorer.open_tile(tile, self._selector.floors)
        for side, ranges in tile.sides(self._arena):
            self._count_side(side, ranges)
            del ranges  # or an arena that grows would hold two blocks

    def finish(self) -> None:
        """Write the pairs that are still in the buffers, and record the highest total and score.

        Those two are for --stats, and for the advice to a run without pairs.
        """
        if self._route.keeps_best:
            for batch in drained(self._selector.buffers, self._selector.first_buffered):
                write_pairs(self._task, self._scorer.passing(self._catalog, batch), PARTNERS)
        if not self._route.sums_weights:
            self._task.keep_maximum("largest_key", self._selector.highest_total)
        if self._scorer.keeps_selector_scores:
            self._task.keep_maximum("best_score", self._selector.best_score[0] * MILLION)

    def _count_side(self, side: Side, ranges: Ranges) -> None:
        partners, whole_rows = side.partners, self._route.whole_rows
        for_kernel = TileSide(ranges, self._catalog.windows, partners.start, partners.stop, whole_rows)
        buffered = slice(max(partners.start, self._selector.first_buffered), partners.stop)
        for band in self._bands(side.owners):
            if not least_for_any(self._selector):  # they depend on the owners
                self._accumulator.needs[buffered] = 1
            owner = band.start
            while owner < band.stop:
                self._task.keep_alive()
                owner = self._accumulator.add_up(for_kernel, owner, band.stop, self._selector)
                self._write(self._selector.take_kept())

    def _bands(self, owners: range) -> list[range]:
        """Cut the owners into bands of magnitude, in the order in which they are to be counted.

        Where items have buffers, the popular owners come first.
        An item then meets its own partners, which raise its floor, before the far more numerous rarer
        items offer themselves. Within a band the magnitudes rise, which keeps the partners' needs true.
        """
        if not self._route.buffer_bytes:
            return [owners]
        magnitudes = self._catalog.floats[owners.start : owners.stop]
        starts = owners.start + np.unique(np.searchsorted(magnitudes, float(_BAND_RATIO) ** np.arange(32)))
        return [range(*ends) for ends in itertools.pairwise(starts.tolist())][::-1]

    def _write(self, batch: ScoredBatch) -> None:
        if not len(batch.owners):
            return
        if not self._route.keeps_best:
            self._scorer.write(self._catalog, batch)
        elif self._route.finds_all_best_at_once:
            write_best(self._task, self._scorer.passing(self._catalog, batch))
        else:
            write_pairs(self._task, self._scorer.passing(self._catalog, batch), PARTNERS)
