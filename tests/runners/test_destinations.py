"""Results reach folders and files that are mounted into a container. Mounts and full disks are imitated."""

import builtins
import errno
import json
import os
import tempfile
from pathlib import Path

import pytest

from mr_disco import RunError, read_pairs
from tests.runners.test_interrupts import Meddler, press_ctrl_c, run_with
from tests.support import command, output_of, run


def fail(number):
    raise OSError(number, os.strerror(number))


@pytest.fixture
def mount(monkeypatch):
    """As the system does, it refuses to replace a mount point, or to move anything across its border."""

    def mount(point):
        def guarded(move):
            def checked(source, target):
                if Path(target) == point:
                    fail(errno.EBUSY)
                if (point in Path(source).parents) != (point in Path(target).parents):
                    fail(errno.EXDEV)
                move(source, target)

            return checked

        for name in ("rename", "replace"):
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))
        return point

    return mount


@pytest.mark.parametrize("output_format", ["tsv", "parquet"])
@pytest.mark.parametrize("own", [[], ["lost+found"]])
def test_an_empty_mount_point_gets_the_result(corpus, tmp_path, mount, output_format, own):
    for name in ("", *own):
        (tmp_path / "volume" / name).mkdir()
    options = ["--output-format", output_format, "--num-cores", 1]
    run("cosine", corpus, *options, "-o", mount(tmp_path / "volume"))
    assert os.listdir(tmp_path) == ["volume"]
    run("cosine", corpus, *options, "-o", tmp_path / "new")
    assert sorted(os.listdir(tmp_path / "volume")) == sorted(os.listdir(tmp_path / "new") + own)
    # Not by their bytes: a Parquet file holds the run's seconds too.
    assert list(read_pairs(tmp_path / "volume")) == list(read_pairs(tmp_path / "new")) != []


def test_an_interrupted_run_leaves_its_folder_empty(tmp_path):
    (tmp_path / "out").mkdir()
    with pytest.raises(KeyboardInterrupt):
        run_with(Meddler("threshold", press_ctrl_c), tmp_path)
    assert os.listdir(tmp_path / "out") == []


def test_a_file_that_came_into_the_folder_meanwhile_is_kept(tmp_path):
    (tmp_path / "out").mkdir()
    theirs = tmp_path / "out" / "part-00000"
    with pytest.raises(RunError, match="It is whole"):
        run_with(Meddler("sample", lambda: theirs.write_text("theirs")), tmp_path)
    assert theirs.read_text() == "theirs"


@pytest.mark.parametrize("option", ["--stats", "--report", "--save-magnitudes"])
@pytest.mark.parametrize("is_read_only", [False, True], ids=["writable folder", "read-only folder"])
def test_a_mounted_file_is_filled(corpus, tmp_path, mount, monkeypatch, option, is_read_only):
    (file := tmp_path / "file").write_text("old" * 10**5)
    if is_read_only:
        access = os.access
        monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != tmp_path and access(path, mode))
    run("cosine", corpus, option, mount(file))
    start = {"--stats": "{", "--report": "<!doctype", "--save-magnitudes": "# mr_disco"}[option]
    assert file.read_text().startswith(start) and "oldold" not in file.read_text()
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.skipif(not os.path.isdir("/dev/shm"), reason="this system has no /dev/shm")
def test_a_file_in_shared_memory_is_replaced_and_not_added_to(corpus):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        (file := Path(folder, "stats")).write_text("old")
        assert run("cosine", corpus, "--stats", file).stats == json.loads(file.read_text())


@pytest.mark.parametrize("options", [[], ["--sort"], ["--output-format", "parquet"]], ids=" ".join)
def test_a_full_disk_under_the_result_is_named(corpus, tmp_path, monkeypatch, options):
    def open_but_not_there(path, *arguments, **keywords):
        return fail(errno.ENOSPC) if str(tmp_path) in str(path) else real(path, *arguments, **keywords)

    real = builtins.open
    monkeypatch.setattr(builtins, "open", open_but_not_there)
    with pytest.raises(RunError, match=f"no room to write the result in -o {tmp_path}/out ") as raised:
        run("cosine", corpus, "-o", tmp_path / "out", *options)
    assert "--local-tmp-dir" not in str(raised.value) and os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "advised"),
    [("pairs.parquet", "parquet"), ("a.b.CSV/", "csv"), ("pairs.json", "jsonl"), ("pairs.jsonl.gz", "jsonl")],
)
def test_a_folder_named_like_another_format_draws_a_warning(corpus, tmp_path, name, advised):
    (warning,) = run("cosine", corpus, "-o", f"{tmp_path}/{name}").stats["warnings"]
    assert "folder of TSV" in warning and f"Add --output-format {advised};" in warning


@pytest.mark.parametrize("options", ["pairs.tsv", "csv", "a.csv/out", "pairs.csv --output-format tsv"])
def test_other_folders_draw_none(corpus, tmp_path, options):
    result = command("cosine", corpus, "-o", *options.split(), cwd=tmp_path)
    assert output_of(result) == [] and b"warning" not in result.stderr
