"""The suites that race this product against other tools at a threshold, file to file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tools.bench import forms
from tools.bench.checking import WRONG, quality
from tools.bench.choices import Choices
from tools.bench.measuring import Contender, fastest_peer, module, peer, product, table
from tools.bench.question import Question
from tools.bench.standings import Standings, checked_pairs

_COSINE_PEERS = ("similaripy", "implicit", "sparse_dot_topn", "SciPy", "DuckDB", "Spark DIMSUM")
_TRUTH_SECONDS = 600


def _own(question: Question, path: Path, mode: str) -> Contender:
    return product(f"mr_disco {mode or 'estimate'}", *question.about(path).arguments(), path, *mode.split())


def _peers(choices: Choices, names: Sequence[str], question: Question, path: Path) -> list[Contender]:
    return [peer(name, question.about(path), path) for name in choices.among(names)]


def _truth(question: Question, path: Path) -> Contender:
    """By --exact. That the exact peers then have full recall and precision checks it in turn."""
    return _own(question, path, "--exact").run(_TRUTH_SECONDS)


def _in_full(choices: Choices, contenders: Sequence[Contender], question: Question, path: Path) -> str:
    """Race them, and give each a row."""
    choices.race(contenders)
    truth, fastest = _truth(question, path), fastest_peer(contenders)

    def row(one: Contender) -> list[object]:
        if one.failure or truth.failure:
            return [one.name, one.failure or truth.failure, *[""] * 5]
        found, shares = quality(one.output, truth.output), ["", ""]
        if one.is_peer or one.stats:
            shares = [f"{found.recall:.2%}", f"{found.precision:.2%}"]
        if "--verify" in one.command and not found.keeps_the_promise_of_verify:
            shares[1] += f" {WRONG}"
        speed = f"{fastest.seconds / one.seconds:.2f}" if fastest else ""
        return [one.name, f"{one.seconds:.2f}", speed, f"{one.megabytes:,.0f}", *shares, len(one.times)]

    title = f"**{path.stem}, {path.stat().st_size / 1e6:.0f} MB**, {truth.stats.get('pairs', 0):,} true pairs"
    header = "tool | seconds | speed against the fastest peer | MB | recall | precision | runs"
    return f"{title}\n\n{table(header, map(row, contenders))}"


def _verified(choices: Choices, names: Sequence[str], question: Question) -> str:
    """--verify against the peers, with a row for each corpus."""
    standings = Standings(choices.among(names), "found")
    for path in (forms.file_for(question, corpus) for corpus in choices.corpora):
        own, peers = _own(question, path, "--verify"), _peers(choices, names, question, path)
        choices.race([own, *peers])
        standings.add(path, own, peers, checked_pairs(own, _truth(question, path)))
    return str(standings)


def threshold(question: Question, choices: Choices) -> Iterator[str]:
    yield _verified(choices, question.peers, question)


def variations(choices: Choices) -> Iterator[str]:
    for question in (Question("cosine", 0.8), Question("dice", 0.5)):
        names = _COSINE_PEERS[:3] if question.measure == "cosine" else ["similaripy"]
        yield f"**{question.measure} ≥ {question.epsilon}**\n\n{_verified(choices, names, question)}"


def peers(choices: Choices) -> Iterator[str]:
    for path in choices.corpora:
        own = [_own(Question(), path, mode) for mode in ("", "--verify", "--exact", "--textbook")]
        others = _peers(choices, _COSINE_PEERS, Question(), path)
        floor = module("one tokenizing pass", "tools.bench.floor", path)
        yield _in_full(choices, [*own, *others, floor], Question(), path)


def large(choices: Choices) -> Iterator[str]:
    for path in choices.corpora:
        others = _peers(choices, _COSINE_PEERS[:4], Question(), path)
        yield _in_full(choices, [_own(Question(), path, "--verify"), *others], Question(), path)


def jaccard(choices: Choices) -> Iterator[str]:
    question = Question("jaccard")
    for path in choices.corpora:
        own = [_own(question, path, mode) for mode in ("", "--verify", "--verify --method pairs")]
        others = _peers(choices, ["similaripy", "GraphBLAS", "FastSketchLSH", "datasketch"], question, path)
        yield _in_full(choices, [*own, *others], question, path)
