"""Sampled --top with exact scores: each item shortlists a small multiple of K partners for a recount.

A true partner is left out only if its estimate is no higher than the last on the item's shortlist. That
gives each item a *sure score*: a partner that reaches it is missed with probability at most --miss-rate.
"""

from mr_disco.finish.top import SURE_SCORES, merged_best, spread_partners
from mr_disco.pairs.route import partners_kept, route_of
from mr_disco.pairs.scored import PARTNERS, Pairs, list_ends, write_pairs
from mr_disco.pairs.scorers import write_candidates
from mr_disco.pairs.scoring import MILLION, millionths
from mr_disco.planning.step import Task


def mapper_spread_estimates(task: Task) -> None:
    """Estimated pairs -> partners, sent by their item."""
    spread_partners(task, route_of(task).settings.shortlist)


def reducer_shortlist(task: Task) -> None:
    """Partners -> each item's shortlist: its exact pairs, its candidates and its sure score."""
    for pairs in merged_best(task, route_of(task).settings.shortlist):
        write_pairs(task, pairs.take(pairs.is_exact), PARTNERS)
        write_candidates(task, pairs.catalog, pairs.first[~pairs.is_exact], pairs.second[~pairs.is_exact])
        _write_sure_scores(task, pairs)


def _write_sure_scores(task: Task, pairs: Pairs) -> None:
    settings = route_of(task).settings
    lasts, sizes = list_ends(pairs.first)
    is_full = sizes >= partners_kept(settings.shortlist, pairs.catalog)
    cutoffs = (pairs.scores[lasts] + 0.5) * is_full / MILLION
    task.write(SURE_SCORES, items=pairs.first[lasts], scores=millionths(settings.sure_scores(cutoffs)))
