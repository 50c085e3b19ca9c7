"""What the jobs share beside their steps: how they take their options, and how they are run."""

import argparse
import functools
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import mr_disco.mapreduce  # noqa: F401  It readies mrjob, which newer Pythons cannot import as it is.

# isort: split
from mrjob.job import MRJob

from mr_disco.finish import console
from mr_disco.formulas.measures import Measure
from mr_disco.mapreduce.task import Context, Streams, side_file
from mr_disco.options.command_line import add_options
from mr_disco.options.command_table import command_named, help_text
from mr_disco.options.request import Request
from mr_disco.planning.plan import PLAN, SAMPLE, Plan
from mr_disco.planning.step import Step
from mr_disco.read.files import STDIN
from mr_disco.runners import make_runner
from mr_disco.system.extras import load_pyarrow
from mr_disco.system.prerequisites import name_a_task
from mr_disco.system.stopping import as_command
from mr_disco.version import __version__


class Program(MRJob):
    """A job as a program: its options, its help, its runner and its output.

    Its tasks read batches from standard input, where mrjob's read one record at a time.
    """

    MEASURE: ClassVar[Measure]
    plan: Plan

    def __init__(self, args: Iterable[str] | None = None) -> None:
        super().__init__(None if args is None else list(args))

    @classmethod
    def command(cls) -> str:
        """The job's name on the command line."""
        return cls.MEASURE.name

    def configure_args(self) -> None:
        # Or argparse would ask for the terminal's width at each of two hundred options. The help is our own.
        self.arg_parser.formatter_class = functools.partial(argparse.HelpFormatter, width=80)
        super().configure_args()
        add_options(self.arg_parser, command_named(self.command()).parsed)
        self.arg_parser.add_argument("--version", action="version", version=f"mr-disco {__version__}")

    def load_args(self, args: list[str]) -> None:
        self.arg_parser.error = console.refuse_arguments
        if {"-h", "--help", "--help-all"} & set(args):
            self._show_help(args)
        super().load_args(args)
        self.request = Request.of(self.command(), vars(self.options))
        # The runner replaces this plan once it has looked at the input, and sends the new plan to the tasks.
        self.plan = Plan(self.request.settings)
        path = Path(side_file(PLAN))
        if self.is_task() and path.exists():
            self.plan = Plan.loads(path.read_text())

    def _show_help(self, args: list[str]) -> NoReturn:
        runner = self.arg_parser.parse_known_args(args)[0].runner
        summary = (type(self).__doc__ or "").partition("\n")[0]
        print(help_text(self.command(), summary, shows_all="--help-all" in args), end="")
        if runner in ("hadoop", "emr"):
            print(
                "\nmrjob's own options follow. Here --cleanup-on-failure is TMP,JOB by default,\n"
                "--check-input-paths is off, and those for Spark do nothing.\n"
            )
            MRJob(["--help", f"--runner={runner}"])  # a plain job prints the runner's options
        sys.exit()

    def inputs(self) -> tuple[list[str], list[str]]:
        """Return the paths of --against, --containing or the catalogue, and the paths of the input."""
        return [], self.options.args or [STDIN]

    def planned_steps(self) -> list[Step]:
        """The steps that run: a dry run ends with the sampling."""
        steps: list[Step] = self.steps()
        if self.plan.settings.dry_run:
            return steps[: [step.name for step in steps].index(SAMPLE) + 1]
        return steps

    def run_mapper(self, step_num: int = 0) -> None:
        self._run_task(step_num, "mapper")

    def run_combiner(self, step_num: int = 0) -> None:
        self._run_task(step_num, "combiner")

    def run_reducer(self, step_num: int = 0) -> None:
        self._run_task(step_num, "reducer")

    def _run_task(self, step_num: int, role: str) -> None:
        streams = Streams(self.stdin, self.stdout, self.stderr)
        self.planned_steps()[step_num].run(role, self.plan, streams, Context(os.environ, Path()))

    def make_runner(self) -> Any:
        return make_runner(self)

    def parse_output(self, chunks: Iterable[bytes]) -> Iterator[tuple[tuple[str, str], Any]]:
        """`((a, b), score)` for each line. Where there are more columns, the value is a list of them all."""
        for table in self.output_tables(chunks):
            for first, second, *values in zip(*table.to_pydict().values(), strict=True):
                yield (first, second), values if len(values) > 1 else values[0]

    def output_tables(self, chunks: Iterable[bytes]) -> Iterator[Any]:
        load_pyarrow("reading the output")
        from mr_disco.finish.results import result_tables  # a node may lack pyarrow

        return result_tables(chunks, self.plan.settings.output_format, self.plan.columns)

    @classmethod
    def run(cls) -> None:
        cls.run_with(sys.argv[1:])

    @classmethod
    def run_with(cls, args: list[str]) -> None:
        """Run as a command: a failure ends in one message and an exit status."""
        with as_command(is_task=name_a_task(args)):
            cls(args).execute()

    def run_job(self) -> None:
        console.run_job(self)
