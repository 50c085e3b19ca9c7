"""The suites of -r spark: against what Spark's users do without it, and against the local runner."""

import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tools import corpora, local_spark
from tools.bench.choices import Choices
from tools.bench.measuring import Contender, peer, product, table
from tools.bench.question import THREADS, Question, best
from tools.bench.standings import AGAINST_LOCAL, Standings, beside_local, checked_pairs

_PEERS = ["Spark SQL", "Spark DIMSUM"]


def _on_spark(master: str, *options: object) -> Contender:
    os.environ.update(local_spark.ENVIRONMENT)
    settings = (f"-D{name}={value}" for name, value in local_spark.SETTINGS.items())
    return product("-r spark", *options, "-r", "spark", "--spark-master", master, *settings)


def against_peers(choices: Choices) -> Iterator[str]:
    names, question = choices.among(_PEERS), Question()
    standings = Standings(names, "found")
    for path in choices.corpora:
        own = _on_spark(f"local[{THREADS}]", *question.arguments(), path, "--verify")
        truth = product("exact", *question.arguments(), path, "--exact")
        peers = [peer(name, question, path) for name in names]
        choices.race([own, truth, *peers])
        standings.add(path, own, peers, checked_pairs(own, truth))
    yield str(standings)


def against_local(choices: Choices) -> Iterator[str]:
    """On a standalone cluster of two executors, each with one core and 2 GB."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, local_spark.standalone(Path(folder)) as master:
        for path in choices.corpora:
            options = [*best(10).about(path).arguments(), path]
            spark = _on_spark(master, *options, "-Dspark.executor.memory=2g")
            local = product("local", *options)
            for one in (local, spark):
                one.run_once(choices.limit, is_watched=False)
            rows += beside_local(path, local, spark)
    yield table(AGAINST_LOCAL, rows)


def fetching(choices: Choices) -> Iterator[str]:
    """The time to bring a result to the driver. One long document makes all of its items' pairs."""
    from mr_disco.jobs import job_class

    os.environ.update(local_spark.ENVIRONMENT)
    options = ["--no-conf", "-r", "spark", "--spark-master", f"local[{THREADS}]", "--epsilon", "1"]
    options += [f"-D{name}={value}" for name, value in local_spark.SETTINGS.items()]
    rows = []
    for items in (2400, 4800):
        path = corpora.kept(f"one-document-{items}.txt", [" ".join(f"item{n:05}" for n in range(items))])
        with job_class("count")([*options, str(path)]).sandbox().make_runner() as runner:
            runner.run()
            seconds = []
            for _ in range(choices.rounds):
                started = time.perf_counter()
                size = sum(map(len, runner.cat_output()))
                seconds.append(time.perf_counter() - started)
        rows.append([f"{size / 1e6:,.0f}", f"{statistics.median(seconds):.1f}"])
    yield table("MB of output | seconds to fetch", rows)
