"""Runs steps in threads of this process, and keeps their lines in lists.

A run on a modest matrix or frame would otherwise spend most of its time on starting workers, on files,
and on loading the catalog in each worker. Kernels release the GIL, so the threads do use several cores.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mr_disco.mapreduce.records import Record, as_record
from mr_disco.mapreduce.task import Context, Streams
from mr_disco.native.arrays import cuts
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Step
from mr_disco.runners.local.assignments import Assignment
from mr_disco.runners.local.heap import nudge_heap


class _TaskInput(NamedTuple):
    role: str
    environment: dict[str, str]
    stdin: Iterable[bytes | Record]


class _OutputLines(list[Any]):
    """A task's standard output. Records that share parts reach their reducers as they are."""

    writelines = write_shared = list.extend

    def flush(self) -> None:
        pass


class InMemory:
    """Runs steps, and keeps each finished step's lines in `outputs`.

    With fewer than two `threads`, tasks run in the calling thread.
    """

    def __init__(self, plan: Plan, folder: Path, threads: int) -> None:
        self.outputs: dict[str, list[bytes]] = {}
        self._plan = plan
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)  # it starts them when they are first needed
        nudge_heap()
        self._context = Context({}, folder, outputs=self.outputs)

    def run(
        self, template: Assignment, mappers: Sequence[Assignment], report: Callable[[bytes], None]
    ) -> None:
        """Run one step's mappers and reducers, with the settings of `template`.

        `mappers` read the documents. Without any, the step reads the outputs of earlier steps.

        `report` gets each task's standard error.
        """
        step = template.step
        if mappers:
            inputs = [_TaskInput("mapper", mapper.environment, io.BytesIO()) for mapper in mappers]
        else:
            inputs = [
                _TaskInput("mapper", template.environment, stdin) for stdin in self._mapper_inputs(step.reads)
            ]
        lines = self._run_phase(step, inputs, report)
        if step.has("reducer"):
            inputs = [
                _TaskInput("reducer", template.environment, stdin)
                for stdin in _shuffled(lines, template.reducers)
            ]
            del lines  # so that each line is freed once its reducer has read it
            lines = self._run_phase(step, inputs, report)
        self.outputs[step.name] = lines

    def stop(self) -> None:
        """End the threads, so that a later run may fork."""
        self._pool.shutdown(cancel_futures=True)

    def clear(self) -> None:
        """Free the lines and what the tasks have loaded.

        Runners and tasks are in cycles of references, which Python may not collect for a long time.
        """
        self.outputs.clear()
        self._context.loaded.clear()

    def _mapper_inputs(self, steps: Sequence[str]) -> list[list[bytes]]:
        """Divide the output lines of `steps` into mappers' inputs, about one for each thread."""
        lines = [line for name in steps for line in self.outputs.get(name, [])]
        sizes = np.fromiter(map(len, lines), np.int64)
        return [lines[part] for part in cuts(sizes, int(sizes.sum()) // self._threads + 1)]

    def _run_phase(self, step: Step, inputs: list[_TaskInput], report: Callable[[bytes], None]) -> list[Any]:
        streams = [Streams(task_input.stdin, _OutputLines(), io.BytesIO()) for task_input in inputs]

        def run(task_input: _TaskInput, task_streams: Streams) -> None:
            context = replace(self._context, environment=task_input.environment)
            step.run(task_input.role, self._plan, task_streams, context)

        if self._threads < 2 or len(inputs) < 2:
            for task_input, task_streams in zip(inputs, streams, strict=True):
                run(task_input, task_streams)
        else:
            try:
                tasks = [self._pool.submit(run, *task) for task in zip(inputs, streams, strict=True)]
                for task in as_completed(tasks):
                    task.result()
            except BaseException:  # a task's error, or Ctrl-C
                self._context.stopping.set()
                self.stop()
                raise
        for task_streams in streams:
            task_streams.stderr.seek(0)
            report(task_streams.stderr.read())
        return [line for task_streams in streams for line in task_streams.stdout]


def _shuffled(lines: list[bytes | Record], reducers: int) -> list[Iterable[bytes | Record]]:
    """Deal the lines out by partition. Returns each reducer's standard input, by ascending key."""
    stdins: list[list[bytes | Record]] = [[] for _ in range(reducers)]
    for line in sorted(lines, key=lambda line: as_record(line).partition)[::-1]:
        stdins[as_record(line).partition % reducers].append(line)
    return [_drain(stdin) for stdin in stdins]


def _drain(stdin: list[bytes | Record]) -> Iterator[bytes | Record]:
    """Yield the lines and free each one. The list is stored reversed."""
    while stdin:
        yield stdin.pop()
