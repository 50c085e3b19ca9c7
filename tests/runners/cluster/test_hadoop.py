"""The input formats, methods and kinds of output that tests/runners/hosts leaves, on Apache Hadoop."""

import json

import scipy.sparse

from mr_disco import similar_pairs
from tests.runners.cluster.support import IN_ONE_CONTAINER, WARM, awkward_files, counters
from tests.support import ROOT, bundled, command, output_of, refusal_of, route, run, write_tokens
from tools import corpora


def assert_as_inline(hadoop, measure, *args):
    expected = run(measure, *args)
    assert expected.lines and output_of(hadoop.quick_job(measure, *args)) == expected.lines


def test_textbook_minhash_of_awkward_local_files_as_sorted_csv(hadoop, tmp_path):
    options = [awkward_files(tmp_path / "in", documents=100), "--textbook", "--hashes", 20]
    options += ["--sort", "--output-format", "csv"]
    expected = command("jaccard", *options).stdout
    assert hadoop.quick_job("jaccard", *options).stdout == expected and expected.count(b"\n") > 1


def test_annotated_cross_product_of_a_table_on_hdfs(hadoop, tmp_path):
    rows = [f"{user};{item};5" for user, document in enumerate(bundled(3000)) for item in document]
    (path := tmp_path / "ratings.csv").write_text(
        "\n".join(["Export", "user;film;stars", *sorted(rows)[::-1]])
    )
    (queries := tmp_path / "queries").write_text("i0x0\ni1x1\nabsent\n")
    hadoop.fs("-put", path, queries, "/")
    options = ["--columns", "user,film", "--epsilon", 0.2, "--estimate"]
    result = hadoop.quick_job(
        "cosine",
        "hdfs:///ratings.csv",
        *options,
        "--queries",
        "hdfs:///queries",
        "--annotate",
        "--save-magnitudes",
        "hdfs:///saved",
    )
    assert (
        output_of(result)
        == run("cosine", path, *options, "--queries", queries, "--save-magnitudes", tmp_path / "saved").lines
        != []
    )
    assert hadoop.fs("-cat", "/saved") == (tmp_path / "saved").read_bytes()
    assert b"lacks 1 item of --queries: absent" in result.stderr


def test_intervals_as_json_lines_from_given_magnitudes_and_a_dry_run(hadoop, tmp_path):
    path = tmp_path / "in.jsonl"  # in UTF-16, so that a converted copy is uploaded
    path.write_text("".join(json.dumps({"tags": one}) + "\n" for one in bundled(3000)), "utf-16")
    inline = run("cosine", path, "--estimator", "share", "--save-magnitudes", tmp_path / "saved")
    options = [path, "--magnitudes", tmp_path / "saved", "--estimator", "share"]
    assert_as_inline(hadoop, "cosine", *options, "--details", "--output-format", "jsonl")
    assert output_of(hadoop.quick_job("cosine", *options, "--dry-run", "--stats", tmp_path / "s")) == []
    assert json.loads((tmp_path / "s").read_text())["samples"] == inline.stats["samples"]


def test_each_items_best_partners_by_lift_from_a_matrix_in_memory(hadoop, monkeypatch):
    matrix = scipy.sparse.random(2000, 60, density=0.1, format="csr", random_state=0) > 0
    for name, value in hadoop.environment.items():
        monkeypatch.setenv(name, value)
    options = ["-c", str(ROOT / "hadoop.conf"), *WARM, *IN_ONE_CONTAINER]
    found = similar_pairs(matrix, measure="lift", top=3, runner="hadoop", mrjob_args=options)
    assert sorted(found) == sorted(similar_pairs(matrix, measure="lift", top=3)) and len(found) == 180


def test_the_tuned_path_shuffles_a_tenth_of_the_textbooks_bytes(hadoop, tmp_path):
    shape = corpora.SHAPES["follows"]._replace(documents=20)
    path, shuffled = write_tokens(tmp_path / "follows", corpora.synthetic(shape)), {}
    run("cosine", path, "--save-magnitudes", tmp_path / "saved")
    for name, method in {"tuned": ["--estimate"], "textbook": ["--textbook"]}.items():
        options = [path, "--magnitudes", tmp_path / "saved", *method]
        result = hadoop.job("cosine", *options, "-v")
        assert output_of(result) == run("cosine", *options).lines
        shuffled[name] = counters(result, "Reduce shuffle bytes")[0]
    assert shuffled["tuned"] <= shuffled["textbook"] / 10


def test_partitions_spread_evenly_over_the_reducers(hadoop, tmp_path):
    path = write_tokens(tmp_path / "in", [[f"a{n}", f"b{n}", f"c{n}"] for n in range(6000)])
    run("cosine", path, "--save-magnitudes", tmp_path / "saved")
    options = [
        "--exact",
        "--magnitudes",
        tmp_path / "saved",
        "-D",
        "mapreduce.job.reduces=4",
        *route(1, shares=8),
        "--step-output-dir",
        "hdfs:///steps",
    ]
    assert len(output_of(hadoop.job("cosine", path, *options))) == 18000
    sizes = [int(line.split()[0]) for line in hadoop.fs("-du", "/steps/0000/part-*").splitlines()]
    assert len(sizes) == 4 and max(sizes) < 1.2 * min(sizes)


def test_what_a_cluster_cannot_split_is_refused_before_any_job(hadoop, tmp_path):
    (tmp_path / "wide.txt").write_text("a b c\n", "utf-16")
    hadoop.fs("-put", tmp_path / "wide.txt", "/")
    assert "iconv -f utf-16" in refusal_of(hadoop.job("cosine", "hdfs:///wide.txt"))
    assert "no such file" in refusal_of(hadoop.job("cosine", "hdfs:///nowhere"))
