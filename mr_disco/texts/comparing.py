"""The step that compares the texts of each component with each other, in the order of the input."""

import numpy as np

from mr_disco.catalog.text_keys import are_held
from mr_disco.errors import RunError
from mr_disco.mapreduce.records import joined
from mr_disco.native.arrays import Int64s, UInt64s, cuts
from mr_disco.parameters import tunings
from mr_disco.planning.plan import COMPARE, LINK, ORDER, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.grouping import group
from mr_disco.primitives.hashing import mix
from mr_disco.texts.components import COMPONENTS
from mr_disco.texts.prefix_index import NOBODY, IndexedTexts, search
from mr_disco.texts.prefixes import SETS, Sets
from mr_disco.texts.shingles import numbered

# The kinds of record: each dropped text with its kept one, and with --pairs every pair.
DECISIONS, ALL_PAIRS = "decisions", "all-pairs"
# What a reducer holds at its peak for each shingle of a partition.
_BYTES_A_SHINGLE = 512
_MOST_PAIRS = 100_000_000
_TRIED_TEXTS = 64  # the size of the sample that predicts the number of pairs
_OUTLIERS = 2  # this many texts of the sample, with the most pairs, are ignored


def steps(plan: Plan) -> list[Step]:
    return [Step(COMPARE, reads=[ORDER], side=[LINK], mapper=mapper_deal_sets, reducer=reducer_compare_texts)]


