"""One seed gives one answer, however the work is divided."""

import bz2
import gzip
import hashlib
import io
import subprocess
import sys

import pytest

from mr_disco.mr_cosine import MRCosine
from tests.support import JOBS, SAMPLE, brute_force, command, output_of, read_tokens, run, write_tokens

SPLIT = "mapreduce.input.fileinputformat.split.maxsize"
VARIANTS = [
    ["cosine", "--estimate"],
    ["dice"],
    ["overlap", "--estimate", "--top", "2", "--epsilon", "0.5"],
    ["jaccard", "--estimate"],
    ["cosine", "--textbook"],
]
each_variant = pytest.mark.parametrize("options", VARIANTS, ids=" ".join)


@pytest.mark.slow
@each_variant
def test_cores_splits_and_partitions_change_nothing(corpus, options):
    expected = run(*options, corpus, "--num-cores", 1)
    for division in (["--num-cores", 5], ["-D", f"{SPLIT}=7001"], ["-D", "mr_disco.partition.mb=0.05"]):
        result = run(*options, corpus, *division)
        assert (result.lines, result.stats["samples"]) == (expected.lines, expected.stats["samples"])
    assert run(*options, corpus, "--seed", 1).stats["samples"] != expected.stats["samples"]


@pytest.mark.slow
@pytest.mark.parametrize("line_break", [b"\n", b"\r\n", b"\r"])
def test_tapering_large_splits_changes_nothing(corpus, tmp_path, monkeypatch, line_break):
    path = tmp_path / "documents"
    path.write_bytes(corpus.read_bytes().replace(b"\n", line_break))
    whole = run("cosine", "--estimate", path, "--num-cores", 2)
    monkeypatch.setattr("mr_disco.runners.splits._LARGEST_TAIL", 10)
    pieces = run("cosine", "--estimate", path, "--num-cores", 2)
    assert (pieces.lines, pieces.stats["samples"]) == (whole.lines, whole.stats["samples"])
    assert pieces.stats["shuffle_bytes"] > whole.stats["shuffle_bytes"], "more mappers pack less tightly"


@pytest.mark.slow
@each_variant
def test_local_gives_the_inline_lines_under_any_hash_seed(corpus, options):
    expected = run(*options, corpus).lines
    assert output_of(command(*options, corpus, "-r", "local", env={"PYTHONHASHSEED": "1"})) == expected
    assert output_of(command(*options, corpus, env={"PYTHONHASHSEED": "2"})) == expected


@pytest.mark.slow
def test_workers_give_the_lines_of_a_run_in_one_process():
    assert run("cosine", SAMPLE, "--verify", "--num-cores", 3).lines == brute_force(read_tokens(SAMPLE))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "digest"), [("cosine", "780efdbc15e04121"), ("jaccard", "151248017372980d")]
)
def test_a_seed_gives_the_same_answer_on_every_machine(measure, digest):
    """The digests pin the coins and hashes: other tests show that the answers are right."""
    lines = run(measure, "--estimate", SAMPLE, "--min-count", 20, "--epsilon", 0.2).lines
    assert hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16] == digest


@pytest.mark.slow
def test_compression_and_standard_input_change_nothing(corpus, tmp_path):
    expected, content = run("cosine", "--estimate", corpus).lines, corpus.read_bytes()
    for name, packed in {
        "a.gz": gzip.compress(content),
        "b.bz2": bz2.compress(content),
        "plain.gz": content,
    }.items():
        (tmp_path / name).write_bytes(packed)
        assert run("cosine", "--estimate", tmp_path / name).lines == expected
        assert output_of(command("cosine", "--estimate", stdin=packed)) == expected


@pytest.mark.slow
def test_folders_and_globs_name_their_visible_files_in_order(corpus, tmp_path):
    files = [tmp_path / "in" / name / "part-00000" for name in ("a [1]", "b é")]
    for file in files:
        file.parent.mkdir(parents=True)
        file.write_bytes(corpus.read_bytes())
        write_tokens(file.with_name("_SUCCESS"), [["not", "data"]])
    expected = run("cosine", "--estimate", *files)
    assert (
        run("cosine", "--estimate", tmp_path / "in").lines
        == run("cosine", "--estimate", tmp_path / "in/*/*").lines
        == expected.lines
    )
    assert expected.stats["documents"] == 12000


@pytest.mark.slow
def test_two_files_of_one_name_do_not_share_coins(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        write_tokens(tmp_path / name / "part-00000", [["x", "y"]] * 1000)
    assert {
        run("cosine", "--estimate", tmp_path, "--seed", seed).stats["samples"] % 2 for seed in range(12)
    } == {0, 1}


@pytest.mark.slow
@pytest.mark.parametrize("measure", JOBS)
@pytest.mark.parametrize(
    "options", [["--estimate"], ["--min-count", 60], ["--estimate", "--top", 1, "--details"]]
)
def test_annotate_gives_the_same_lines(corpus, tmp_path, measure, options):
    queries = write_tokens(tmp_path / "queries", [[f"i{bundle}x0"] for bundle in range(0, 40, 2)])
    options = [corpus, "--queries", queries, "--epsilon", 0.2, *options]
    assert (
        run(measure, *options, "--annotate", "-D", "mr_disco.partition.mb=1").lines
        == run(measure, *options).lines
        != []
    )


@pytest.mark.slow
def test_the_steps_are_streaming_tasks_that_a_shell_can_chain(corpus, tmp_path):
    def step(number):
        task = f"{sys.executable} -m mr_disco.mr_cosine --estimate --step-num={number}"
        return f"{task} --mapper | LC_ALL=C sort | {task} --reducer"

    script = f"<{corpus} {step(0)} >disco-count; <{corpus} {step(1)} | {step(2)}"
    assert (
        output_of(subprocess.run(script, shell=True, cwd=tmp_path, capture_output=True))
        == run("cosine", "--estimate", corpus).lines
    )


@pytest.mark.slow
def test_mrjobs_sandbox_and_parse_output_work():
    job = MRCosine(["--no-conf"]).sandbox(stdin=io.BytesIO(b"a b\nb\nb\nb"))
    with job.make_runner() as runner:
        runner.run()
        assert list(job.parse_output(runner.cat_output())) == [(("a", "b"), 0.5)]
        assert runner.counters()[0]["mr_disco"]["documents"] == 4
