"""How a mapper gets its documents, whatever the format and the runner."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np

from mr_disco.errors import RunError
from mr_disco.input.dialect import Dialect, Source
from mr_disco.input.documents import Documents, Rows
from mr_disco.input.files import InputFile
from mr_disco.input.lines import BadLine, read_lines
from mr_disco.input.parsing import located, parse
from mr_disco.kernels.arrays import cuts
from mr_disco.mapreduce.plan import GROUP, INPUT, Plan
from mr_disco.mapreduce.records import Kind, Record, encode
from mr_disco.mapreduce.task import Task

# An identity is the file's place among the inputs, above the line's offset: up to 16 TiB a file.
_OFFSET_BITS = 44
_RECORD_ITEMS = 2**17


def documents_in(plan: Plan) -> str:
    """What a step reads to get the documents."""
    return GROUP if plan.groups_rows else INPUT


def read_documents(task: Task) -> Iterator[Documents]:
    """Each batch is good until the next is read."""
    is_packed = task.plan.groups_rows or task.plan.is_packed
    return read_packed_documents(task) if is_packed else read_input(task)


def read_input(task: Task) -> Iterator[Documents]:
    """The lines of this task's split, each as a document."""
    place, source = _source_of(task)
    keyed = task.jobconf("stream.map.input.ignoreKey") == "false"
    try:
        for lines in read_lines(task.stdin, int(task.jobconf("mapreduce.map.input.start", "0")), keyed):
            task.keep_alive()
            yield Documents(
                parse(lines, source.dialect), (lines.offsets + (place << _OFFSET_BITS)).view(np.uint64)
            )
    except BadLine as bad:
        raise located(source.file, bad) from None


def _source_of(task: Task) -> tuple[int, Source]:
    uri = task.jobconf("mapreduce.map.input.file")
    if not task.plan.sources:  # run by hand, with no plan
        return 0, Source(InputFile("standard input", "-", 0), Dialect())
    for spelling in (str, _without_host, _as_ascii):
        found = [one for one in enumerate(task.plan.sources) if spelling(one[1].file.path) == spelling(uri)]
        if len(found) == 1:
            return found[0]
    raise RunError(
        f"cannot tell which input {uri} is. Do not change the input while a job runs, "
        "and give the files names that differ in their ASCII letters."
    )


def _without_host(uri: str) -> str:
    """Hadoop fills in the scheme and the host that the user left out."""
    return re.sub(r"^[\w+.-]+:(//[^/]*)?", "", uri)


def _as_ascii(uri: str) -> str:
    """A JVM in the C locale turns the other characters of an environment variable into question marks."""
    return re.sub(r"[^\x00-\x7f]|\?", "", unquote(_without_host(uri)))


def write_documents(task: Task, documents: Documents) -> None:
    for line in encode_documents(documents):
        task.write_lines([line])


def encode_documents(documents: Documents) -> Iterator[bytes]:
    (items, ends), sizes = documents.rows, documents.rows.sizes
    for part in cuts(sizes, _RECORD_ITEMS):
        held = slice(ends[part.start] - sizes[part.start], ends[part.stop - 1])
        magnitudes = [] if documents.magnitudes is None else [documents.magnitudes[held]]
        yield encode(
            0, Kind.DOCUMENTS, items.take(held), sizes[part], documents.identities[part], *magnitudes
        )


def read_packed_documents(task: Task) -> Iterator[Documents]:
    for items, sizes, identities, *magnitudes in map(Record.columns, task.records()):
        yield Documents(Rows(items, np.cumsum(sizes, dtype=np.int32)), identities, *magnitudes)
