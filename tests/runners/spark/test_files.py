"""-r spark in local mode, against the local runner."""

import gzip
import io
import os

import pandas
import pytest
import scipy.sparse

from mr_disco import InputError, OptionError, match, similar_pairs
from tests.runners.cluster.imitated_emr import imitated_emr
from tests.runners.spark.support import assert_as_local, cached_frames, session
from tests.support import ALL_JOBS, bundled, read_tokens, run, write_tokens
from tests.texts.support import invented_names

pytestmark = pytest.mark.usefixtures("spark")
SMALL_SPLITS = "-Dmapreduce.input.fileinputformat.split.maxsize=70000"


@pytest.mark.parametrize(
    "options",
    [
        pytest.param(["cosine", "--verify", "--min-count", 20, SMALL_SPLITS], marks=pytest.mark.older_spark),
        [
            "dice",
            "--estimate",
            "--seed",
            7,
            "--details",
            "--output-format",
            "jsonl",
            "-Dmr_disco.route.catalog=mapped",
        ],
        ["overlap", "--estimator", "share", "--top", 2, "--epsilon", 0.5, "-Dmapreduce.job.reduces=3"],
        ["jaccard", "--hashes", 60, "--verify", "--top", 2, "--epsilon", 0.5],
        ["cosine", "--weighting", "bm25", "--center", "document", "--oversampling", 600, "--verify"],
        ["llr"],
    ],
    ids=lambda options: " ".join(map(str, options[:4])),
)
def test_each_estimator_gives_the_local_lines_and_counts(spark, corpus, options):
    assert_as_local(*options, corpus)
    assert cached_frames(spark) == 0


def test_names_from_python():
    names = invented_names(200, 1)
    found = match(names[:50], names[50:], runner="spark")
    assert sorted(found) == sorted(match(names[:50], names[50:])) != []


def test_the_textbook(tmp_path):
    assert_as_local("cosine", write_tokens(tmp_path / "in", bundled(150)), "--textbook")


@pytest.mark.older_spark
def test_an_output_of_many_pages_is_read_a_fixed_number_of_times(spark, corpus, monkeypatch):
    """Once for the reports, once to choose the pages' bounds, and once to fill them."""
    monkeypatch.setattr("mr_disco.runners.spark.pieces.PAGE_PIECES", 2)
    options = [str(corpus), "--epsilon=1"]
    with ALL_JOBS["count"]([*options, "--no-conf", "-r", "spark"]).sandbox().make_runner() as runner:
        runner.run()
        before = bytes_read(spark)
        lines = b"".join(runner.cat_output()).decode().splitlines()
        cached = sum(rdd.diskSize() for rdd in spark.sparkContext._jsc.sc().getRDDStorageInfo())
        assert 0 < bytes_read(spark) - before <= 3 * cached
    assert sorted(lines) == run("count", *options).lines and sum(map(len, lines)) > 16 * 4096


def bytes_read(spark):
    """From files and cached blocks, by all tasks so far."""
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    return context.statusStore().executorSummary("driver").totalInputBytes()


def test_under_dynamic_allocation_the_input_decides_the_tasks(spark, corpus, monkeypatch):
    """There the default parallelism is 2 at the start, whatever the cluster's size."""
    monkeypatch.setattr("mr_disco.runners.spark.session._BYTES_A_TASK", corpus.stat().st_size / 4.5)
    spark.conf.set("spark.sql.legacy.setCommandRejectsSparkCoreConfs", "false")
    spark.conf.set("spark.dynamicAllocation.enabled", "true")
    try:
        with ALL_JOBS["cosine"]([str(corpus), "--exact", "-r", "spark"]).sandbox().make_runner() as runner:
            runner.run()
            assert runner.last_output.rdd.getNumPartitions() == 5 == runner.stats["tasks"]
    finally:
        spark.conf.unset("spark.dynamicAllocation.enabled")


@pytest.mark.older_spark
def test_a_folder_of_parquet_with_weights(corpus, tmp_path):
    rows = [(f"u{n}", item, 1 + n % 3) for n, items in enumerate(read_tokens(corpus)) for item in items]
    frame = pandas.DataFrame(rows, columns=["user", "item", "plays"]).sample(frac=1, random_state=0)
    frame[:9000].to_parquet(tmp_path / "1.parquet", row_group_size=2000)
    frame[9000:].to_parquet(tmp_path / "2.parquet")
    assert_as_local("cosine", tmp_path, "--columns", "user,item,plays", "--top", 2)


