"""The suites of --top, file to file."""

from collections.abc import Iterator
from pathlib import Path

from tools.bench import forms
from tools.bench.checking import kept_of_best
from tools.bench.choices import Choices
from tools.bench.measuring import Contender, peer, product, ratio, table
from tools.bench.question import PEERS, Question, best
from tools.bench.standings import Standings, checked_partners

_OVERSAMPLING = 1000


def exact(asked: Question, choices: Choices) -> Iterator[str]:
    assert asked.top
    names = choices.among(PEERS)
    standings = Standings(names, "largest difference in a score")
    for path in choices.corpora:
        question = asked.about(path)
        file = forms.file_for(asked, path)
        own = product(f"mr_disco on {path.stem}", *question.arguments(), file)
        peers = [peer(name, question, file) for name in names]
        choices.race([own, *peers])
        standings.add(path, own, peers, checked_partners(own, peers, asked.top))
    yield str(standings)


def _sampled(path: Path) -> Contender:
    sampling = ["--oversampling", _OVERSAMPLING, "--verify"]
    return product(path.stem, *best(10).about(path).arguments(), path, *sampling)


def sampled(choices: Choices) -> Iterator[str]:
    rows = []
    for path in choices.corpora:
        own = _sampled(path)
        truth = product("exact", *best(10).about(path).arguments(), path)
        choices.race([own, truth])
        kept = kept_of_best(own.output, truth.output, path) if own.times and truth.times else None
        shares = [f"{kept.partners:.1%}", f"{kept.total_score:.2%}"] if kept else ["", ""]
        costs = [f"{one.cost}, {one.millions('shuffle_bytes')} MB shuffled" for one in (own, truth)]
        rows.append([path.stem, *costs, *shares])
    yield table(f"corpus | --oversampling {_OVERSAMPLING} | exact | true partners | their total score", rows)


def generous(choices: Choices) -> Iterator[str]:
    """A K that no item can fill should cost nothing."""
    rows = []
    for path in choices.corpora:
        options = ["cosine", path, "--weighted", "--epsilon", 0.2, "--top"]
        choices.race(runs := [product(str(top), *options, top) for top in (100, 30_000)])
        rows.append([path.stem, *(one.cost for one in runs), ratio(runs[1], runs[0])])
    yield table("corpus | --top 100 | --top 30000 | time against the first", rows)
