"""The step that compares the texts of each component, in the order of the input.

A text is looked up in an index of the prefixes of the kept ones before it, and joins them unless it reaches
epsilon with one. So n texts that are all alike take n comparisons. Chains are not followed: if B is like A,
and C is like B but not like A, then B is dropped and C is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco import tunings
from mr_disco.catalog.text_keys import are_held
from mr_disco.errors import RunError
from mr_disco.mapreduce.records import joined
from mr_disco.measures import TIE_SLACK, mean, ratio
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Int32s, Int64s, UInt64s, cuts
from mr_disco.pairs.scoring import rounded
from mr_disco.plan import COMPARE, LINK, ORDER, Plan
from mr_disco.primitives.grouping import group
from mr_disco.primitives.hashing import mix
from mr_disco.step import Step, Task
from mr_disco.texts.components import COMPONENTS
from mr_disco.texts.prefixes import SETS, Sets, spans
from mr_disco.texts.shingles import numbered

# The kinds of record: each dropped text with its kept one, and with --pairs every pair.
DECISIONS, ALL_PAIRS = "decisions", "all-pairs"
# What a reducer holds at its peak for each shingle of a partition.
_BYTES_A_SHINGLE = 512
_BATCH_TEXTS, _BATCH_PAIRS = 2**12, 2**18
_MOST_PAIRS = 100_000_000
# So many texts are tried to predict the number of pairs. The few with the most are left out, as outliers.
_TRIED_TEXTS, _OUTLIERS = 64, 2
_NONE = -1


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
        self.continued: set[int] = set()  # those whose component goes on in their reducer's next partition
        if not texts:
            return
        by_identity = np.argsort(self.identities)
        self.identities, counts = self.identities[by_identity], texts["counts"][by_identity]
        bounds, order = group(texts["components"][by_identity], len(counts))
        most = int(task.partition_bytes / _BYTES_A_SHINGLE)
        totals = np.append(0, np.cumsum(counts[order]))
        upcoming, loads = np.arange(task.reducers), np.zeros(task.reducers)
        for batch in cuts(np.diff(totals[bounds]), min(most, totals[-1] // task.reducers // 4)):
            chosen, reducer = order[bounds[batch.start] : bounds[batch.stop]], loads.argmin()
            loads[reducer] += counts[chosen].sum()
            for stretch in [slice(None)] if task.settings.pairs else cuts(counts[chosen], most):
                self.partitions[chosen[stretch]] = upcoming[reducer]
                self.continued.add(int(upcoming[reducer]))
                upcoming[reducer] += task.reducers
            self.continued.discard(int(upcoming[reducer]) - task.reducers)


def mapper_deal_sets(task: Task) -> None:
    """Sets -> those of the linked texts, sent by their component."""
    linked = task.loaded(_Partitions)
    for record in task.records():
        if record.kind == SETS and len(linked.identities):
            sets = Sets.of([record])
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
            waiting.append(Sets.of([record]))
        goes_on = record.partition in continued
        # The kept texts are indexed anew each time, so the stretches that they wait for grow with them.
        if goes_on and kept and sum(len(one.shingles) for one in waiting) < len(kept[0].shingles):
            continue
        settled = len(kept[0].identities) if kept else 0
        sets = Sets(*map(np.concatenate, zip(*kept, *waiting, strict=True)))
        kept, waiting = [], []
        still_of_use = _compare(task, sets, settled)
        if goes_on:
            kept = [sets.take(still_of_use)]


class _Texts(NamedTuple):
    """A partition's texts in the order of the input. `shingles` are numbered from 0."""

    starts: Int64s
    sizes: Int32s
    counts: Int32s
    short: Int32s
    long: Int32s
    shingles: Int32s
    is_compared: Flags  # with the texts before it
    is_indexed: Flags  # for the texts after it, if it is kept or all pairs are wanted


class _Index(NamedTuple):
    """Shingle s has two lists of texts: 2s for short prefixes, and 2s + 1 for the rest of long ones.

    List l runs from `starts[l]` to `ends[l]`. `rests` counts the text's shingles from this one on.
    """

    starts: Int64s
    ends: Int64s
    texts: Int32s
    rests: Int32s
    sizes: Int32s
    last_holder: Int32s  # of each shingle, the last text to be looked up that has it
    last_met: Int32s  # of each text, the last that was compared with it


