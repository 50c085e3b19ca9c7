"""The suites on graphs that overflow a partition: what a run costs, and what its dry run said."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tools import corpora
from tools.bench.choices import Choices
from tools.bench.graph_sample import GraphSample
from tools.bench.measuring import Contender, peer, product, table
from tools.bench.question import Question
from tools.bench.standings import Standings, checked_partners

_PEERS = ["implicit", "similaripy", "sp_matmul_rs"]
# Loading a larger file takes a peer more memory than the machine has.
_LARGEST_FOR_PEERS = 2 * 10**9
# How the paper's job, with fifty times the documents of graph-10m, would treat them. See docs/sizing.md.
_AS_IN_THE_WHOLE_JOB = ["--oversampling", 2, "-D", "mr_disco.route.groups=75"]
_COSTS = "run | input GB | seconds | shuffle GB | temporary disk GB | MB of one process | MB of all"


def race(asked: Question, choices: Choices) -> Iterator[str]:
    assert asked.top
    names, rows = choices.among(_PEERS), []
    standings = Standings(names, "largest difference in a score")
    for path in choices.corpora:
        question = asked.about(path)
        own = product(path.stem, *question.arguments(), path)
        peers = [peer(name, question, path) for name in names if path.stat().st_size < _LARGEST_FOR_PEERS]
        choices.race([own, *peers])
        rows.append(_costs(own, path, _dry_run(choices, *question.arguments(), path)))
        if peers:
            standings.add(path, own, peers, checked_partners(own, peers, asked.top))
    yield table(_COSTS, rows)
    if names:
        yield str(standings)


def production(choices: Choices) -> Iterator[str]:
    """The paper's job: cosine at 0.5, estimated, verified, and with larger partitions."""
    for path in choices.corpora:
        question = Question().about(path)
        options = [*question.arguments(), path]
        estimated, verified, roomy = (
            product(" ".join([path.stem, *way]), *options, *way)
            for way in (["--estimate"], [], ["--estimate", "-D", "mr_disco.partition.mb=2048"])
        )
        choices.race([estimated, verified, roomy])
        predicted = _dry_run(choices, *options, "--estimate")
        yield table(
            _COSTS, [_costs(estimated, path, predicted), _costs(verified, path, {}), _costs(roomy, path, {})]
        )
        if estimated.failure or verified.failure:
            continue
        part_of_job = _dry_run(choices, "cosine", path, *_AS_IN_THE_WHOLE_JOB)
        sample = GraphSample(path, corpora.GRAPHS[path.stem][1], question.min_count)
        bound = estimated.stats["error"], estimated.stats["confidence"]
        yield table(
            "figure | value",
            [
                ["samples, millions", estimated.millions("samples")],
                ["seconds by step", estimated.stats["seconds"]],
                ["the same with exact scores", verified.stats["seconds"]],
                ["thinned as in the whole job: samples, millions", f"{part_of_job['samples'] / 1e6:,.0f}"],
                ["the same: shuffle GB", f"{part_of_job['shuffle_bytes'] / 1e9:.1f}"],
                ["a sample, verified", sample.check_verified(verified.output, question.epsilon)],
                ["the same, estimated", sample.check_estimates(estimated.output, question.epsilon, *bound)],
            ],
        )


def _dry_run(choices: Choices, *options: object) -> Mapping[str, Any]:
    return product("dry run", *options, "--dry-run").run_once(choices.limit, is_watched=False).stats


def _costs(run: Contender, path: Path, predicted: Mapping[str, Any]) -> list[str]:
    """A row of `_COSTS`, with what the dry run predicted in parentheses."""

    def beside(real: float, figure: str, unit: float, decimals: int) -> str:
        guess = f" ({predicted[figure] / unit:,.{decimals}f})" if predicted else ""
        return f"{real / unit:,.{decimals}f}{guess}"

    if run.failure:
        return [run.name, run.failure]
    return [
        run.name,
        f"{path.stat().st_size / 1e9:.1f}",
        f"{run.seconds:.1f}",
        beside(run.stats["shuffle_bytes"], "shuffle_bytes", 1e9, 1),
        beside(run.peak.disk, "disk_bytes", 1e9, 1),
        f"{run.private_megabytes:,.0f}",
        beside(run.peak.memory, "memory_bytes", 1e6, 0),
    ]
