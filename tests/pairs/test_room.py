"""A run that cannot fit says so as soon as the magnitudes are known."""

import re
import shutil

import pytest

from tests.support import SAMPLE, command, refusal_of, run, write_tokens
from tools import corpora

BEST = ["--top", 3, "--epsilon", 0]


@pytest.fixture(scope="module")
def follows(tmp_path_factory):
    shape = corpora.SHAPES["follows"]._replace(documents=20_000, bundles=2000)
    return write_tokens(tmp_path_factory.mktemp("follows") / "in", corpora.synthetic(shape))


@pytest.mark.parametrize("way", [BEST, ["--oversampling", 200], [*BEST, "--weighted"]])
def test_a_shuffle_that_cannot_fit_the_disk_stops_with_its_size(follows, tmp_path, way):
    stored = run("cosine", follows, *way).counters["sample"]["stored_bytes"]
    options = ["cosine", follows, *way, "-o", tmp_path / "out", "-D"]
    message = refusal_of(command(*options, f"mr_disco.disk.mb={0.7 * stored / 2**20:f}"))
    assert float(re.search(r"about ([\d.]+) MB", message)[1]) == pytest.approx(stored / 1e6, rel=0.2)
    assert "--local-tmp-dir" in message and not list(tmp_path.iterdir())
    assert command(*options, f"mr_disco.disk.mb={1.3 * stored / 2**20:f}").returncode == 0


def test_blocks_are_not_cached_beyond_a_set_limit(follows):
    def disk_with(*limit):
        return run("cosine", follows, "--verify", "-Dmr_disco.verify=sample", "--dry-run", *limit).stats[
            "disk_bytes"
        ]

    limit = 0.8 * disk_with()
    assert disk_with("-D", f"mr_disco.disk.mb={limit / 2**20:f}") < limit


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
def test_saved_magnitudes_leave_the_predicted_memory_as_it_is(follows, tmp_path, measure):
    options = [measure, follows, "--estimate", "--dry-run"]
    counted = run(*options, "--save-magnitudes", tmp_path / "saved").stats["task_memory_bytes"]
    given = run(*options, "--magnitudes", tmp_path / "saved").stats["task_memory_bytes"]
    assert given == pytest.approx(counted, rel=0.02)


@pytest.mark.parametrize("name", ["mr_disco.memroy.mb", "mrdisco.memory.mb"])
def test_a_misspelt_limit_gets_a_warning(name):
    (warning,) = run("cosine", SAMPLE, "-D", f"{name}=1", "-D", "mr_disco.disk.mb=999").stats["warnings"]
    assert warning.startswith(f"-D {name} is not a setting") and "mr_disco.memory.mb" in warning


def test_the_limit_is_the_free_room_of_the_temporary_folder(follows, monkeypatch):
    real = shutil.disk_usage
    monkeypatch.setattr(shutil, "disk_usage", lambda path: real(path)._replace(free=2**20))
    with pytest.raises(RuntimeError, match="no room to write the shuffle: it would take about"):
        run("cosine", follows, *BEST)


def test_a_run_that_cannot_fit_the_memory_stops_with_what_the_dry_run_says(follows):
    options = ["cosine", follows, *BEST, "--num-cores", 2]
    predicted = run(*options, "--dry-run").stats["memory_bytes"]
    message = refusal_of(command(*options, "-D", "mr_disco.memory.mb=100"))
    assert float(re.search(r"about ([\d.]+) MB of memory", message)[1]) == pytest.approx(
        predicted / 1e6, rel=0.1
    )
    assert "--num-cores" in message


def test_a_dry_run_warns_of_the_limits_that_would_stop_the_run(follows):
    options = ["cosine", follows, *BEST, "--num-cores", 2]

    def warnings_at(name, limit_bytes):
        return run(*options, "--dry-run", "-D", f"{name}={limit_bytes / 2**20:f}").stats["warnings"]

    stored = run(*options).counters["sample"]["stored_bytes"]
    (of_disk,) = warnings_at("mr_disco.disk.mb", 0.7 * stored)
    assert float(re.search(r"about ([\d.]+) MB", of_disk)[1]) == pytest.approx(stored / 1e6, rel=0.2)
    assert "--local-tmp-dir" in of_disk
    assert not warnings_at("mr_disco.disk.mb", 1.3 * stored)

    memory = run(*options, "--dry-run").stats["memory_bytes"]
    (of_memory,) = warnings_at("mr_disco.memory.mb", 0.9 * memory)
    assert "--num-cores" in of_memory
    assert not warnings_at("mr_disco.memory.mb", 1.1 * memory)
