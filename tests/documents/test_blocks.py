"""Kept blocks: the input is parsed once, and neither a short disk nor a changed file gives a wrong answer."""

import errno
import os
import random
import resource

import pytest

from mr_disco import InputError, RunError
from mr_disco.documents import reading
from mr_disco.finish import verify
from mr_disco.finish.console import Listener
from tests.support import JOBS, brute_force, bundled, command, output_of, read_tokens, run, write_tokens


@pytest.fixture
def parses(monkeypatch):
    """The steps of a run that parsed the input. It must be small, and so run in this process."""
    found, read_input = [], reading.read_input
    monkeypatch.setattr(reading, "read_input", lambda task: found.append(task) or read_input(task))
    return found


@pytest.fixture
def short_disk(monkeypatch):
    monkeypatch.setattr("mr_disco.runners.local.kept_blocks._ROOM_FACTOR", 2**60)


@pytest.mark.parametrize("options", [[], ["--weighting", "bm25"]], ids=["binary", "weighted"])
def test_every_pass_after_the_first_reads_blocks(corpus, parses, options):
    assert run("cosine", corpus, "--verify", "--num-cores", 1, *options).stats["candidates"] > 0
    assert len(parses) == 1


def test_on_a_short_disk_every_pass_parses(corpus, parses, short_disk):
    assert run("cosine", corpus, "--verify", "--num-cores", 1).lines == brute_force(read_tokens(corpus))
    assert len(parses) == 3


def test_blocks_that_fill_the_disk_make_way_for_the_step(corpus, parses, monkeypatch):
    recount, failures = verify._recount, [OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))]

    def failing_once(*arguments, **keywords):
        if failures:
            raise failures.pop()
        recount(*arguments, **keywords)

    monkeypatch.setattr(verify, "_recount", failing_once)
    result = run("cosine", corpus, "--verify", "--num-cores", 1)
    assert result.lines == brute_force(read_tokens(corpus)) and result.stats["documents"] == 6000
    assert len(parses) == 2


def test_blocks_that_cannot_be_written_cost_only_time(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**19, 2**19))

    documents = bundled(60_000)
    (scratch := tmp_path / "scratch").mkdir()
    result = command(
        "cosine",
        write_tokens(tmp_path / "in", documents),
        "--verify",
        env={"TMPDIR": str(scratch)},
        preexec_fn=limit,
    )
    assert output_of(result) == brute_force(documents) and not list(scratch.iterdir())


@pytest.fixture
def table(tmp_path):
    rows = [f"{number},{item}\n" for number, document in enumerate(bundled(3000)) for item in document]
    random.Random(0).shuffle(rows)
    (path := tmp_path / "in.csv").write_text("".join(["document,item\n", *rows]))
    return [path, "--columns", "document,item", "--verify"]


@pytest.mark.parametrize("reducers", [1, 3])
def test_the_rows_of_a_table_are_gathered_straight_into_blocks(table, monkeypatch, reducers):
    monkeypatch.delattr("mr_disco.documents.group.write_documents")
    lines = run("cosine", *table, "-D", f"mapreduce.job.reduces={reducers}").lines
    assert lines == brute_force(bundled(3000)) != []


def test_gathered_blocks_that_fill_the_disk_give_an_error_and_no_partial_answer(table, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("mr_disco.read.blocks.BlockWriter.finish", fail)
    with pytest.raises(RunError, match="no room to write"):
        run("cosine", *table)


def run_changing(path, step, change):
    """Changes the input as the step begins."""

    class Changing(Listener):
        def progress(self, label, share):
            if label.endswith(step) and pending:
                pending.pop()(path)

    pending = [change]
    with JOBS["cosine"](["--no-conf", str(path), "--verify"]).sandbox().make_runner() as runner:
        runner.listener = Changing()
        runner.run()
        assert not pending
        return sorted(b"".join(runner.cat_output()).decode().splitlines())


def rewrite(path):
    path.write_bytes(path.read_bytes().replace(b"x0", b"x1"))


def append(path):
    with open(path, "a") as file:
        file.write("i0x0 late\n" * 9000)


@pytest.mark.parametrize("change", [rewrite, append, os.remove])
def test_a_change_after_the_first_pass_is_not_seen(tmp_path, change):
    documents = bundled(3000)
    assert run_changing(write_tokens(tmp_path / "in", documents), "sample", change) == brute_force(documents)


@pytest.mark.parametrize("step", ["count", "sample", "verify"])
def test_a_file_that_is_parsed_again_may_grow_but_not_change(tmp_path, short_disk, step):
    documents = bundled(3000)
    assert run_changing(write_tokens(tmp_path / "in", documents), step, append) == brute_force(documents)
    with pytest.raises(InputError, match="in changed while it was read"):
        run_changing(write_tokens(tmp_path / "in", documents), step, rewrite)
