"""Writes the corpora of the benchmarks and experiments: `python -m tools.corpora NAME FILE`.

`tweets` and `follows` are synthetic and seeded, shaped after the DISCO paper's experiments: short
documents over a large dictionary, and long ones over popular accounts. Items are drawn in bundles
of Zipf popularity, and each joins its bundle with a probability of its own, so true scores cover the
range from 0 to 1. The dictionary does not depend on the number of documents. `dense` is shaped like
a wholesaler's customers: few documents, each of several hundred items. The `graph-*` corpora are
follow lists at the scale of the paper's production job, and need a C compiler.
"""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.real_corpora import REAL_CORPORA

_BUNDLE, _BATCH = 4, 20_000


class Shape(NamedTuple):
    documents: int
    bundles: int
    median_draws: float
    spread: float
    longest: int
    zipf: float
    prefix: str


_TWEETS = Shape(2_000_000, 25_000, 7.0, 0.4, 40, 1.0, "w")
_FOLLOWS = Shape(300_000, 10_000, 45.0, 0.9, 1000, 0.7, "u")
SHAPES = {
    "tweets": _TWEETS,
    "follows": _FOLLOWS,
    "tweets-10m": _TWEETS._replace(documents=10_000_000),
    "follows-3m": _FOLLOWS._replace(documents=3_000_000),
    "follows-20k": _FOLLOWS._replace(documents=20_000),
    "dense": Shape(4_000, 17_500, 330.0, 0.5, 3000, 0.6, "p"),
}
# Their documents and items. make_graph.c writes them.
GRAPHS = {
    "graph-1m": (10**6, 10**6),
    "graph-1400k": (1_400_000, 10**6),
    "graph-4m": (4 * 10**6, 10**6),
    "graph-10m": (10**7, 10**7),
}
NAMES = (*SHAPES, *GRAPHS, *REAL_CORPORA)


def synthetic(shape: Shape, seed: int = 1) -> Iterator[list[str]]:
    rng = np.random.default_rng(seed)
    weight = (np.arange(shape.bundles) + 3.0) ** -shape.zipf
    cumulative = np.cumsum(weight / weight.sum())
    loyalty = rng.uniform(0.02, 1.0, (shape.bundles, _BUNDLE)) ** 1.3
    labels = rng.permutation(shape.bundles * _BUNDLE)
    names = np.array([f"{shape.prefix}{label}" for label in labels], dtype=object)
    for start in range(0, shape.documents, _BATCH):
        size = min(_BATCH, shape.documents - start)
        draws = np.ceil(rng.lognormal(np.log(shape.median_draws), shape.spread, size))
        owner = np.repeat(np.arange(size), draws.astype(np.int64))
        bundle = np.searchsorted(cumulative, rng.random(owner.size) * cumulative[-1])
        row, member = np.nonzero(rng.random((owner.size, _BUNDLE)) < loyalty[bundle])
        items = names[bundle[row] * _BUNDLE + member].tolist()
        ends = np.searchsorted(owner[row], np.arange(size + 1)).tolist()
        for first, last in zip(ends, ends[1:], strict=False):
            yield list(dict.fromkeys(items[first:last]))[: shape.longest]


def documents_of(name: str) -> Iterator[list[str]]:
    return REAL_CORPORA[name]() if name in REAL_CORPORA else synthetic(SHAPES[name])


def write(path: Path, lines: Iterable[str]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}")
    with open(partial, "w", encoding="utf-8", newline="\n") as file:
        file.writelines(line + "\n" for line in lines)
    return partial.replace(path)


def write_graph(path: Path, documents: int, items: int) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}")
    with tempfile.TemporaryDirectory() as scratch, open(partial, "wb") as file:
        program = Path(scratch, "make_graph")
        source = Path(__file__).with_name("make_graph.c")
        subprocess.run(["cc", "-O2", "-o", program, source, "-lm"], check=True)
        subprocess.run([program, str(documents), str(items)], stdout=file, check=True)
    return partial.replace(path)


def write_corpus(name: str, path: Path) -> Path:
    return (
        write_graph(path, *GRAPHS[name]) if name in GRAPHS else write(path, map(" ".join, documents_of(name)))
    )


def folder() -> Path:
    return Path(
        os.environ.get("MR_DISCO_CORPORA") or Path(__file__).parents[1] / "build" / "corpora"
    ).resolve()


def kept(name: str, lines: Iterable[str]) -> Path:
    """A file of `folder()`, written only the first time."""
    return path if (path := folder() / name).exists() else write(path, lines)


def corpus(name: str) -> Path:
    """One of `NAMES`, or any other that lies in the folder as NAME.txt."""
    path = folder() / f"{name}.txt"
    return path if path.exists() else write_corpus(name, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a corpus: one document a line.")
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("file", type=Path)
    arguments = parser.parse_args()
    write_corpus(arguments.name, arguments.file)
