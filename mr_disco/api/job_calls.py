"""What the functions share: from keywords to a job, and from its runner to a result."""

import contextlib
import dataclasses
import inspect
import json
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mr_disco.api import pair_arrays
from mr_disco.api.keywords import COLUMN_KEYWORDS, check_for_a_call, columns_text, plain_options, with_parsed
from mr_disco.errors import OptionError, explained, warn_caller
from mr_disco.finish.console import Terminal
from mr_disco.finish.description import Integers
from mr_disco.job import DiscoJob
from mr_disco.jobs import job_class
from mr_disco.options.request import Request
from mr_disco.parameters.settings import Settings
from mr_disco.read.dialect import DOUBLE
from mr_disco.read.files import written_whole
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.python.values import as_flag, as_number, as_path, as_text, as_words, is_path

# The keywords that describe a file, or for data in memory mean something else.
OF_FILES = ("input_format", "columns", "other_columns", "delimiter", "encoding", "quoting", "text_column")


def defaults_of(function: Callable[..., object]) -> dict[str, object]:
    return {name: keyword.default for name, keyword in inspect.signature(function).parameters.items()}


def as_argument(keyword: str, path: object) -> str:
    """Return the path as a job's argument, with ./ before a leading dash, which would mark an option."""
    text = as_path(keyword, path)
    return os.path.join(".", text) if text.startswith("-") else text


def paths_in(data: object) -> list[str] | None:
    """The data's paths as a job's arguments, or None for data in memory."""
    if is_path(data):
        data = [data]
    if not (isinstance(data, list | tuple) and data and all(map(is_path, data))):
        return None
    return [as_argument("data", path) for path in data]


def job_for(
    command: str, keywords: Mapping[str, object], defaults: Mapping[str, object], inputs: list[str]
) -> tuple[DiscoJob, dict[str, Any]]:
    """Return the command's job, and all its options from the keywords and from `mrjob_args`."""
    arguments = [f"--runner={as_text('runner', keywords['runner'])}"]
    if (cores := keywords["num_cores"]) is not None:
        cores = cores if isinstance(cores, str) else as_number("num_cores", cores, whole=True)
        arguments.append(f"--num-cores={cores}")
    mrjob_args = as_words("mrjob_args", keywords["mrjob_args"])
    check_for_a_call(mrjob_args)
    job: DiscoJob = job_class(command)([*arguments, *mrjob_args, *inputs]).sandbox()
    return job, with_parsed(plain_options(keywords), job.options, defaults)


def request_for(job: DiscoJob, options: dict[str, Any], has_files: bool) -> Request:
    # With -o among the arguments, the result is also a file that somebody reads.
    wants_arrays = not job.options.output_dir
    if wants_arrays and "output_format" in options:
        raise OptionError("--output-format in mrjob_args is for the files of -o. Add -o, or leave it out.")
    if has_files:
        options = options | {name: columns_text(options[name]) for name in COLUMN_KEYWORDS if name in options}
    elif any(map(options.get, ("delimiter", "encoding", "header", "id_first"))):
        raise OptionError("delimiter and encoding describe files, as do header and id_first. Leave them out.")
    elif options.get("quoting", DOUBLE) != DOUBLE:
        raise OptionError("quoting describes files. Leave it out.")
    else:
        options = {name: value for name, value in options.items() if name not in OF_FILES}
        if "label_columns" in options:
            options["label_columns"] = columns_text(options["label_columns"])
    return dataclasses.replace(Request.of(job.command(), options), wants_arrays=wants_arrays)


def read_context(options: dict[str, Any], settings: Settings, binarize: object) -> ReadContext:
    return ReadContext(
        input_format=options.get("input_format"),
        columns=options.get("columns"),
        binarize=as_flag("binarize", binarize),
        skip_bad_rows=settings.skip_bad_rows,
        weighted=settings.weighted,
        weighting=settings.weighting or "raw",
        undirected=settings.undirected,
        refuses_rows=True,
    )


class _TerminalWithPythonWarnings(Terminal):
    def warn(self, message: str) -> None:
        self.clear()
        warn_caller(message)


def run_to_end(runner: Any, job: DiscoJob, keywords: Mapping[str, object], context: ReadContext) -> None:
    """Run the job. The rows that `context` has skipped join its stats, as the job itself never sees them."""
    for warning in context.reading_warnings():
        runner.warn(warning)
    terminal = _TerminalWithPythonWarnings(sys.stderr, draws=True)
    if as_flag("progress", keywords["progress"]):
        runner.listener = terminal
    try:
        runner.run()
    finally:
        terminal.clear()
    if context.skipped_rows:
        runner.stats.update(skipped_rows=context.skipped_rows, first_skipped_row=context.first_skipped_row)
        if job.request.stats:
            with written_whole(job.request.stats) as file:
                file.write(json.dumps(runner.stats, indent=2).encode() + b"\n")


def read_result(runner: Any, job: DiscoJob, integers: Integers) -> pair_arrays.PairArrays:
    columns = job.plan.columns
    if job.plan.returns_arrays:
        return pair_arrays.from_batches(runner.read_scored(), runner.stats["pairs"] or 0, integers, columns)
    return pair_arrays.from_tables(job.output_tables(runner.cat_output()), 0, integers, columns)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Keep mrjob's log off standard error, and explain errors of the system or of memory.

    Without any handler, Python would print mrjob's warnings. A caller's own handlers still get them.
    """
    logger = logging.getLogger("mrjob")
    handler = logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    except (OSError, MemoryError) as error:
        raise explained(error, tempfile.gettempdir()) from error
    finally:
        logger.removeHandler(handler)