class _Rule(NamedTuple):
    formula: int
    mean_kind: int
    least_share: float
    is_containment: bool
    wants_pairs: bool


class _Found(NamedTuple):
    """Each text's best kept partner and their score, and room for pairs."""

    partners: Int32s
    best_scores: Int64s
    later: Int32s
    earlier: Int32s
    scores: Int64s
    counts: Int64s  # of the pairs in that room, and of all the comparisons


def _compare(task: Task, sets: Sets, settled: int) -> Int64s:
    """Compare all the texts but the `settled` earliest, and return those that a later one may be like."""
    plan, order = task.plan, np.argsort(sets.identities)
    identities, is_held = sets.identities[order], are_held(plan, sets.identities[order])
    is_indexed = is_held | (not plan.settings.containing)
    # A large component has most of the shingles, whose numbers then serve as they are.
    is_dense = sets.shingles.max() < len(sets.shingles)
    shingles = sets.shingles.astype(np.int32) if is_dense else numbered(sets.shingles.astype(np.uint64))[0]
    if is_held.any() and not plan.settings.pairs:
        # Texts of one size with the same shared shingles score alike with any other, so the earliest wins.
        fingerprints = np.add.reduceat(mix(shingles.astype(np.uint64) + 1), sets.starts) + sets.sizes.astype(
            np.uint64
        )
        is_indexed &= ~is_held
        is_indexed[np.unique(fingerprints[order[is_held]], return_index=True)[1]] = True
    texts = _Texts(
        *(column[order] for column in (sets.starts, sets.sizes, sets.counts, *sets.prefixes(plan))),  # type: ignore[call-arg]
        shingles=shingles,
        is_compared=~is_held & (np.arange(len(order)) >= settled),
        is_indexed=is_indexed,
    )
    if plan.settings.pairs:
        _check_number_of_pairs(task, texts)
    for found, pairs in _search(task, texts):
        if pairs.stop:
            later, earlier = identities[found.later[pairs]], identities[found.earlier[pairs]]
            task.write(ALL_PAIRS, later=later, earlier=earlier, scores=found.scores[pairs])
            task.count("found_pairs", pairs.stop)
    task.count("candidates", found.counts[1])
    dropped = np.flatnonzero(found.partners != _NONE)
    partners = identities[found.partners[dropped]]
    task.write(DECISIONS, later=identities[dropped], earlier=partners, scores=found.best_scores[dropped])
    still_of_use: Int64s = order[is_indexed & (found.partners == _NONE)]
    return still_of_use


