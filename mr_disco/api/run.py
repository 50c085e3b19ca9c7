"""Runs a job for a caller in Python."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from mr_disco.api.data import is_frame, is_path, stage
from mr_disco.api.result import SimilarPairs
from mr_disco.errors import OptionError, explained
from mr_disco.input.dialect import ReadingOptions
from mr_disco.input.objects import Item, ItemCodec
from mr_disco.jobs import job_class
from mr_disco.mapreduce.plan import LISTS
from mr_disco.options import Request, filled
from mr_disco.output.results import read_results
from mr_disco.settings import Settings

PathLike: TypeAlias = str | os.PathLike[str]
Listed: TypeAlias = PathLike | Iterable[Item] | None


def similar_pairs(
    data: Any,
    measure: Literal["cosine", "dice", "overlap", "jaccard"] = "cosine",
    epsilon: float = Settings.epsilon,
    *,
    min_count: int = Settings.min_count,
    dictionary: Listed = None,
    queries: Listed = None,
    top: int | None = None,
    verify: bool = False,
    miss_rate: float = Settings.miss_rate,
    exact: bool = False,
    oversampling: float | None = None,
    error: float | None = None,
    confidence: float = Settings.confidence,
    seed: int = Settings.seed,
    method: Literal["sampled-minhash", "minhash", "pairs"] | None = None,
    hashes: int | None = None,
    input_format: Literal["tokens", "text", "baskets", "pairs", "jsonl"] | None = None,
    columns: str | Sequence[str | int] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    stop_words: Listed = None,
    skip_bad_rows: bool = False,
    binarize: bool = False,
    sort: bool = False,
    details: bool = False,
    stats: PathLike | None = None,
    report: PathLike | None = None,
    dry_run: bool = False,
    save_magnitudes: PathLike | None = None,
    magnitudes: PathLike | None = None,
    annotate: bool = False,
    textbook: bool = False,
    runner: Literal["inline", "local", "hadoop", "emr"] = "inline",
    num_cores: int | None = None,
    mrjob_args: Sequence[str] = (),
) -> SimilarPairs:
    """Find every pair of items whose score is at least `epsilon`.

    Scores are estimates, unless `verify` or `exact` is set; `stats["error"]` bounds how far off.
    The time is one to three passes over the data, and the result is held in memory.

    >>> baskets = [["tea", "milk"], ["tea", "milk", "jam"], ["jam"], ["jam"]]
    >>> list(similar_pairs(baskets, epsilon=0.4, sort=True))
    [('milk', 'tea', 1.0), ('jam', 'milk', 0.408248), ('jam', 'tea', 0.408248)]

    Args:
        data: a path or a list of paths; an iterable of documents, each an iterable of strings or of
            integers; a SciPy sparse matrix of documents by items; or a pandas frame with one
            (document, item) a row.
        dictionary, queries, stop_words: a path, or the items themselves.
        columns: for a frame, the labels of the document's and the item's column.
        binarize: count every value of a matrix other than 0 as 1. Without it, such a value is refused.
        mrjob_args: more of mrjob's options, such as `["-c", "hadoop.conf"]`.

    Every other keyword is the command line's option of that name.

    Raises:
        OptionError, InputError, RunError: all kinds of `DiscoError`.
    """
    given = {
        name: value.item() if isinstance(value, np.generic) else value for name, value in locals().items()
    }
    given["measure_name"] = measure
    settings, codec = filled(Settings, given), ItemCodec()
    with _quietly(), tempfile.TemporaryDirectory(prefix="mr_disco.") as folder:
        staged = stage(data, columns, binarize, codec, Path(folder, "data"))
        if staged.dialect and (input_format or delimiter or encoding or (columns and not is_frame(data))):
            raise OptionError("input_format, delimiter, encoding and columns describe files. Leave them out.")
        if not isinstance(columns, str | None):
            given["columns"] = ",".join(map(str, columns))
        cores = [] if num_cores is None else [f"--num-cores={num_cores}"]
        paths = [os.path.join(".", path) if path.startswith("-") else path for path in staged.paths]
        job = job_class(measure)([f"--runner={runner}", *cores, *mrjob_args, *paths]).sandbox()
        job.request = Request(
            settings,
            ReadingOptions() if staged.dialect else filled(ReadingOptions, given),
            {name: _listed(given[name]) for name in LISTS if given[name] is not None},
            _path(magnitudes),
            _path(save_magnitudes),
            _path(stats),
            _path(report),
            dialect=staged.dialect,
        )
        with job.make_runner() as running:
            running.run()
            rows = list(read_results(running.cat_output(), settings.output_format))
    if codec.integers:
        rows = [[int(first), int(second), *rest] for first, second, *rest in rows]
    return SimilarPairs(rows, running.stats, staged.items, details, directed=bool(top) or queries is not None)


def _path(path: PathLike | None) -> str | None:
    return None if path is None else os.fspath(path)


def _listed(items: Any) -> str | list[bytes]:
    return os.fspath(items) if is_path(items) else ItemCodec().encode(list(items)).to_list()


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Without any handler, Python would print mrjob's warnings. A caller's own handlers still get them."""
    logger, handler = logging.getLogger("mrjob"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    except (OSError, MemoryError) as error:
        raise explained(error, tempfile.gettempdir()) from error
    finally:
        logger.removeHandler(handler)
