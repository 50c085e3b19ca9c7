"""A corpus in other forms. Each is written beside it, the first time that it is asked for."""

import functools
import itertools
import subprocess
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


@_form(".txt.gz")
def gzipped(corpus: Path, target: Path) -> None:
    with open(target, "wb") as file:
        subprocess.run(["gzip", "--stdout", corpus], stdout=file, check=True)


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


def file_for(question: Question, corpus: Path) -> Path:
    return libsvm(corpus) if question.weighted else corpus


@_form(".parquet")
def shuffled_table(corpus: Path, target: Path) -> None:
    """The columns `document`, an integer, and `item`, a string, with the rows in random order."""
    cells, names = matrices.load(corpus)
    order = np.random.default_rng(0).permutation(cells.nnz)
    documents = np.repeat(np.arange(cells.shape[0]), np.diff(cells.indptr))[order]
    parquet.write_table(pa.table({"document": documents, "item": names.take(cells.indices[order])}), target)


@_form("-rows.csv")
def shuffled_csv(corpus: Path, target: Path) -> None:
    csv.write_csv(parquet.read_table(shuffled_table(corpus)), target, csv.WriteOptions(quoting_style="none"))


def shuffled_tenth(corpus: Path) -> Path:
    return shuffled_table(first_tenth(corpus))