def _check_number_of_pairs(task: Task, texts: _Texts) -> None:
    """Raise a RunError if a sample of the texts shows that --pairs asks for too many."""
    most = task.tuning(tunings.MAX_PAIRS, _MOST_PAIRS)
    expected, compared = task.counters["found_pairs"], np.flatnonzero(texts.is_compared)
    if expected + len(compared) * np.count_nonzero(texts.is_indexed) <= most:
        return
    step = -(-len(compared) // _TRIED_TEXTS) or 1
    is_tried = np.zeros_like(texts.is_compared)
    is_tried[compared[step // 2 :: step]] = True
    counts = np.zeros(len(is_tried), np.int64)
    for found, pairs in _search(task, texts._replace(is_compared=is_tried)):
        counts += np.bincount(found.later[pairs], minlength=len(counts))
    if (expected := expected + step * int(np.sort(counts)[:-_OUTLIERS].sum())) > most:
        raise RunError(
            f"--pairs would write some {float(f'{expected:.2g}'):,.0f} pairs or more, as many texts are all "
            f"alike. Leave it out to get a line for each dropped text, or raise -D {tunings.MAX_PAIRS}."
        )


def _search(task: Task, texts: _Texts) -> Iterator[tuple[_Found, slice]]:
    """Look up the texts in turn. Yields now and then what was found, with the new pairs' places in it."""
    settings, size = task.settings, len(texts.starts)
    places = spans(texts.starts, texts.long)
    lists = 2 * texts.shingles.take(places) + (places >= np.repeat(texts.starts + texts.short, texts.long))
    distinct = int(texts.shingles.max()) + 1
    starts = np.append(0, np.cumsum(np.bincount(lists, minlength=2 * distinct)))
    nobody = np.full(distinct, _NONE, np.int32), np.full(size, _NONE, np.int32)
    index = _Index(starts, starts.copy(), *np.empty((3, len(places)), np.int32), *nobody)  # type: ignore[call-arg]
    measure = settings.measure
    least_share = measure.least_share(settings.epsilon) * TIE_SLACK
    rule = _Rule(measure.formula, measure.mean_kind, least_share, bool(settings.containing), settings.pairs)
    room = _BATCH_PAIRS + size if settings.pairs else 0
    found = _Found(
        np.full(size, _NONE, np.int32),
        np.full(size, _NONE),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int64),
        np.zeros(2, np.int64),
    )
    done = 0
    while done < size:
        found.counts[0] = 0
        done = _look_up_in_turn(texts, done, index, rule, found)
        task.keep_alive()
        yield found, slice(int(found.counts[0]))


@kernel
def _look_up_in_turn(texts: _Texts, first: int, index: _Index, rule: _Rule, found: _Found) -> int:
    """Go on from the text `first` for a batch of texts or of pairs, and return the next text."""
    last = min(first + _BATCH_TEXTS, len(texts.starts))
    for text in range(first, last):
        if found.counts[0] > _BATCH_PAIRS:
            return text
        shingles = texts.shingles[texts.starts[text] : texts.starts[text] + texts.counts[text]]
        if texts.is_compared[text]:
            _look_up(texts, text, shingles, index, rule, found)
        if texts.is_indexed[text] and (rule.wants_pairs or found.partners[text] == _NONE):
            for place in range(texts.long[text]):
                chosen = 2 * shingles[place] + (place >= texts.short[text])
                entry = index.ends[chosen]
                index.ends[chosen] += 1
                index.texts[entry], index.sizes[entry] = text, texts.sizes[text]
                index.rests[entry] = len(shingles) - place
    return last


@helper
def _look_up(texts: _Texts, text: int, shingles: Int32s, index: _Index, rule: _Rule, found: _Found) -> None:
    """Score the text with each indexed one, from the first shingle at which they meet."""
    size = float(texts.sizes[text])
    for shingle in shingles:
        index.last_holder[shingle] = text
    for place in range(texts.long[text]):
        # Beyond its short prefix, the text can only be the larger of a pair.
        for chosen in range(2 * shingles[place], 2 * shingles[place] + 1 + (place < texts.short[text])):
            for entry in range(index.starts[chosen], index.ends[chosen]):
                other, other_size = index.texts[entry], float(index.sizes[entry])
                middle = other_size if rule.is_containment else mean(rule.mean_kind, size, other_size)
                needed = rule.least_share * middle
                if min(len(shingles) - place, index.rests[entry]) < needed or index.last_met[other] == text:
                    continue
                index.last_met[other] = text
                end = texts.starts[other] + texts.counts[other]
                together = _count_shared(texts.shingles[end - index.rests[entry] : end], text, needed, index)
                found.counts[1] += 1
                if together >= needed:
                    score = ratio(rule.formula, float(together), size, other_size, middle)
                    _note_pair(text, other, rounded(score), rule, found)


@helper
def _count_shared(shingles: Int32s, text: int, needed: float, index: _Index) -> int:
    """How many of these shingles the text has. It ends early if they must be fewer than `needed`."""
    possible = len(shingles)
    for shingle in shingles:
        possible -= index.last_holder[shingle] != text
        if possible < needed:
            break
    return possible


@helper
def _note_pair(text: int, other: int, score: int, rule: _Rule, found: _Found) -> None:
    is_better = score > found.best_scores[text] or (
        score == found.best_scores[text] and other < found.partners[text]
    )
    if is_better and found.partners[other] == _NONE:
        found.partners[text], found.best_scores[text] = other, score
    if rule.wants_pairs:
        pair = found.counts[0]
        found.later[pair], found.earlier[pair], found.scores[pair] = text, other, score
        found.counts[0] += 1
