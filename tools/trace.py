"""Prints the records that each task of a tiny run writes: `python -m tools.trace cosine FILE [options]`."""

import logging
import sys
from collections.abc import Sequence
from unittest.mock import patch

from mr_disco.jobs import job_class
from mr_disco.mapreduce.packing import Column
from mr_disco.mapreduce.records import Record, is_record
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names


def shown(column: Column) -> str:
    if isinstance(column, Names):
        return ",".join(name.decode() for name in column.to_list())
    return ",".join(
        f"{value:.3g}" if isinstance(value, float) else str(int(value)) for value in column.tolist()
    )


def print_lines(task: Task, lines: Sequence[bytes | memoryview | Record]) -> None:
    for line in lines:
        record = Record(line.whole() if isinstance(line, Record) else bytes(line))
        if is_record(record.line) and b"|" in record.line:
            parts = (record.columns(part) for part in range(record.line.partition(b"|")[0].count(b";") + 1))
            filled = [
                " ".join(f"{name}={shown(one)}" for name, one in part.items() if shown(one)) for part in parts
            ]
            target = f" to {record.partition}" if task.role == "mapper" else ""
            print(f"{task.label} {task.role}{target}: {record.kind} {' + '.join(filled)}")
        elif record.line:
            print(record.line.decode(), end="")


class TracedTask(Task):
    def write_lines(self, lines: Sequence[bytes | memoryview]) -> None:
        print_lines(self, lines)
        super().write_lines(lines)

    def write_shared(self, records: Sequence[Record]) -> None:
        print_lines(self, records)
        super().write_shared(records)


def main(measure: str, *options: str) -> None:
    logging.getLogger("mrjob").addHandler(logging.NullHandler())
    job = job_class(measure)(["--no-conf", "--num-cores", "1", *options])
    with patch("mr_disco.planning.step.Task", TracedTask), job.make_runner() as runner:
        runner.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
