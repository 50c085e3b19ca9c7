"""What a person at the terminal sees: progress, warnings, the summary, and one line for a failure."""

import argparse
import codecs
import functools
import threading
import time
import warnings
from collections.abc import Iterator
from typing import IO, Any, NoReturn, cast

from mr_disco.errors import OptionError, RunError, printable
from mr_disco.finish.summary import summary
from mr_disco.native import compiling
from mr_disco.system.stopping import drop_output

# Without a terminal, progress is a line this often. A run that is shorter writes none.
_SECONDS_BETWEEN_LINES = 60
_LINE = "{desc}: {percentage:.0f}%, {remaining} left"
_BAR = {
    "total": 1,
    "bar_format": "{percentage:3.0f}%|{bar:24}| {desc}, {remaining} left",
    "leave": False,
    "miniters": 0,
    "smoothing": 0,
}


class Listener:
    """Receives a run's messages and progress. This base class ignores them."""

    def notice(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def progress(self, label: str, share: float) -> None:
        """Report that `share` of the part of the run called `label` is done."""

    def announce_compiling(self) -> None:
        """Give a notice if, from now on, the run has to wait for a kernel to be compiled."""
        compiling.announce_with(self.notice)


class Terminal(Listener):
    """Writes messages and progress to a stream.

    If it `draws`, progress is a bar. Otherwise it is a line now and then, for a scheduler's log.
    """

    def __init__(self, stream: IO[str], draws: bool = False) -> None:
        self._stream = stream
        self._draws = draws
        self._bar: Any = None
        self._label, self._label_started = "", time.monotonic()
        self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES

    def notice(self, message: str) -> None:
        self.clear()
        try:
            print(printable(message), file=self._stream, flush=True)
        except OSError:  # a closed terminal must not stop the run
            drop_output(self._stream.fileno())

    def warn(self, message: str) -> None:
        self.notice(f"mr-disco: warning: {message}")

    def progress(self, label: str, share: float) -> None:
        now = time.monotonic()
        share = min(share, 1)
        if label != self._label:  # each phase has its own pace
            self.clear()
            self._label, self._label_started = label, now
        if self._draws:
            if self._bar is None:
                self._bar = _bar_class()(desc=label, initial=share, file=self._stream, **_BAR)
            self._bar.update(share - self._bar.n)
        elif now >= self._next_line:
            self._next_line = now + _SECONDS_BETWEEN_LINES
            line = _bar_class().format_meter(
                share, 1, now - self._label_started, prefix=label, bar_format=_LINE
            )
            self.notice(f"{time.strftime('%Y-%m-%dT%H:%M:%S%z')} {line}")

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@functools.cache
def _bar_class() -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # with tqdm's monitoring thread, workers could not be forked

    Bar.set_lock(threading.RLock())  # the default is a lock between processes, which not every system has
    return Bar


def refuse_arguments(message: str) -> NoReturn:
    raise OptionError(f"{message}. --help lists the options.")


def command_parser(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"mr-disco {command}", description=description)
    parser.error = refuse_arguments  # type: ignore[method-assign]
    return parser


def write_output(stream: IO[bytes], chunks: Iterator[bytes]) -> None:
    for chunk in chunks:
        try:
            # Unbuffered, as under python -u, a stream may take only a part.
            while written := stream.write(chunk):
                chunk = chunk[written:]
            stream.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            drop_output()
            raise RunError(
                f"cannot write the output: {error.strerror}. It is incomplete; send it elsewhere."
            ) from None


def run_job(job: Any) -> None:
    options = job.options
    stderr = cast(IO[str], codecs.getwriter("utf-8")(job.stderr, "surrogateescape"))
    job.set_up_logging(quiet=not options.verbose, verbose=True, stream=stderr)
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # no run uses pandas
    terminal = Terminal(stderr, draws=stderr.isatty() and not options.verbose)
    if not options.args and job.stdin.isatty():
        raise OptionError("no input. Name a file, a folder or a glob, or - to type the documents.")
    with job.make_runner() as runner:
        runner.listener = Listener() if options.quiet else terminal
        try:
            runner.run()
        finally:
            terminal.clear()
        prints_output = options.cat_output
        if prints_output is None:
            prints_output = not options.output_dir
        if prints_output:
            write_output(job.stdout, runner.cat_output())
    if not options.quiet or job.plan.settings.dry_run:
        terminal.notice("\n".join(summary(runner.stats)))
