"""A corpus in other forms. Each is written beside it, the first time that it is asked for."""

import functools
import itertools
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp
from pyarrow import csv, parquet

from tools.bench import matrices
from tools.bench.question import Question

Form = Callable[[Path], Path]


def _form(ending: str) -> Callable[[Callable[[Path, Path], None]], Form]:
    def decorate(write: Callable[[Path, Path], None]) -> Form:
        @functools.wraps(write)
        def path_of(corpus: Path) -> Path:
            if not (path := corpus.with_name(corpus.stem + ending)).exists():
                write(corpus, partial := path.with_name(f".{path.name}"))
                partial.replace(path)
            return path

        return path_of

    return decorate


@_form("-tenth.txt")
def first_tenth(corpus: Path, target: Path) -> None:
    with open(corpus, "rb") as lines:
        count = sum(1 for _ in lines) // 10
        lines.seek(0)
        with open(target, "wb") as file:
            file.writelines(itertools.islice(lines, count))


@_form(".npz")
def matrix(corpus: Path, target: Path) -> None:
    """In canonical form, with each row's columns in order."""
    sp.save_npz(target, matrices.load(corpus)[0].sorted_indices(), compressed=False)


@_form(".svm")
def libsvm(corpus: Path, target: Path) -> None:
    """With the weights that the matrix gets in memory, and with column numbers for names."""
    cells = matrices.with_random_weights(sp.load_npz(matrix(corpus)))
    items, weights = (pa.array(column).cast(pa.large_string()) for column in (cells.indices, cells.data))
    entries = pc.binary_join_element_wise(items, weights, pa.scalar(":", pa.large_string()))
    documents = pa.LargeListArray.from_arrays(cells.indptr.astype(np.int64), entries)
    lines = pc.binary_join(documents, pa.scalar(" ", pa.large_string()))
    csv.write_csv(
        pa.table({"line": lines}), target, csv.WriteOptions(include_header=False, quoting_style="none")
    )


def _lists_in(corpus: Path) -> pa.Array:
    cells, names = matrices.load(corpus)
    return pa.LargeListArray.from_arrays(cells.indptr.astype(np.int64), names.take(cells.indices))


def _rows_in(corpus: Path) -> pa.Table:
    lists = _lists_in(corpus)
    return pa.table({"user": pc.list_parent_indices(lists), "item": lists.flatten()})


@_form("-rows.csv")
def csv_rows(corpus: Path, target: Path) -> None:
    csv.write_csv(_rows_in(corpus), target, csv.WriteOptions(quoting_style="none"))


@_form("-rows.parquet")
def parquet_rows(corpus: Path, target: Path) -> None:
    parquet.write_table(_rows_in(corpus), target)


@_form("-lists.jsonl")
def json_lists(corpus: Path, target: Path) -> None:
    with open(corpus, encoding="utf-8") as lines, open(target, "w") as file:
        file.writelines(f"{json.dumps({'items': line.split()})}\n" for line in lines)


def file_for(question: Question, corpus: Path) -> Path:
    return libsvm(corpus) if question.weighted else corpus
