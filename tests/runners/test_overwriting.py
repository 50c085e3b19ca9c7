"""--overwrite: yesterday's result stays until today's is whole."""

import os
import stat

import pandas
import pytest

from mr_disco import InputError, OptionError, read_pairs, similar_pairs
from mr_disco.runners import publishing
from tests.runners.test_interrupts import Meddler, press_ctrl_c
from tests.support import ALL_JOBS, run, write_tokens


@pytest.fixture
def yesterday(tmp_path):
    write_tokens(tmp_path / "today", [["c", "d", "e"]])
    run(
        "cosine",
        write_tokens(tmp_path / "old", [["a", "b"]]),
        "-o",
        tmp_path / "out",
        "--overwrite",
        "-Dmapreduce.job.reduces=5",
    )
    return tmp_path / "out"


def items_in(folder):
    assert sorted(os.listdir(folder.parent)) == ["old", "out", "today"]
    assert all(name.startswith(("part-", "_SUCCESS", "_description.json")) for name in os.listdir(folder))
    return "".join(read_pairs(folder).items)


@pytest.mark.parametrize("output_format", ["tsv", "parquet"])
@pytest.mark.parametrize("place", ["usual", "no exchange", "mount point"])
def test_the_new_result_takes_the_place_of_the_old(yesterday, monkeypatch, output_format, place):
    if place == "no exchange":
        monkeypatch.setattr(publishing, "_exchange", lambda *_: False)
    monkeypatch.setattr(os.path, "ismount", lambda path: place == "mount point")
    options = ["-o", f"{yesterday}/", "--overwrite", "--output-format", output_format]
    assert len(run("cosine", yesterday.parent / "today", *options).lines) == 3
    assert items_in(yesterday) == "cde" and read_pairs(yesterday).stats["measure"] == "cosine"
    run("cosine", yesterday.parent / "old", *options)
    assert items_in(yesterday) == "ab"


def test_from_python(yesterday):
    assert len(similar_pairs([["x", "y"]], overwrite=True, mrjob_args=["-o", yesterday])) == 1
    assert items_in(yesterday) == "xy"


@pytest.mark.parametrize("job", ["cosine", "recommend", "duplicates"])
@pytest.mark.parametrize("content", [b"", b"\n\n", b"a \xff\n"])
def test_an_empty_or_bad_input_replaces_nothing(yesterday, job, content):
    (yesterday.parent / "today").write_bytes(content)
    with pytest.raises(InputError):
        run(job, yesterday.parent / "today", "-o", yesterday, "--overwrite")
    assert items_in(yesterday) == "ab"


@pytest.mark.parametrize("job", ["cosine", "confidence", "recommend", "duplicates", "match"])
def test_a_header_without_rows_replaces_nothing(yesterday, job):
    (yesterday.parent / "today").write_text("customer,sku\n")
    with pytest.raises(InputError, match="input is empty"):
        run(job, yesterday.parent / "today", "--columns", "customer,sku", "-o", yesterday, "--overwrite")
    assert items_in(yesterday) == "ab"


def test_no_recommendation_at_all_replaces_nothing(yesterday):
    with pytest.raises(InputError, match="nothing is recommended"):
        run("recommend", yesterday.parent / "today", "-o", yesterday, "--overwrite")
    assert items_in(yesterday) == "ab"


def test_an_interrupted_run_replaces_nothing(yesterday):
    job = ALL_JOBS["cosine"]([str(yesterday.parent / "today"), "-o", str(yesterday), "--overwrite"])
    with pytest.raises(KeyboardInterrupt), job.sandbox().make_runner() as runner:
        runner.listener = Meddler("threshold", press_ctrl_c)
        runner.run()
    assert items_in(yesterday) == "ab"


def test_what_is_no_result_is_never_replaced(yesterday):
    today = yesterday.parent / "today"
    for target, message in ((yesterday.parent, "holds old"), (yesterday.parent / "old", "is a file")):
        with pytest.raises(OptionError, match=message):
            run("cosine", today, "-o", target, "--overwrite")
    with pytest.raises(OptionError, match="Add -o"):
        run("cosine", today, "--overwrite")
    assert items_in(yesterday) == "ab"


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("description", [None, "", "[]", '{"version": 1, "owner": "sales"}'])
def test_parts_that_another_program_wrote_are_no_result(tmp_path, description):
    (lake := tmp_path / "lake").mkdir()
    write_tokens(lake / "part-00000", [["a", "b"], ["a", "c"]])
    (lake / "_SUCCESS").touch()
    if description is not None:
        (lake / "_description.json").write_text(description)
    other, before = write_tokens(tmp_path / "other", [["x", "y"]]), contents_of(lake)
    for data in (lake, other):
        with pytest.raises(OptionError, match="lacks the _description.json"):
            run("recommend", data, "-o", lake, "--overwrite")
        with pytest.raises(OptionError, match="lacks the _description.json|file of this run"):
            similar_pairs(data).save(lake)
    assert contents_of(lake) == before and sorted(os.listdir(tmp_path)) == ["lake", "other"]


