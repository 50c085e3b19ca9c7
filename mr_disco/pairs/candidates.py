"""One round of --verify's candidates, and how it is counted."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.numbering import numbering_of
from mr_disco.documents.block_files import read_blocks
from mr_disco.native.arrays import Int32s, Int64s
from mr_disco.pairs.recounting import Recount
from mr_disco.pairs.scored import Pairs
from mr_disco.pairs.scorers import Scorer
from mr_disco.pairs.scoring import MILLION
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Task
from mr_disco.primitives.renumbering import compacted
from mr_disco.read.blocks import BlockFile


class Candidates(NamedTuple):
    """The pairs to recount, in an order that is the same in all tasks.

    Candidate i is `first[i]` and `second[i]` of the catalog. Two shortlists may hold the same pair, so it is
    counted as the pair `pair_of[i]` of `owners`, the rarer items, and `partners`, which ascend together.
    Those are places in `items`, which lists the candidates' items, the popular ones first.
    """

    catalog: Catalog
    first: Int32s
    second: Int32s
    pair_of: Int32s
    items: Int64s
    owners: Int32s
    partners: Int32s

    @staticmethod
    def of(catalog: Catalog, first: Int32s, second: Int32s) -> "Candidates":
        items, places = compacted(np.concatenate([first, second]), catalog.size)
        by_popularity = np.argsort(-catalog.magnitudes[items], kind="stable")
        renumbering = np.empty(len(items), np.int32)
        renumbering[by_popularity] = np.arange(len(items))
        one, other = np.split(renumbering[places], 2)
        owners = np.maximum(one, other)
        partners = np.minimum(one, other)
        order = np.argsort(owners.astype(np.int64) << 32 | partners, kind="stable")
        owners, partners = owners[order], partners[order]
        is_new = np.append(True, (owners[1:] != owners[:-1]) | (partners[1:] != partners[:-1]))
        pair_of = np.cumsum(is_new, dtype=np.int32) - np.int32(1)
        return Candidates(
            catalog,
            first[order],
            second[order],
            pair_of,
            items[by_popularity],
            owners[is_new],
            partners[is_new],
        )

    def places(self, others: int) -> Int32s:
        """For each item of the catalog, its place in `items`, or else `others`."""
        places = np.full(self.catalog.size, others, np.int32)
        places[self.items] = np.arange(len(self.items))
        return places


class Recounter:
    """Counts the documents that hold each candidate."""

    def __init__(self, task: Task) -> None:
        self._task = task

    @staticmethod
    def side(plan: Plan) -> list[str]:
        return numbering_of(plan).side

    def recount(self, candidates: Candidates, block_files: Iterable[BlockFile] | None) -> dict[str, Int64s]:
        """Count the candidates in this mapper's documents.

        Returns columns that add up over the mappers. One is the number of `documents`.
        """
        recount = Recount.of(candidates.owners, candidates.partners, len(candidates.items))
        for block in read_blocks(
            self._task, candidates.catalog.number, block_files, candidates.places(others=-1)
        ):
            recount.add(block.numbers, block.ends)
        return {"documents": recount.counts}

    def passing(self, catalog: Catalog, first: Int32s, second: Int32s, columns: dict[str, Int64s]) -> Pairs:
        """Score the candidates that met at all from their summed `columns`, and return those that pass."""
        counts, scorer = columns["documents"], Scorer(self._task)
        own, other = catalog.floats[first], catalog.floats[second]
        scores = self._task.settings.measure.score(counts.astype(np.float64), own, other)
        self._task.keep_maximum("best_score", scores.max(initial=0) * MILLION)
        return scorer.passing(catalog, scorer.scored(catalog, first, second, counts))
