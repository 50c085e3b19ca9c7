"""Looks each text up in an inverted index of the prefixes of the kept ones before it.

A text joins the index unless it reaches epsilon with an indexed text, so n similar texts take n comparisons.
Chains are not followed: if B is like A, and C is like B but not like A, B is dropped and C is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.formulas.measures import TIE_SLACK, mean, ratio
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Int32s, Int64s
from mr_disco.pairs.scoring import rounded
from mr_disco.planning.step import Task
from mr_disco.texts.prefixes import spans

NOBODY = -1
_BATCH_TEXTS, _BATCH_PAIRS = 2**12, 2**18  # the kernel returns after this many texts or pairs


class IndexedTexts(NamedTuple):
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


class Found(NamedTuple):
    """Each text's best kept partner and their score, and buffers for the pairs of --pairs."""

    partners: Int32s
    best_scores: Int64s
    later: Int32s
    earlier: Int32s
    scores: Int64s
    counts: Int64s  # two numbers: the pairs in the buffers, and the comparisons so far


def search(task: Task, texts: IndexedTexts) -> Iterator[tuple[Found, slice]]:
    """Look up the texts in turn. Yields now and then what was found, with the new pairs' places in it."""
    settings = task.settings
    size = len(texts.starts)
    places = spans(texts.starts, texts.long)
    lists = 2 * texts.shingles.take(places) + (places >= np.repeat(texts.starts + texts.short, texts.long))
    distinct = int(texts.shingles.max()) + 1
    starts = np.append(0, np.cumsum(np.bincount(lists, minlength=2 * distinct)))
    nobody = np.full(distinct, NOBODY, np.int32), np.full(size, NOBODY, np.int32)
    index = _Index(starts, starts.copy(), *np.empty((3, len(places)), np.int32), *nobody)  # type: ignore[call-arg]
    measure = settings.measure
    least_share = measure.least_share(settings.epsilon) * TIE_SLACK
    rule = _Rule(measure.formula, measure.mean_kind, least_share, bool(settings.containing), settings.pairs)
    room = _BATCH_PAIRS + size if settings.pairs else 0
    found = Found(
        np.full(size, NOBODY, np.int32),
        np.full(size, NOBODY),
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
def _look_up_in_turn(texts: IndexedTexts, first: int, index: _Index, rule: _Rule, found: Found) -> int:
    """Go on from the text `first` for a batch of texts or of pairs, and return the next text."""
    last = min(first + _BATCH_TEXTS, len(texts.starts))
    for text in range(first, last):
        if found.counts[0] > _BATCH_PAIRS:
            return text
        shingles = texts.shingles[texts.starts[text] : texts.starts[text] + texts.counts[text]]
        if texts.is_compared[text]:
            _look_up(texts, text, shingles, index, rule, found)
        if texts.is_indexed[text] and (rule.wants_pairs or found.partners[text] == NOBODY):
            for place in range(texts.long[text]):
                chosen = 2 * shingles[place] + (place >= texts.short[text])
                entry = index.ends[chosen]
                index.ends[chosen] += 1
                index.texts[entry], index.sizes[entry] = text, texts.sizes[text]
                index.rests[entry] = len(shingles) - place
    return last


@helper
def _look_up(
    texts: IndexedTexts, text: int, shingles: Int32s, index: _Index, rule: _Rule, found: Found
) -> None:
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
def _note_pair(text: int, other: int, score: int, rule: _Rule, found: Found) -> None:
    is_better = score > found.best_scores[text] or (
        score == found.best_scores[text] and other < found.partners[text]
    )
    if is_better and found.partners[other] == NOBODY:
        found.partners[text], found.best_scores[text] = other, score
    if rule.wants_pairs:
        pair = found.counts[0]
        found.later[pair], found.earlier[pair], found.scores[pair] = text, other, score
        found.counts[0] += 1
