"""Runs a job for a caller in Python."""

import dataclasses
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal, TypeAlias

from mr_disco.api.job_calls import (
    defaults_of,
    job_for,
    paths_in,
    quietly,
    read_context,
    read_result,
    request_for,
    run_to_end,
)
from mr_disco.api.result import SimilarPairs
from mr_disco.errors import InputError, OptionError
from mr_disco.formulas.measures import MEASURES
from mr_disco.job import DiscoJob
from mr_disco.parameters.checks import check_choice
from mr_disco.parameters.settings import Settings
from mr_disco.read.blocks import NUMBERED, PACKED, BlockWriter
from mr_disco.read.python.objects import Item
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.python.sources import is_frame, open_corpus
from mr_disco.read.python.strings import write_texts
from mr_disco.read.python.values import PathLike, as_text
from mr_disco.read.staged_texts import staged_dialect
from mr_disco.system.extras import load_pyspark

InputFormat: TypeAlias = Literal[
    "tokens", "text", "baskets", "pairs", "jsonl", "parquet", "matrix-market", "libsvm", "one-hot"
]
MeasureName: TypeAlias = Literal[
    "cosine", "dice", "overlap", "jaccard", "count", "lift", "npmi", "llr", "confidence", "rp3beta"
]
Listed: TypeAlias = PathLike | Iterable[Item] | None


def similar_pairs(
    data: object,
    measure: MeasureName = "cosine",
    epsilon: float | None = None,
    *,
    min_count: int = Settings.min_count,
    max_count: int | None = None,
    min_together: int = Settings.min_together,
    shrink: float = Settings.shrink,
    dictionary: Listed = None,
    queries: Listed = None,
    top: int | None = None,
    estimate: bool = False,
    verify: bool | None = None,
    miss_rate: float = Settings.miss_rate,
    exact: bool = False,
    oversampling: float | None = None,
    error: float | None = None,
    confidence: float = Settings.confidence,
    seed: int = Settings.seed,
    estimator: Literal["paper", "share"] | None = None,
    method: Literal["sampled-minhash", "minhash", "pairs"] | None = None,
    hashes: int | None = None,
    weighted: bool = False,
    weighting: Literal["raw", "log", "tfidf", "bm25"] | None = None,
    center: Literal["item", "document"] | None = None,
    alpha: float = Settings.alpha,
    beta: float = Settings.beta,
    input_format: InputFormat | None = None,
    columns: object = None,
    header: bool | None = None,
    id_first: bool = False,
    undirected: bool = False,
    text_column: str | None = None,
    words: Literal["text", "posts"] | None = None,
    delimiter: str | None = None,
    quoting: Literal["double", "none", "backslash"] | None = None,
    encoding: str | None = None,
    stop_words: Listed = None,
    skip_bad_rows: bool = False,
    binarize: bool = False,
    sort: bool = False,
    details: bool = False,
    counts: bool = False,
    labels: object = None,
    label_columns: object = None,
    stats: PathLike | None = None,
    report: PathLike | None = None,
    dry_run: bool = False,
    save_magnitudes: PathLike | None = None,
    magnitudes: PathLike | None = None,
    annotate: bool = False,
    textbook: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    runner: Literal["inline", "local", "hadoop", "emr", "spark"] = "inline",
    num_cores: int | None = None,
    mrjob_args: Sequence[str] = (),
) -> SimilarPairs:
    """Find every pair of items whose score is at least `epsilon`.

    Scores are exact, unless `estimate` or a keyword of the sampling is set; `stats["error"]` then bounds
    how far off they are.
    The time is one to three passes over the data, and the result is held in memory.

    >>> baskets = [["tea", "milk"], ["tea", "milk", "jam"], ["jam"], ["jam"]]
    >>> list(similar_pairs(baskets, epsilon=0.4, sort=True))
    [('milk', 'tea', 1.0), ('jam', 'milk', 0.408248), ('jam', 'tea', 0.408248)]

    Args:
        data: a path or a list of paths; an iterable of documents, each an iterable of strings or of
            integers; a SciPy sparse matrix of documents by items; or a frame of pandas, Polars or
            Arrow, with one (document, item) a row, a column of lists, or a column for each item.
        epsilon: by default 0.5, and none with `top`. A measure of association with neither means `top=10`.
        dictionary, queries, stop_words: a path, or the items themselves.
        columns: for a frame, the document's, the item's and perhaps the weight's column; or one of lists.
        weighted: use a matrix's values, the numbers of documents that map items to numbers, or else how
            often an item is repeated in a document.
        binarize: count every value of a matrix other than 0 as 1. Such a value needs this or weights.
        labels: a path, a mapping of items to labels, or a frame of the two.
        progress: draw a bar on standard error, which a notebook shows too.
        mrjob_args: more of mrjob's options, such as `["-c", "hadoop.conf"]`.

    Every other keyword is the command line's option of that name.

    Raises:
        OptionError, InputError, RunError: all kinds of `DiscoError`.
    """
    return _run(data, dict(locals()))


