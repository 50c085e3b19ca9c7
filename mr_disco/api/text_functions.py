"""`duplicates` and `match`: the jobs on texts, called from Python."""

import dataclasses
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

from mr_disco.api.job_calls import (
    as_argument,
    defaults_of,
    job_for,
    quietly,
    read_result,
    request_for,
    run_to_end,
)
from mr_disco.api.result import SimilarPairs
from mr_disco.errors import OptionError
from mr_disco.parameters.settings import DUPLICATES, MATCH
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.python.sources import is_frame
from mr_disco.read.python.strings import write_texts
from mr_disco.read.python.values import PathLike, is_path
from mr_disco.read.staged_texts import staged_dialect

Ratio: TypeAlias = Literal["cosine", "dice", "overlap", "jaccard"]
Runner: TypeAlias = Literal["inline", "local", "hadoop", "emr", "spark"]
TextsFormat: TypeAlias = Literal["text", "pairs", "jsonl", "parquet"]


def duplicates(
    texts: object,
    *,
    against: object = None,
    containing: object = None,
    pairs: bool = False,
    keep: PathLike | None = None,
    measure: Ratio | None = None,
    epsilon: float = 0.8,
    shingles: str = "words:5",
    columns: object = None,
    other_columns: object = None,
    header: bool | None = None,
    whole_files: bool = False,
    words: Literal["all", "text", "posts"] = "all",
    input_format: TextsFormat | None = None,
    delimiter: str | None = None,
    quoting: Literal["double", "none", "backslash"] | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    sort: bool = False,
    stats: PathLike | None = None,
    report: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    runner: Runner = "inline",
    num_cores: int | None = None,
    mrjob_args: Sequence[str] = (),
) -> SimilarPairs:
    """Find the texts that reach `epsilon` with an earlier one that is kept: `(dropped, kept, score)`.

    The scores are exact, and no pair is missed. The time is about that of reading the texts a few times.

    >>> texts = ["to be or not to be", "that is the question", "To be, or not to be!"]
    >>> list(duplicates(texts))
    [(2, 0, 1.0)]

    Args:
        texts: a list of strings, a column, a frame, a mapping of ids to strings, or a path. A text is named
            by its id, or else by its position from 0.
        against: texts that are held already. One without an id has a negative position: `against[kept]`.
        containing: in place of `against`, texts to look for inside the others. They are named likewise.
        measure: by default "jaccard".
        pairs: give every pair that reaches epsilon instead, the earlier text first.
        columns: of a frame or a file: the texts' column, or the ids' and the texts'.

    Every other keyword is the command line's option of that name.

    Raises:
        OptionError, InputError, RunError: all kinds of `DiscoError`.
    """
    keywords = dict(locals())
    if against is not None and containing is not None:
        raise OptionError("against and containing each name the other side. Give one of them in each call.")
    return _run(
        DUPLICATES, texts, containing if against is None else against, keywords, defaults_of(duplicates)
    )


def match(
    names: object,
    catalogue: object = None,
    *,
    top: int = 1,
    one_to_one: bool = False,
    unmatched: bool = False,
    measure: Ratio = "cosine",
    epsilon: float = 0.5,
    shingles: str = "letters:3",
    weighting: Literal["raw", "log", "tfidf", "bm25"] | None = None,
    columns: object = None,
    other_columns: object = None,
    header: bool | None = None,
    whole_files: bool = False,
    words: Literal["all", "text", "posts"] = "all",
    input_format: TextsFormat | None = None,
    delimiter: str | None = None,
    quoting: Literal["double", "none", "backslash"] | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    sort: bool = False,
    stats: PathLike | None = None,
    report: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    runner: Runner = "inline",
    num_cores: int | None = None,
    mrjob_args: Sequence[str] = (),
) -> SimilarPairs:
    """Find each name's best match in the catalogue, or else among the other names: `(name, match, score)`.

    The scores are exact. A name with no match that reaches `epsilon` is in no pair.

    >>> list(match(["smith, john"], ["Ann Jones", "John Smith"]))
    [('smith, john', 'John Smith', 1.0)]

    Args:
        names, catalogue: as the texts of `duplicates`. A name without an id stands for itself.
        unmatched: also give `(name, None, nan)` for each name without a match.
        weighting: for cosine, by default "tfidf".

    Every other keyword is the command line's option of that name.

    Raises:
        OptionError, InputError, RunError: all kinds of `DiscoError`.
    """
    return _run(MATCH, names, catalogue, dict(locals()), defaults_of(match))


def _run(
    command: str, own: object, held: object, keywords: Mapping[str, object], defaults: Mapping[str, object]
) -> SimilarPairs:
    with quietly(), tempfile.TemporaryDirectory(prefix="mr_disco.") as folder:
        sides = {Path(folder, "texts"): own} | ({} if held is None else {Path(folder, "held"): held})
        in_memory = {path: data for path, data in sides.items() if not _paths_in(data)}
        own_paths, *held_paths = (_paths_in(data) or [str(path)] for path, data in sides.items())
        option = "--against" if keywords.get("containing") is None else "--containing"
        others = [
            f"{option}={path}" if command == DUPLICATES else path for side in held_paths for path in side
        ]
        job, options = job_for(command, keywords, defaults, [*own_paths, *others])
        options["containing"] = vars(job.options).get("containing")
        if in_memory and options.get("whole_files") or "keep" in options and not _paths_in(own):
            raise OptionError("keep and whole_files are for files. Pass a path, or leave them out.")
        has_table = any(_paths_in(data) or is_frame(data) for data in sides.values())
        if "columns" in options and not has_table:
            raise OptionError(
                "columns is for a frame or a file, and a string in a list is a text. "
                "Leave it out, or give several files as pathlib.Path objects."
            )
        request = request_for(job, options, has_files=len(in_memory) < len(sides))
        context = ReadContext(skip_bad_rows=request.settings.skip_bad_rows)
        written = {
            str(path): write_texts(data, options.get(_columns_keyword(path, options)), context, path)
            for path, data in in_memory.items()
        }
        staged = {path: staged_dialect(one.has_ids, request.reading) for path, one in written.items()}
        job.request = dataclasses.replace(request, staged=staged, counts_from_zero=True)
        with job.make_runner() as runner:
            runner.temporary_paths.append(folder)
            run_to_end(runner, job, keywords, context)
            with_ids = [source.file.name for source in job.plan.sources if source.dialect.has_ids]
            is_named = len(with_ids) == len(job.plan.sources)
            integers = (command == DUPLICATES or is_named) and all(
                path in written and written[path].has_integer_ids for path in with_ids
            )
            result = read_result(runner, job, integers)
    return SimilarPairs(
        result, runner.stats, numbered=None, directed=not request.settings.pairs, inputs=runner.inputs
    )


def _columns_keyword(path: Path, options: Mapping[str, object]) -> str:
    return "other_columns" if path.name == "held" and "other_columns" in options else "columns"


def _paths_in(data: object) -> list[str]:
    """Return the data's paths as a job's arguments, or [] for data in memory.

    A string in a list is a text, so a list of paths must be of `pathlib` objects.
    """
    if is_path(data):
        return [as_argument("texts", data)]
    if isinstance(data, list | tuple) and all(isinstance(path, os.PathLike) for path in data):
        return [as_argument("texts", path) for path in data]
    return []
