"""The suites that go from a matrix in memory to a matrix in memory."""

from collections.abc import Iterator

from tools.bench import forms
from tools.bench.choices import Choices
from tools.bench.measuring import in_memory, table
from tools.bench.question import Question
from tools.bench.standings import Standings, checked_pairs, checked_partners


def race(asked: Question, choices: Choices) -> Iterator[str]:
    names = choices.among(asked.peers)
    standings = Standings(names, "largest difference in a score" if asked.top else "found")
    for path in choices.corpora:
        question, matrix = asked.about(path), forms.matrix(path)
        own = in_memory("exact" if asked.top else "verify", question, matrix)
        peers = [in_memory(name, question, matrix, is_peer=True) for name in names]
        choices.race([own, *peers])
        if asked.top:
            checked = checked_partners(own, peers, asked.top)
        else:
            checked = checked_pairs(own, in_memory("exact", question, matrix).run(choices.limit))
        standings.add(path, own, peers, checked)
    yield str(standings)


def weighted_shuffle(choices: Choices) -> Iterator[str]:
    runs = [in_memory("estimate", Question(weighted=True), forms.matrix(path)) for path in choices.corpora]
    choices.race(runs)
    rows = []
    for path, one in zip(choices.corpora, runs, strict=True):
        sizes = [one.millions(figure) for figure in ("documents", "samples", "shuffle_bytes")]
        growth = one.times and runs[0].times and one.stats["shuffle_bytes"] / runs[0].stats["shuffle_bytes"]
        rows.append([path.stem, one.cost, *sizes, f"{growth:.2f}" if growth else ""])
    yield table(
        "corpus | estimate | documents, millions | samples, millions | shuffle MB | against the first", rows
    )