def test_small_and_packed_files_with_queries_and_annotations(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for seed in range(12):
        path = write_tokens(folder / f"{seed}.txt", bundled(100, seed=seed))
    (folder / "more.gz").write_bytes(gzip.compress(path.read_bytes()))
    queries = write_tokens(tmp_path / "queries", [["i0x0"], ["i1x1"]])
    assert_as_local("cosine", folder, "--queries", queries, "--annotate", "--epsilon", 0.1)


def test_a_converted_copy_reaches_the_executors_and_a_sorted_csv_stays_in_order(tmp_path):
    rows = [",".join(f'"{item}, ltd"' for item in document) for document in bundled(2000)]
    (path := tmp_path / "baskets.csv").write_text("\n".join([*rows, '=A1,"two\nlines"']), "utf-16")
    assert_as_local("overlap", path, "--epsilon", 0.01, "--sort", "--output-format", "csv", ordered=True)


def test_an_empty_input_has_a_header_and_no_pairs(tmp_path):
    (tmp_path / "in").touch()
    assert run("cosine", tmp_path / "in", "--output-format", "csv", "-r", "spark").lines == ["a,b,score"]


def test_saved_magnitudes_a_dry_run_and_the_report(corpus, tmp_path):
    saving = ["--save-magnitudes", f"file://{tmp_path}/saved", "--dry-run"]
    assert (
        run("cosine", corpus, *saving, "-r", "spark").stats["samples"]
        == run("cosine", corpus).stats["samples"]
    )
    assert_as_local("cosine", corpus, "--magnitudes", tmp_path / "saved", "--report", tmp_path / "page")
    assert "i0x0" in (tmp_path / "page").read_text()


def test_the_result_is_a_whole_folder_that_is_overwritten_only_when_asked(corpus, tmp_path):
    similar_pairs([["old", "older"]]).save(tmp_path / "out")
    options = ["count", corpus, "--epsilon", 1, "-r", "spark", "-o", f"file://{tmp_path}/out"]
    lines = run(*options, "--overwrite").lines
    written = [line for part in (tmp_path / "out").glob("part-*") for line in part.read_text().splitlines()]
    assert sorted(written) == lines != []
    # The driver wrote it. Executors would name their parts otherwise, each on a disk of its own.
    assert sorted(os.listdir(tmp_path / "out")) == ["_SUCCESS", "_description.json", "part-00000"]
    with pytest.raises(OptionError, match="never overwritten unasked. Add --overwrite"):
        run(*options)


def test_parquet_output(corpus, tmp_path):
    output = ["--output-format", "parquet", "-o", tmp_path / "out"]
    lines = run("cosine", corpus, "--exact", "-r", "spark", *output).lines
    assert len(pandas.read_parquet(tmp_path / "out")) == len(lines) > 0


def test_bad_input_is_named_and_leaves_nothing(spark, corpus, tmp_path):
    (path := tmp_path / "in").write_bytes(corpus.read_bytes() + b"caf\xe9 tea\n")
    with pytest.raises(InputError, match="line 6001"):
        run("cosine", path, "-r", "spark", "-o", tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["in"] and cached_frames(spark) == 0
    assert_as_local("cosine", path, "--skip-bad-rows", "--exact")


def test_a_matrix_from_python():
    matrix = scipy.sparse.random(3000, 40, 0.3, format="csr", random_state=0)
    keywords = {"weighted": True, "epsilon": 0.2, "exact": True}
    assert (
        sorted(similar_pairs(matrix, runner="spark", **keywords))
        == sorted(similar_pairs(matrix, **keywords))
        != []
    )


def test_text_and_parquet_on_s3(spark, corpus, tmp_path, monkeypatch):
    """PySpark from pip has no file system for S3, so Arrow serves."""
    pandas.DataFrame({"items": read_tokens(corpus)}).to_parquet(table := tmp_path / "t", row_group_size=1000)
    spark.stop()  # the next session's executors must be told of the imitation; so this test comes last
    with imitated_emr(monkeypatch) as aws:
        bucket = aws.s3.create_bucket(Bucket="corpora")
        bucket.put_object(Key="text/part-0", Body=corpus.read_bytes())
        bucket.put_object(Key="text/_SUCCESS", Body=b"")
        bucket.put_object(Key="table/0.parquet", Body=table.read_bytes())
        told = {
            f"spark.executorEnv.{name}": value
            for name, value in os.environ.items()
            if name.startswith("AWS_")
        }
        with session("local[2]", told):
            for remote, local in (("s3a://corpora/text", corpus), ("s3://corpora/table/*.parquet", table)):
                assert run("cosine", remote, "--exact", "-r", "spark").lines == run("cosine", local).lines
            assert_large_parts_are_replaced(aws, bucket, corpus, tmp_path, monkeypatch)


def assert_large_parts_are_replaced(aws, bucket, corpus, tmp_path, monkeypatch):
    """S3 refuses to copy an object of over 5 GB. The imitation refuses every part."""

    def refusing_copies(environment, respond):
        if "part-" not in environment.get("HTTP_X_AMZ_COPY_SOURCE", ""):
            return aws.server.moto(environment, respond)
        respond("400 Bad Request", [("Content-Length", "0")])
        return []

    similar_pairs([["old", "older"]]).save(tmp_path / "old")
    for file in (tmp_path / "old").iterdir():
        bucket.put_object(Key=f"out/{file.name}", Body=file.read_bytes())
    monkeypatch.setattr("mr_disco.read.remote._LARGEST_COPY", 0)
    aws.server.meddle = refusing_copies
    output = ["--output-format", "parquet", "-o", "s3://corpora/out", "--overwrite"]
    lines = run("cosine", corpus, "--exact", "-r", "spark", *output).lines
    files = {uri.removeprefix("s3://corpora/"): content for uri, content in aws.contents().items()}
    names = {name for name in files if "out" in name and not name.endswith("/")}
    assert names == {"out/part-00000.parquet", "out/_SUCCESS", "out/_description.json"}
    assert len(pandas.read_parquet(io.BytesIO(files["out/part-00000.parquet"]))) == len(lines)
