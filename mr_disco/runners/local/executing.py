"""Runs one task on this machine: in this process, or as the command that Hadoop would run."""

import contextlib
import io
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mr_disco.mapreduce.records import Record, as_record
from mr_disco.mapreduce.task import Context, Streams
from mr_disco.planning.plan import Plan
from mr_disco.runners.failures import task_failure
from mr_disco.runners.local.assignments import Assignment
from mr_disco.runners.local.shuffle import Segment, Spiller, merged
from mr_disco.runners.splits import Split, opened

Advance = Callable[[int], None]
_REPORTED_BYTES = 2**22


class Outcome(NamedTuple):
    stderr: bytes
    segments: dict[int, list[Segment]]


class Collected(list[bytes]):
    writelines = list.extend

    def flush(self) -> None:
        pass


@dataclass
class Executor:
    """Runs an assignment when it is called. It caches what tasks load from side files."""

    plan: Plan
    folder: Path
    _loaded: dict[str, object] = field(default_factory=dict)

    def __call__(self, assignment: Assignment, advance: Advance) -> Outcome:
        stderr = io.BytesIO()
        segments = {}
        with open(assignment.output, "wb") as output:
            if not isinstance(assignment.source, Split):
                lines = _with_progress(merged(assignment.source), advance)
                self._run(assignment, "reducer", Streams(lines, output, stderr))
            elif not assignment.needs_stdin:
                segments = self._map(assignment, Streams(io.BytesIO(), output, stderr))
                advance(assignment.size)
            else:
                with opened(assignment.source, advance) as stdin:
                    segments = self._map(assignment, Streams(stdin, output, stderr))
        for block_cache in assignment.caches_to_delete:
            shutil.rmtree(block_cache, ignore_errors=True)
        return Outcome(stderr.getvalue(), segments)

    def _map(self, assignment: Assignment, streams: Streams) -> dict[int, list[Segment]]:
        def combine(lines: list[bytes]) -> list[bytes]:
            combined = Collected()
            self._run(assignment, "combiner", Streams(iter(lines), combined, streams.stderr))
            return combined

        if not assignment.step.has("reducer"):
            self._run(assignment, "mapper", streams)
            return {}
        combiner = combine if assignment.step.has("combiner") else None
        spiller = Spiller(streams.stdout, assignment.reducers, combiner)
        self._run(assignment, "mapper", streams._replace(stdout=spiller))
        spiller.flush()
        return dict(spiller.segments)

    def _run(self, assignment: Assignment, role: str, streams: Streams) -> None:
        if role not in assignment.commands:
            context = Context(assignment.environment, self.folder, self._loaded)
            assignment.step.run(role, self.plan, streams, context)
            return
        with tempfile.TemporaryFile(dir=self.folder) as stderr, ThreadPoolExecutor(1) as feeder:
            with subprocess.Popen(
                assignment.commands[role],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                cwd=self.folder,
                env={**os.environ, **assignment.environment},
            ) as task:
                feeding = feeder.submit(_feed, streams.stdin, task.stdin)
                streams.stdout.writelines(task.stdout)
                feeding.result()
            stderr.seek(0)
            if task.returncode:
                log = stderr.read().decode(errors="replace")
                raise task_failure(assignment.step.name, task.returncode, log)
            streams.stderr.write(stderr.read())


def _with_progress(lines: Iterator[bytes | Record], advance: Advance) -> Iterator[bytes | Record]:
    """Yield the lines, and tell `advance` of their bytes now and then."""
    unreported = 0
    for line in lines:
        yield line
        unreported += line.size if isinstance(line, Record) else len(line)
        if unreported > _REPORTED_BYTES:
            advance(unreported)
            unreported = 0
    advance(unreported)


def _feed(source: Any, pipe: Any) -> None:
    # A task that stops reading has failed, and its status says why.
    with contextlib.suppress(BrokenPipeError), pipe:
        if hasattr(source, "read"):
            shutil.copyfileobj(source, pipe, 2**20)
        else:
            pipe.writelines(as_record(line).whole() for line in source)
