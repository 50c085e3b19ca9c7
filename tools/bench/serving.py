"""The suite of serving: opening ten million saved pairs, beside pyarrow, and asking them for one basket.

Each figure is taken in a new process, after its imports.
"""

import random
import resource
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from mr_disco import read_pairs
from tools.bench.choices import Choices
from tools.bench.measuring import table

_ITEMS, _PARTNERS, _CALLS = 50_000, 200, 1000
Figure = TypeVar("Figure")


def _write(folder: Path) -> None:
    """Random partners with random scores. An item's partners are distinct, and none is the item itself."""
    generator, stride = np.random.default_rng(0), _ITEMS // (_PARTNERS + 1)
    first = np.repeat(np.arange(_ITEMS), _PARTNERS)
    steps = np.tile(np.arange(_PARTNERS) * stride, _ITEMS) + generator.integers(1, stride, len(first))
    scores = generator.random(len(first)).round(6)
    ids = generator.permutation(_ITEMS) * 7919
    for name, items in (("integers", pa.array(ids)), ("strings", pa.array([f"SKU-{one}" for one in ids]))):
        columns = {"a": items.take(first), "b": items.take((first + steps) % _ITEMS), "score": scores}
        parquet.write_table(pa.table(columns), folder / f"{name}.parquet")
    read_pairs(folder / "strings.parquet", directed=True).save(folder / "strings")


def _by_pyarrow(path: Path) -> object:
    if path.is_dir():
        names = csv.ReadOptions(column_names=["a", "b", "score"])
        return csv.read_csv(path / "part-00000", names, csv.ParseOptions(delimiter="\t"))
    return parquet.ParquetFile(path).read()


def _opening(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """The seconds, and the process's peak in bytes a pair. Linux counts that in KiB."""
    started = time.perf_counter()
    read(path)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - started, peak / (_ITEMS * _PARTNERS)


def _asking(path: Path) -> list[str]:
    pairs = read_pairs(path, directed=True)
    baskets = [random.Random(seed).sample(pairs.items, 10) for seed in range(_CALLS)]
    stock = frozenset(pairs.items[::2])
    calls: list[Callable[[list[object]], object]] = [
        lambda basket: pairs.recommend([basket]),
        lambda basket: pairs.recommend([basket], only=stock),
        lambda basket: pairs.neighbors(str(basket[0])),
    ]
    medians = []
    for call in calls:
        seconds = []
        for basket in baskets:
            started = time.perf_counter()
            call(basket)
            seconds.append(time.perf_counter() - started)
        medians.append(f"{1000 * statistics.median(seconds):.2f}")
    return medians


def _alone(function: Callable[..., Figure], *arguments: object) -> Figure:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def serving(choices: Choices) -> Iterator[str]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        _alone(_write, Path(folder))
        for name in ("strings", "strings.parquet", "integers.parquet"):
            path = Path(folder, name)
            ours, theirs = (
                min(_alone(_opening, read, path) for _ in range(choices.rounds))
                for read in (read_pairs, _by_pyarrow)
            )
            rows.append(
                [name, f"{ours[0]:.2f}", f"{theirs[0]:.2f}", f"{ours[1]:.0f}", *_alone(_asking, path)]
            )
    yield table(
        "saved as | read_pairs, s | pyarrow, s | bytes a pair | a basket, ms | with only, ms | neighbors, ms",
        rows,
    )