_DEFAULTS = defaults_of(similar_pairs)


def _run(data: object, keywords: Mapping[str, object]) -> SimilarPairs:
    with quietly(), tempfile.TemporaryDirectory(prefix="mr_disco.") as folder:
        paths = paths_in(data)
        staged = Path(folder, "data")
        job, options = _make_job(keywords, paths or [str(staged)], has_files=paths is not None)
        context = read_context(options, job.request.settings, keywords["binarize"])
        numbered = None
        with job.make_runner() as runner:
            runner.temporary_paths.append(folder)
            if paths is None and "text_column" in options:
                _stage_texts(data, options["text_column"], context, job, staged)
            elif paths is None:
                numbered = _stage(data, context, job, staged)
            run_to_end(runner, job, keywords, context)
            with ThreadPoolExecutor(1) as second_core:
                popular = second_core.submit(runner.popular_items)
                result = read_result(runner, job, integers=context.codec.gives_integers)
            result = result._replace(popular=popular.result())
    return SimilarPairs(result, runner.stats, numbered, job.plan.is_directed, runner.inputs)


def run_on_dataframe(frame: Any, given: Mapping[str, object]) -> Any:
    """Run the job on a Spark DataFrame in its own session, for `mr_disco.spark.similar_pairs`."""
    load_pyspark()
    from mr_disco.runners.spark import dataframes

    if not type(frame).__module__.startswith("pyspark.sql") or not hasattr(frame, "mapInArrow"):
        raise InputError(
            f"the data is of type {type(frame).__name__}. "
            "Pass a Spark DataFrame, or use mr_disco.similar_pairs."
        )
    if frame.isStreaming:
        raise InputError("the DataFrame is a stream. Pass one that is whole.")
    if unknown := given.keys() - (_DEFAULTS.keys() - {"data"}):
        raise TypeError(f"similar_pairs() got an unexpected keyword argument {min(unknown)!r}")
    if given.get("runner", "spark") != "spark" or given.get("num_cores"):
        raise OptionError("a Spark DataFrame is counted in its own session. Leave out runner and num_cores.")
    if given.get("text_column"):
        raise OptionError(
            "text_column is not for a Spark DataFrame. Split the texts, or pass a Parquet path."
        )
    keywords = {**_DEFAULTS, **given, "runner": "spark"}
    with quietly():
        job, options = _make_job(keywords, ["frame"], has_files=False)
        if job.options.output_dir:
            raise OptionError("-o is not for a Spark DataFrame. Write the result with its own `write`.")
        job.request = dataclasses.replace(job.request, dialect=PACKED)
        context = read_context(options, job.request.settings, keywords["binarize"])
        with job.make_runner() as runner:
            runner.spark = frame.sparkSession
            has_integers = dataframes.stage(runner, frame, context)
            _adopt_weights(job, context)
            run_to_end(runner, job, keywords, context)
            pairs = dataframes.result_of(runner, has_integers, job.plan.columns)
    pairs.stats = runner.stats
    return pairs


def _make_job(
    keywords: Mapping[str, object], paths: list[str], has_files: bool
) -> tuple[DiscoJob, dict[str, Any]]:
    measure = as_text("measure", keywords["measure"])
    check_choice("measure", measure, tuple(MEASURES))
    job, options = job_for(measure, keywords, _DEFAULTS, paths)
    job.request = request_for(job, options, has_files)
    if not has_files and len(job.options.args) > 1:
        raise OptionError(f"{job.options.args[0]} in mrjob_args is no option. Leave it out.")
    if not has_files and "words" in options and "text_column" not in options:
        raise OptionError("words is for a file of text, or for text_column. Name that, or leave it out.")
    return job, options


def _stage(data: object, context: ReadContext, job: DiscoJob, path: Path) -> Sequence[int] | None:
    """Write data in memory to a block file, for the job to read.

    Returns the items, if the data numbers them itself. Its other arrays are let go before the job starts.
    """
    corpus = open_corpus(data, context)
    _adopt_weights(job, context)
    job.request = dataclasses.replace(job.request, dialect=NUMBERED)
    with open(path, "wb") as file:
        writer = BlockWriter(file)
        for block in corpus.blocks():
            writer.add(block)
        writer.finish(corpus.names)
    return corpus.items


def _stage_texts(frame: object, column: str, context: ReadContext, job: DiscoJob, path: Path) -> None:
    if not is_frame(frame) or context.columns is not None:
        raise OptionError("text_column is for a file or a frame, in place of columns. Leave one of them out.")
    write_texts(frame, column, context, path)
    dialect = staged_dialect(has_ids=False, options=job.request.reading)
    job.request = dataclasses.replace(job.request, staged={str(path): dialect})


def _adopt_weights(job: DiscoJob, context: ReadContext) -> None:
    """Make the job weighted if reading found that `columns` names a column of weights."""
    if context.weighted:
        settings = dataclasses.replace(job.request.settings, weighted=True)
        job.request = dataclasses.replace(job.request, settings=settings)
        job.request.check()
