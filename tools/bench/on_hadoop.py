"""Large inputs on the local Hadoop, with the shipped hadoop.conf, against the local runner."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mr_disco.native import cache
from tools import corpora
from tools.bench.choices import Choices
from tools.bench.measuring import ROOT, product, table
from tools.bench.question import Question
from tools.bench.standings import AGAINST_LOCAL, beside_local
from tools.local_hadoop import Cluster


def _many_items(items: int) -> Path:
    """Each item is in three documents of ten items, with a twin, and has a name of about ten bytes."""

    def lines() -> Iterator[str]:
        for stride, first in itertools.product((1, 7919, 104729), range(0, items // 2, 5)):
            twins = (place * stride % (items // 2) for place in range(first, first + 5))
            yield " ".join(f"user{twin}{side}" for twin in twins for side in "ab")

    return corpora.kept(f"items-{items}.txt", lines())


def _many_neighbors(items: int) -> Path:
    """Each item has 200 neighbours, as it is in one document of 201. Short documents link some of those."""
    long = (range(first, first + 201) for first in range(0, items, 201))
    short = ((item, item * 7919 % items) for item in range(1, items, 50))
    lines = (" ".join(f"item{item}" for item in document) for document in itertools.chain(long, short))
    return corpora.kept(f"neighbors-{items}.txt", lines)


def against_local(choices: Choices) -> Iterator[str]:
    paths = (_many_items(10**7), *choices.corpora)
    return _beside_local({path: Question().about(path).arguments() for path in paths}, choices.limit)


def recommending(choices: Choices) -> Iterator[str]:
    return _beside_local({_many_neighbors(10**6): ["recommend"]}, choices.limit)


def _beside_local(questions: Mapping[Path, Sequence[object]], limit: float) -> Iterator[str]:
    """One node, whose containers have 2,048 MB and are killed beyond that."""
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for its python3
    with tempfile.TemporaryDirectory() as state, Cluster(state=Path(state), nodes=1) as cluster:
        os.environ.update(cluster.environment())
        as_shipped = [
            "-r",
            "hadoop",
            "-c",
            ROOT / "hadoop.conf",
            "--cmdenv",
            f"MR_DISCO_CACHE={cache.folder()}",
        ]
        for path, question in questions.items():
            subprocess.run([cluster.hadoop, "fs", "-put", path, "/"], check=True)
            options = [*question, "--input-format", "tokens"]
            local = product("local", *options, path)
            hadoop = product("-r hadoop", *options, f"hdfs:///{path.name}", *as_shipped)
            for one in (local, hadoop):
                one.run_once(limit, is_watched=False)
            yield table(AGAINST_LOCAL, beside_local(path, local, hadoop))