class _Partitions:
    """The partition of each linked text. A partition holds whole components, or a stretch of a large one.

    The stretches go to one reducer, one after another in the order of the input.
    """

    def __init__(self, task: Task) -> None:
        texts = joined(task.side_records(LINK, COMPONENTS)).columns
        self.identities: UInt64s = texts.get("identities", np.zeros(0, np.uint64))
        self.partitions = np.zeros(len(self.identities), np.int32)
        self.continued: set[int] = set()  # partitions whose component goes on in the reducer's next
        if not texts:
            return
        by_identity = np.argsort(self.identities)
        self.identities = self.identities[by_identity]
        counts = texts["counts"][by_identity]
        bounds, order = group(texts["components"][by_identity], len(counts))
        most = int(task.partition_bytes / _BYTES_A_SHINGLE)
        totals = np.append(0, np.cumsum(counts[order]))
        upcoming, loads = np.arange(task.reducers), np.zeros(task.reducers)
        for batch in cuts(np.diff(totals[bounds]), min(most, totals[-1] // task.reducers // 4)):
            chosen = order[bounds[batch.start] : bounds[batch.stop]]
            reducer = loads.argmin()
            loads[reducer] += counts[chosen].sum()
            for stretch in [slice(None)] if task.settings.pairs else cuts(counts[chosen], most):
                self.partitions[chosen[stretch]] = upcoming[reducer]
                self.continued.add(int(upcoming[reducer]))
                upcoming[reducer] += task.reducers
            self.continued.discard(int(upcoming[reducer]) - task.reducers)


def mapper_deal_sets(task: Task) -> None:
    """Sets -> the sets of the linked texts, sent by their component."""
    linked = task.loaded(_Partitions)
    for record in task.records():
        if record.kind == SETS and len(linked.identities):
            sets = Sets(**record.columns())
            places = np.searchsorted(linked.identities, sets.identities).clip(max=len(linked.identities) - 1)
            found = np.flatnonzero(linked.identities[places] == sets.identities)
            partitions = linked.partitions[places[found]]
            for partition, chosen in group(partitions, partitions.max(initial=0) + 1, found).each():
                task.write_lines(list(sets.take(chosen).encode(partition)))


def reducer_compare_texts(task: Task) -> None:
    """Sets -> the decisions, and perhaps the pairs. Holds a partition, and its component's kept texts."""
    continued = task.loaded(_Partitions).continued
    kept: list[Sets] = []
    waiting: list[Sets] = []
    for records in task.partitions():
        for record in records:
            waiting.append(Sets(**record.columns()))
        goes_on = record.partition in continued
        # Each comparison indexes the kept texts again, so wait until the new texts are at least as large.
        if goes_on and kept and sum(len(one.shingles) for one in waiting) < len(kept[0].shingles):
            continue
        settled = len(kept[0].identities) if kept else 0
        sets = Sets(*map(np.concatenate, zip(*kept, *waiting, strict=True)))
        kept, waiting = [], []
        still_indexed = _compare(task, sets, settled)
        if goes_on:
            kept = [sets.take(still_indexed)]


def _compare(task: Task, sets: Sets, settled: int) -> Int64s:
    """Compare all but the `settled` earliest texts. Returns the texts that later ones must be tried with."""
    plan = task.plan
    order = np.argsort(sets.identities)
    identities, is_held = sets.identities[order], are_held(plan, sets.identities[order])
    is_indexed = is_held | (not plan.settings.containing)
    # A large component has most of the shingles, whose numbers then serve as they are.
    is_dense = sets.shingles.max() < len(sets.shingles)
    shingles = sets.shingles.astype(np.int32) if is_dense else numbered(sets.shingles.astype(np.uint64))[0]
    if is_held.any() and not plan.settings.pairs:
        # Texts of one size with the same shared shingles score alike with any other, so the earliest wins.
        sums = np.add.reduceat(mix(shingles.astype(np.uint64) + 1), sets.starts)
        fingerprints = sums + sets.sizes.astype(np.uint64)
        is_indexed &= ~is_held
        is_indexed[np.unique(fingerprints[order[is_held]], return_index=True)[1]] = True
    short, long = sets.prefixes(plan)
    texts = IndexedTexts(
        starts=sets.starts[order],
        sizes=sets.sizes[order],
        counts=sets.counts[order],
        short=short[order],
        long=long[order],
        shingles=shingles,
        is_compared=~is_held & (np.arange(len(order)) >= settled),
        is_indexed=is_indexed,
    )
    if plan.settings.pairs:
        _check_number_of_pairs(task, texts)
    for found, pairs in search(task, texts):
        if pairs.stop:
            later, earlier = identities[found.later[pairs]], identities[found.earlier[pairs]]
            task.write(ALL_PAIRS, later=later, earlier=earlier, scores=found.scores[pairs])
            task.count("found_pairs", pairs.stop)
    task.count("candidates", found.counts[1])
    dropped = np.flatnonzero(found.partners != NOBODY)
    partners = identities[found.partners[dropped]]
    task.write(DECISIONS, later=identities[dropped], earlier=partners, scores=found.best_scores[dropped])
    still_indexed: Int64s = order[is_indexed & (found.partners == NOBODY)]
    return still_indexed


def _check_number_of_pairs(task: Task, texts: IndexedTexts) -> None:
    """Raise a RunError if a sample of the texts shows that --pairs asks for too many."""
    most = task.tuning(tunings.MAX_PAIRS, _MOST_PAIRS)
    expected = task.counters["found_pairs"]
    compared = np.flatnonzero(texts.is_compared)
    if expected + len(compared) * np.count_nonzero(texts.is_indexed) <= most:
        return
    step = -(-len(compared) // _TRIED_TEXTS) or 1
    is_tried = np.zeros_like(texts.is_compared)
    is_tried[compared[step // 2 :: step]] = True
    counts = np.zeros(len(is_tried), np.int64)
    for found, pairs in search(task, texts._replace(is_compared=is_tried)):
        counts += np.bincount(found.later[pairs], minlength=len(counts))
    expected += step * int(np.sort(counts)[:-_OUTLIERS].sum())
    if expected > most:
        raise RunError(
            f"--pairs would write some {float(f'{expected:.2g}'):,.0f} pairs or more, as many texts are all "
            f"alike. Leave it out to get a line for each dropped text, or raise -D {tunings.MAX_PAIRS}."
        )
