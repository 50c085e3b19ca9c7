"""`mr-disco stream` and `mr-disco query`."""

import argparse
import dataclasses
import math
import os
import signal
import sys
import time
from typing import Any

from mr_disco.errors import DiscoError, OptionError
from mr_disco.finish.console import Terminal, command_parser, write_output
from mr_disco.finish.summary import counted
from mr_disco.options.command_line import OPTIONS
from mr_disco.options.request import filled
from mr_disco.parameters.checks import check_number
from mr_disco.read.dialect import DOUBLE, Dialect, ReadingOptions
from mr_disco.read.escapes import escape_name
from mr_disco.read.item_lists import read_item
from mr_disco.stream import answers, snapshot
from mr_disco.stream.feed import LINE_FORMATS, Feed
from mr_disco.stream.following import follow
from mr_disco.stream.state import STREAM_MEASURES, Parameters, State

_DEFAULTS = Parameters("cosine", oversampling=100.0, seed=0)
# The jobs' reading options that a stream takes too, each with the changes to its help.
_READING_OPTIONS: dict[str, dict[str, Any]] = {
    "--input-format": {"help": f"{', '.join(LINE_FORMATS)} (default: told from the first lines)"},
    "--columns": {"metavar": "FIELD", "help": "for JSON lines, the field that holds the list of items"},
    "--header": {},
    "--id-first": {"help": "the first cell of each line is an id, which is left out"},
    "--delimiter": {},
    "--quoting": {},
    "--encoding": {},
    "--skip-bad-rows": {},
}


class _Stopped(Exception):
    pass


def _stream_options(args: list[str]) -> argparse.Namespace:
    parser = command_parser(
        "stream", "Follow standard input, one document a line, and keep its similarities."
    )
    parser.add_argument("--state", required=True, metavar="FILE", help="resumed if it exists")
    parser.add_argument("--measure", help=f"{', '.join(STREAM_MEASURES)} (default {_DEFAULTS.measure})")
    parser.add_argument("--oversampling", type=float, metavar="G", help=f"default {_DEFAULTS.oversampling:g}")
    parser.add_argument("--seed", type=int, metavar="S", help=f"default {_DEFAULTS.seed}")
    parser.add_argument("--save-every", type=float, default=60, metavar="SECONDS", help="default %(default)s")
    parser.add_argument("--memory-limit", type=float, default=4096, metavar="MB", help="default %(default)s")
    for option, rewording in _READING_OPTIONS.items():
        parser.add_argument(option, **(OPTIONS[option] | rewording))
    options = parser.parse_args(args)
    check_number("--save-every", options.save_every, 0, math.inf)
    check_number("--memory-limit", options.memory_limit, 1, math.inf)
    return options


def _load_or_create_state(options: argparse.Namespace) -> State:
    given = {name: getattr(options, name) for name in vars(_DEFAULTS) if getattr(options, name) is not None}
    if not os.path.exists(options.state):
        return State(dataclasses.replace(_DEFAULTS, **given))
    state = snapshot.read(options.state)
    if state.integers:
        raise OptionError(
            f"{options.state} holds integer items, and lines hold text. Go on with it in Python."
        )
    for name, value in given.items():
        saved = getattr(state.parameters, name)
        if value != saved:
            raise OptionError(
                f"{options.state} was started with --{name} {saved}. Leave it out, or use a new file."
            )
    return state


def _stated_reading(options: argparse.Namespace, state: State) -> ReadingOptions:
    saved = state.reading.input_format
    input_format = options.input_format or saved
    if saved and (saved == "text") != (input_format == "text"):
        raise OptionError(
            f"{options.state} was read as {saved}, which spells items another way. "
            "Leave --input-format out, or use a new file."
        )
    return filled(ReadingOptions, {**vars(options), "input_format": input_format})


class _Checkpoints:
    """Saves the state now and then. A signal is only recorded when it comes, and acted on here."""

    def __init__(self, state: State, path: str, seconds: float) -> None:
        self._state = state
        self._path = path
        self._seconds = seconds
        self._saved_documents = state.documents
        self._next_save = time.monotonic() + seconds
        self._is_signalled = False

    def catch_signals(self) -> None:
        signal.signal(signal.SIGINT, self._record_signal)
        signal.signal(signal.SIGTERM, self._record_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._record_signal)

    def _record_signal(self, *_: object) -> None:
        self._is_signalled = True

    @property
    def has_unsaved(self) -> bool:
        return self._state.documents > self._saved_documents

    def between_documents(self) -> None:
        if self._is_signalled:
            raise _Stopped
        if self.has_unsaved and time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        snapshot.write(self._state, self._path)
        self._saved_documents = self._state.documents
        self._next_save = time.monotonic() + self._seconds


def _add_input(state: State, feed: Feed, checkpoints: _Checkpoints, memory_mb: float) -> DiscoError | None:
    """Add documents from standard input, until it ends or a signal comes.

    An error is returned and not raised, so that the caller can save the state first.
    """
    try:
        for rows in follow(sys.stdin.fileno(), feed, checkpoints.between_documents):
            state.reading = feed.detected
            state.integers = False
            state.add(rows, memory_mb)
    except _Stopped:
        pass
    except DiscoError as error:
        return error
    return None


def stream(args: list[str]) -> None:
    options = _stream_options(args)
    terminal = Terminal(sys.stderr)
    with snapshot.sole_writer(options.state):
        terminal.announce_compiling()
        state = _load_or_create_state(options)
        feed = Feed(_stated_reading(options, state), state.reading)
        checkpoints = _Checkpoints(state, options.state, options.save_every)
        checkpoints.catch_signals()
        failure = _add_input(state, feed, checkpoints, options.memory_limit)
        if checkpoints.has_unsaved or (not failure and not os.path.exists(options.state)):
            checkpoints.save()
        if feed.skipped_rows:
            skipped = counted(feed.skipped_rows, "bad row")
            terminal.notice(f"Left out {skipped}, first line {feed.first_skipped_line}.")
        if state.documents or not failure:
            terminal.notice(_describe_state(options.state, state))
        if failure:
            raise failure


def _describe_state(path: str, state: State) -> str:
    documents = counted(state.documents, "document")
    items = counted(state.stats["items"], "item")
    return f"{path} holds {state.parameters.measure} over {documents} and {items}."


def query(args: list[str]) -> None:
    parser = command_parser(
        "query", "Print the score of A and B, or A's best partners, from a stream's state."
    )
    parser.add_argument("--state", required=True, metavar="FILE")
    parser.add_argument("--top", type=int, default=10, metavar="K", help="how many partners (default 10)")
    parser.add_argument("a", metavar="A")
    parser.add_argument("b", metavar="B", nargs="?")
    options = parser.parse_intermixed_args(args)
    terminal = Terminal(sys.stderr)
    check_number("--top", options.top, 1, math.inf)
    terminal.announce_compiling()
    state = snapshot.read(options.state)
    dialect = Dialect(state.reading.input_format or "tokens", quoting=state.reading.quoting or DOUBLE)
    names = [read_item(os.fsencode(item), dialect) for item in (options.a, options.b) if item is not None]
    for name in names:
        if answers.number_of(state, name) is None:
            terminal.warn(f"{name.decode(errors='replace')} is not in the stream.")
    if len(names) == 1:
        found = answers.neighbors(state, names[0], options.top)
    else:
        found = [(names[0], names[1], answers.similarity(state, *names))]
    lines = (b"%b\t%b\t%.6f\n" % (escape_name(a), escape_name(b), score) for a, b, score in found)
    write_output(sys.stdout.buffer, lines)
    terminal.notice(_describe_state(options.state, state))