@pytest.mark.parametrize("way", ["the folder", "a pattern", "a link to a part", "a list", "the parent"])
def test_a_result_that_the_run_reads_is_not_replaced(yesterday, way):
    home, before = yesterday.parent, contents_of(yesterday)
    part = max(yesterday.glob("part-*"), key=lambda part: part.stat().st_size)
    (home / "link").symlink_to(part)
    data, keywords = {
        "the folder": (yesterday, {}),
        "a pattern": (f"{home}/./out/part-*", {}),
        "a link to a part": (home / "link", {}),
        "a list": (home / "today", {"stop_words": part}),
        "the parent": (f"{home}/o*", {}),
    }[way]
    keywords["input_format"] = "tokens"
    with pytest.raises(OptionError, match="would overwrite another file of this run"):
        similar_pairs(data, overwrite=True, mrjob_args=["-o", yesterday], **keywords)
    with pytest.raises(OptionError, match="would overwrite another file of this run"):
        similar_pairs(data, **keywords).save(yesterday)
    (home / "link").unlink()
    assert contents_of(yesterday) == before and items_in(yesterday) == "ab"


def test_save_replaces_only_a_parquet_file_that_it_wrote(tmp_path):
    orders = pandas.DataFrame({"order": [1, 1], "sku": ["a", "b"]})
    for name in ("orders.parquet", "other.parquet"):
        orders.to_parquet(tmp_path / name)
    (tmp_path / "notes.parquet").write_text("no Parquet")
    before = contents_of(tmp_path)
    pairs = similar_pairs(tmp_path / "orders.parquet", columns=("order", "sku"))
    for path in before:
        with pytest.raises(OptionError, match="overwrit"):
            pairs.save(path)
    assert contents_of(tmp_path) == before
    similar_pairs([["x", "y"]]).save(tmp_path / "pairs.parquet")
    pairs.save(tmp_path / "pairs.parquet")
    assert list(read_pairs(tmp_path / "pairs.parquet")) == [("a", "b", 1.0)]


@pytest.mark.parametrize("name", ["pairs", "pairs.csv", "pairs.parquet"])
def test_the_result_of_an_empty_input_is_not_saved_over_another(tmp_path, name):
    similar_pairs([["a", "b"]]).save(tmp_path / name)
    with pytest.raises(InputError, match="input is empty"):
        similar_pairs([]).save(tmp_path / name)
    assert list(read_pairs(tmp_path / name)) == [("a", "b", 1.0)] and os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("option", ["--save-magnitudes", "--report"])
def test_an_empty_input_replaces_no_other_output(tmp_path, option):
    run("cosine", write_tokens(tmp_path / "in", [["a", "b"]]), option, tmp_path / "kept")
    before = (tmp_path / "kept").read_bytes()
    with pytest.raises(InputError, match="input is empty"):
        run("cosine", write_tokens(tmp_path / "in", []), option, tmp_path / "kept")
    assert (tmp_path / "kept").read_bytes() == before


@pytest.mark.parametrize("way", ["tsv", "parquet", "mount point", "save"])
def test_the_new_result_is_as_private_as_the_old(yesterday, monkeypatch, way):
    for path in yesterday.iterdir():
        path.chmod(0o600)
    yesterday.chmod(0o750)
    monkeypatch.setattr(os.path, "ismount", lambda path: way == "mount point")
    if way == "save":
        similar_pairs(yesterday.parent / "today").save(yesterday)
    else:
        options = ["--output-format", "parquet"] if way == "parquet" else []
        run("cosine", yesterday.parent / "today", "-o", yesterday, "--overwrite", *options)
    assert {stat.S_IMODE(path.stat().st_mode) for path in yesterday.iterdir()} == {0o600}
    assert stat.S_IMODE(yesterday.stat().st_mode) == 0o750 and items_in(yesterday) == "cde"


def test_nobody_else_can_read_the_new_result_while_it_is_written(yesterday):
    modes = []
    job = ALL_JOBS["cosine"]([str(yesterday.parent / "today"), "-o", str(yesterday), "--overwrite"])
    with job.sandbox().make_runner() as runner:
        runner.listener = Meddler(
            "threshold", lambda: modes.extend(one.stat().st_mode for one in yesterday.parent.glob("_out*"))
        )
        runner.run()
    assert set(map(stat.S_IMODE, modes)) == {0o700}
