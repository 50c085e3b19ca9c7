"""The step that chooses each name's matches among its scored pairs, and gives them their names."""

from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.text_keys import identities_in
from mr_disco.documents.row_numbers import ROW_COUNTS
from mr_disco.finish import top
from mr_disco.finish.report.text_digest import TextDigest
from mr_disco.native import kernel
from mr_disco.native.arrays import Flags, Int64s, UInt64s
from mr_disco.pairs.scored import BEST, PAIRS, decode_pairs, write_renamed
from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.result_columns import NO_MATCH
from mr_disco.planning.plan import COUNT, NAME, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.names import Names
from mr_disco.texts.members import MEMBERS, Members
from mr_disco.texts.shingles import numbered

# A pair's rank is made of its score, and of two bits that break ties.
_RANKS = 4 * (MILLION + 1)


class _Matches(NamedTuple):
    """Pairs of members."""

    names: Int64s
    matches: Int64s
    scores: Int64s

    def take(self, chosen: Int64s | Flags) -> "_Matches":
        return _Matches(*(column[chosen] for column in self))

    def plus(self, *others: "_Matches") -> "_Matches":
        return _Matches(*map(np.concatenate, zip(self, *others, strict=True)))


def steps(plan: Plan) -> list[Step]:
    return [
        Step(
            NAME,
            reads=top.steps_with_output_pairs(plan),
            side=[COUNT],
            mapper=mapper_collect_pairs,
            reducer=reducer_choose_matches,
            one_reducer=True,
        )
    ]


def mapper_collect_pairs(task: Task) -> None:
    """Send the pairs unchanged to one reducer."""
    for record in task.records():
        if record.kind in (BEST, PAIRS):
            task.write_lines([record.moved(0)])


def reducer_choose_matches(task: Task) -> None:
    """Pairs -> each name's matches, under the user's names. Holds all the names and all the pairs."""
    members = Members.of(task, task.side_records(COUNT, MEMBERS), task.side_records(COUNT, ROW_COUNTS))
    own = np.arange(members.held, len(members.originals))
    own = own[members.originals[own] == own]  # a name that is listed twice has its lines once
    pairs = _exact_matches(members, own, members.spellings).plus(
        _exact_matches(members, own, members.wordings)
    )
    if records := list(task.records()):
        scored = decode_pairs(task, records)
        places = members.places_of(identities_in(task.loaded(Catalog.load).names))
        pairs = pairs.plus(_Matches(places[scored.first], places[scored.second], scored.scores))
    pairs = _one_to_one(members, pairs) if task.settings.one_to_one else _top_matches(task, members, pairs)
    unmatched = own[np.bincount(pairs.names, minlength=len(members.originals))[own] == 0]
    task.count("matched", len(own) - len(unmatched))
    task.count("unmatched", len(unmatched))
    digest = TextDigest(task, members.names, members.excerpts, members.held)
    digest.add(pairs.names, members.originals[pairs.matches], pairs.scores)
    digest.write(own)
    if task.settings.unmatched:
        nothing = np.full_like(unmatched, members.names.size)
        pairs = pairs.plus(_Matches(unmatched, nothing, np.full_like(unmatched, NO_MATCH)))
    names = Names.concatenate([members.names, Names.of([b""])])
    write_renamed(task, names, *pairs.take(np.argsort(pairs.names, kind="stable")))


def _exact_matches(members: Members, own: Int64s, hashes: UInt64s) -> _Matches:
    """Pair each name that has a word with the earliest other name of its hash, in the catalogue if any.

    Copies are not scored, and the top K may have lost an exact match among equal scores.
    """
    numbers, distinct = numbered(hashes)
    candidates = np.arange(members.held or len(hashes))
    earliest, second = np.full((2, len(distinct)), len(hashes))
    np.minimum.at(earliest, numbers[candidates], candidates)
    candidates = candidates[earliest[numbers[candidates]] != candidates]
    np.minimum.at(second, numbers[candidates], candidates)
    twins = np.where(earliest[numbers[own]] == own, second[numbers[own]], earliest[numbers[own]])
    has_twin = (twins < len(hashes)) & (members.wordings[own] != 0)
    return _Matches(own, twins, np.full_like(own, MILLION)).take(has_twin)


def _ranked(members: Members, pairs: _Matches) -> tuple[_Matches, Int64s]:
    """The pairs and their ranks, the lowest for the best.

    Of equal scores, the same spelling wins, and then the same words in the same order.
    """
    is_respelled = members.spellings[pairs.names] != members.spellings[pairs.matches]
    is_reworded = members.wordings[pairs.names] != members.wordings[pairs.matches]
    scores = np.where(is_reworded, pairs.scores, MILLION)
    return pairs._replace(scores=scores), 4 * (MILLION - scores) + is_respelled + is_reworded


def _top_matches(task: Task, members: Members, pairs: _Matches) -> _Matches:
    pairs, ranks = _ranked(members, pairs)
    pairs = pairs.take(np.lexsort((pairs.matches, pairs.names * _RANKS + ranks)))
    pairs = pairs.take((np.diff(pairs.names, prepend=-1) != 0) | (np.diff(pairs.matches, prepend=-1) != 0))
    places = np.arange(len(pairs.names)) - np.searchsorted(pairs.names, pairs.names)
    return pairs.take(places < min(task.settings.top or 1, len(places)))


def _one_to_one(members: Members, pairs: _Matches) -> _Matches:
    """Greedy matching: the best pair first, each member once. Within one list, both names get a line."""
    pairs, ranks = _ranked(members, pairs)
    if not members.held:
        ends = np.stack([pairs.names, pairs.matches])
        pairs = _Matches(ends.min(axis=0), ends.max(axis=0), pairs.scores)
    pairs = pairs.take(np.lexsort((pairs.matches, ranks * len(members.originals) + pairs.names)))
    is_chosen = np.zeros(len(ranks), np.bool_)
    _choose_in_turn(pairs, np.zeros(len(members.originals), np.bool_), is_chosen)
    pairs = pairs.take(is_chosen)
    is_mirrored = (pairs.matches >= members.held) & (members.originals[pairs.matches] == pairs.matches)
    return pairs.plus(_Matches(pairs.matches, pairs.names, pairs.scores).take(is_mirrored))


@kernel
def _choose_in_turn(pairs: _Matches, is_taken: Flags, is_chosen: Flags) -> int:
    for pair in range(len(is_chosen)):
        name, match = pairs.names[pair], pairs.matches[pair]
        if not (is_taken[name] or is_taken[match]):
            is_taken[name] = is_taken[match] = is_chosen[pair] = True
    return 0
