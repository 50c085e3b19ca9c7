"""Many small files share tasks and blocks, and give the lines that they would give in a task each."""

import gzip
import json

import pyarrow as pa
import pytest
from pyarrow import parquet

from mr_disco import InputError
from mr_disco.planning.step import Step
from mr_disco.read.blocks import BlockWriter
from tests.documents.test_blocks import append, run_changing
from tests.support import brute_force, bundled, run, write_tokens

DOCUMENTS, FILES = bundled(1200), 120
A_TASK_EACH = ["-D", "mapreduce.input.fileinputformat.split.maxsize=1"]


def as_tokens(documents):
    return "".join(" ".join(document) + "\n" for document in documents).encode()


def write_gzip(path, documents, _):
    path.write_bytes(gzip.compress(as_tokens(documents)))


def write_table(path, documents, number):
    """Every other file has its columns the other way round."""
    rows = [("user", "item")] + [
        (f"u{number}-{at}", item) for at, some in enumerate(documents) for item in some
    ]
    path.write_text("".join(",".join(row[:: 1 if number % 2 else -1]) + "\n" for row in rows))


def write_json(path, documents, _):
    path.write_text("".join(json.dumps(document) + "\n" for document in documents))


WRITERS = {
    "txt": lambda path, documents, _: write_tokens(path, documents),
    "gz": write_gzip,
    "csv": write_table,
    "jsonl": write_json,
    "parquet": lambda path, documents, _: parquet.write_table(pa.table({"items": documents}), path),
}


def folder_of(tmp_path, ending="txt"):
    (folder := tmp_path / "in").mkdir()
    for number in range(FILES):
        WRITERS[ending](folder / f"{number:03}.{ending}", DOCUMENTS[10 * number : 10 * number + 10], number)
    return folder


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(name) or method(*arguments))
    return calls


@pytest.mark.parametrize("ending", WRITERS)
def test_small_files_share_tasks_and_blocks(tmp_path, monkeypatch, ending):
    options = ["--columns", "user,item"] if ending == "csv" else []
    tasks, blocks = calls_of(monkeypatch, Step, "run"), calls_of(monkeypatch, BlockWriter, "add")
    result = run("cosine", folder_of(tmp_path, ending), "--exact", "--num-cores", 2, *options)
    assert result.lines == brute_force(DOCUMENTS) != [] and result.stats["documents"] == len(DOCUMENTS)
    assert 0 < len(tasks) < 30 and 0 < len(blocks) < 10


@pytest.mark.parametrize("runner", ["inline", pytest.param("local", marks=pytest.mark.slow)])
def test_sharing_a_task_changes_no_coin(tmp_path, runner):
    options = [folder_of(tmp_path, "gz"), "--oversampling", 5]
    (options[0] / "050-empty").touch()
    shared = run("cosine", *options, "-r", runner, "--num-cores", 1).lines
    assert shared == run("cosine", *options, *A_TASK_EACH).lines != brute_force(DOCUMENTS)


def test_small_files_beside_a_large_one_keep_their_weights(tmp_path):
    def entries(documents):
        return [[f"{int(item[1:].replace('x', ''))}:{len(some)}" for item in some] for some in documents]

    (folder := tmp_path / "in").mkdir()
    for number, start in enumerate(range(0, 200, 10)):
        write_tokens(folder / f"{number:03}", entries(DOCUMENTS[start : start + 10]))
    write_tokens(folder / "010-large", entries(DOCUMENTS[200:]))
    options = ["--input-format", "libsvm", "--weighted", "--exact"]
    whole = run("cosine", write_tokens(tmp_path / "whole", entries(DOCUMENTS)), *options)
    assert run("cosine", folder, *options).lines == whole.lines != []


def test_a_bad_row_is_placed_in_its_own_file(tmp_path):
    folder = folder_of(tmp_path, "jsonl")
    with open(folder / "077.jsonl", "a") as file:
        file.write('["open\n')
    with pytest.raises(InputError, match="077.jsonl, line 11"):
        run("cosine", folder)
    assert run("cosine", folder, "--skip-bad-rows").stats["first_skipped_row"].endswith("077.jsonl, line 11")


def test_a_small_file_may_grow_but_not_shrink(tmp_path):
    folder = folder_of(tmp_path)
    assert run_changing(folder, "count", lambda _: append(folder / "007.txt")) == brute_force(DOCUMENTS)
    with pytest.raises(InputError, match="008.txt shrank"):
        run_changing(folder, "count", lambda _: (folder / "008.txt").write_text("a\n"))
