"""`recommend`: the job of that name, called from Python."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from mr_disco.api.job_calls import (
    OF_FILES,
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
from mr_disco.api.run import InputFormat, Listed, MeasureName
from mr_disco.errors import OptionError
from mr_disco.parameters.settings import RECOMMEND, Settings
from mr_disco.read.dialect import Dialect
from mr_disco.read.python.read_context import NO_EDGES, ReadContext
from mr_disco.read.python.sources import frame_in, open_corpus
from mr_disco.read.python.values import PathLike
from mr_disco.system.extras import load_pyarrow


def recommend(
    data: object,
    top: int = 10,
    *,
    measure: MeasureName | None = None,
    neighbors: int = 200,
    only: Listed = None,
    fill: bool = False,
    holdout: float | None = None,
    time_column: str | None = None,
    half_life: float | None = None,
    graph: bool | None = None,
    min_count: int = Settings.min_count,
    max_count: int | None = None,
    min_together: int = Settings.min_together,
    shrink: float = Settings.shrink,
    dictionary: Listed = None,
    alpha: float = Settings.alpha,
    beta: float = Settings.beta,
    oversampling: float | None = None,
    seed: int = Settings.seed,
    weighted: bool = False,
    weighting: Literal["raw", "log", "tfidf", "bm25"] | None = None,
    center: Literal["item", "document"] | None = None,
    input_format: InputFormat | None = None,
    columns: object = None,
    header: bool | None = None,
    id_first: bool = False,
    undirected: bool = False,
    text_column: str | None = None,
    words: Literal["text", "posts", "all"] | None = None,
    delimiter: str | None = None,
    quoting: Literal["double", "none", "backslash"] | None = None,
    encoding: str | None = None,
    stop_words: Listed = None,
    skip_bad_rows: bool = False,
    binarize: bool = False,
    sort: bool = False,
    labels: object = None,
    label_columns: object = None,
    stats: PathLike | None = None,
    report: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    runner: Literal["inline", "local", "hadoop", "emr", "spark"] = "inline",
    num_cores: int | None = None,
    mrjob_args: Sequence[str] = (),
) -> SimilarPairs:
    """Find each document's `top` best items among those that it lacks: `(document, item, score)`.

    An item's score is the sum of its scores as a neighbour of the document's own items.

    >>> list(recommend([["tea", "milk"], ["tea", "milk"], ["tea"]], measure="cosine"))
    [(2, 'milk', 0.816497)]

    Args:
        data: as for `similar_pairs`. A frame's documents are named by their ids, and others in memory by
            their positions from 0. Names are trimmed and composed, as those of a table in a file are.
        only, dictionary, stop_words: a path, or the items themselves.
        graph: whether ids and items are the same kind of thing. By default a table's header decides, or
            the names of a frame's columns.

    Every other keyword is as for `similar_pairs`, or is the command line's option of that name.

    Raises:
        OptionError, InputError, RunError: all kinds of `DiscoError`.
    """
    return _run(data, dict(locals()))


def _run(data: object, keywords: Mapping[str, object]) -> SimilarPairs:
    with quietly(), tempfile.TemporaryDirectory(prefix="mr_disco.") as folder:
        paths = paths_in(data)
        staged = Path(folder, "data")
        job, options = job_for(RECOMMEND, keywords, defaults_of(recommend), paths or [str(staged)])
        job.request = request_for(job, options, has_files=paths is not None)
        context = read_context(options, job.request.settings, keywords["binarize"])
        if paths is None:
            job.request = request_for(job, _stage_as_table(data, options, context, staged), has_files=True)
        with job.make_runner() as runner:
            runner.temporary_paths.append(folder)
            run_to_end(runner, job, keywords, context)
            sides = (paths is None and context.has_integer_ids, context.codec.gives_integers)
            result = read_result(runner, job, all(sides) if job.request.settings.undirected else sides)
    return SimilarPairs(result, runner.stats, numbered=None, directed=True, inputs=runner.inputs)


def _stage_as_table(
    data: object, options: dict[str, Any], context: ReadContext, path: Path
) -> dict[str, Any]:
    """Write data in memory as a table of rows, since blocks hold no ids. Returns the options that read it."""
    if options.get("text_column") or options.get("words"):
        raise OptionError("text_column and words describe files. Leave them out.")
    load_pyarrow("recommend()")
    from mr_disco.read.python.frame_documents import frame_rows, layout_of
    from mr_disco.read.python.staged_rows import TIME, write_rows

    context.undirected = False  # the job adds the reverse of each edge
    context.names_documents = True
    context.time_column = options.get("time_column")
    frame = frame_in(data, context)
    rows = (
        frame_rows(frame, layout_of(frame, context), context) if frame else open_corpus(data, context).rows()
    )
    columns = write_rows(rows, path)
    if options.get("undirected") and not context.headers:
        raise OptionError(NO_EDGES)
    document, item = context.headers or (None, None)
    is_graph = options.get("undirected") or Dialect(document_header=document, item_header=item).names_nodes
    return (
        {"graph": bool(is_graph)}
        | {name: value for name, value in options.items() if name not in OF_FILES}
        | {"input_format": "pairs", "columns": columns, "weighted": context.weighted}
        | ({"time_column": TIME} if context.time_column else {})
    )
