"""How mrjob's entry points for a task reach the steps."""

import os
from pathlib import Path

from mrjob.job import MRJob

from mr_disco.mapreduce.plan import Plan
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Context, Streams


class Program(MRJob):
    """A job whose tasks read batches from standard input, where mrjob's read one record at a time."""

    plan: Plan

    def planned_steps(self) -> list[Step]:
        """The steps that run."""
        raise NotImplementedError

    def run_mapper(self, step_num: int = 0) -> None:
        self._run_task(step_num, "mapper")

    def run_combiner(self, step_num: int = 0) -> None:
        self._run_task(step_num, "combiner")

    def run_reducer(self, step_num: int = 0) -> None:
        self._run_task(step_num, "reducer")

    def _run_task(self, step_num: int, role: str) -> None:
        streams = Streams(self.stdin, self.stdout, self.stderr)
        self.planned_steps()[step_num].run(role, self.plan, streams, Context(os.environ, Path()))
