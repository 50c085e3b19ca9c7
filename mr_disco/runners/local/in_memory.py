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

from mr_disco.mapreduce.records import Record, SharedLine
from mr_disco.mapreduce.task import Context, Streams
from mr_disco.native.arrays import cuts
from mr_disco.planning.plan import Plan
from mr_disco.planning.step import Step
from mr_disco.runners.local.assignments import Assignment


class _Order(NamedTuple):
    role: str
    environment: dict[str, str]
    stdin: Iterable[bytes]


class _KeptLines(list[Any]):
    """A task's standard output. Lines that share columns are put together only for their reducer."""

    writelines = write_shared = list.extend

    def flush(self) -> None:
        pass


class InMemory:
    """Runs steps, and keeps each finished step's lines in `outputs`.

    With fewer than two `threads`, tasks run in the calling thread.
    """

    def __init__(self, plan: Plan, folder: Path, threads: int) -> None:
        self.outputs: dict[str, list[bytes]] = {}
        self._plan, self._threads = plan, threads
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
            orders = [_Order("mapper", mapper.environment, io.BytesIO()) for mapper in mappers]
        else:
            orders = [
                _Order("mapper", template.environment, task_input)
                for task_input in self._mapper_inputs(step.reads)
            ]
        lines = self._run_phase(step, orders, report)
        if step.has("reducer"):
            orders = [
                _Order("reducer", template.environment, task_input)
                for task_input in _shuffled(lines, template.reducers)
            ]
            del lines  # so that each is freed once its reducer has read it
            lines = self._run_phase(step, orders, report)
        self.outputs[step.name] = lines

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

    def _run_phase(self, step: Step, orders: list[_Order], report: Callable[[bytes], None]) -> list[Any]:
        streams = [Streams(order.stdin, _KeptLines(), io.BytesIO()) for order in orders]

        def run(order: _Order, own: Streams) -> None:
            context = replace(self._context, environment=order.environment)
            step.run(order.role, self._plan, own, context)

        if self._threads < 2 or len(orders) < 2:
            for order, own in zip(orders, streams, strict=True):
                run(order, own)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                try:
                    tasks = [pool.submit(run, *task) for task in zip(orders, streams, strict=True)]
                    for task in as_completed(tasks):
                        task.result()
                except BaseException:  # a task's error, or Ctrl-C
                    self._context.stopping.set()
                    pool.shutdown(cancel_futures=True)
                    raise
        for own in streams:
            own.stderr.seek(0)
            report(own.stderr.read())
        return [line for own in streams for line in own.stdout]


def _shuffled(lines: list[bytes | SharedLine], reducers: int) -> list[Iterable[bytes]]:
    """Deal the lines out by partition. Returns each reducer's standard input, by ascending key."""
    task_inputs: list[list[bytes | SharedLine]] = [[] for _ in range(reducers)]
    for line in sorted(lines, key=_partition_of)[::-1]:
        task_inputs[_partition_of(line) % reducers].append(line)
    return [_drain(task_input) for task_input in task_inputs]


def _partition_of(line: bytes | SharedLine) -> int:
    return Record(line.head if isinstance(line, SharedLine) else line).partition


def _drain(task_input: list[bytes | SharedLine]) -> Iterator[bytes]:
    """Yield the lines and free each one. The list is stored reversed."""
    while task_input:
        line = task_input.pop()
        yield line.whole() if isinstance(line, SharedLine) else line
