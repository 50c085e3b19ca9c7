"""`mr_disco.spark.similar_pairs`, in a classic session and through Spark Connect."""

import doctest
import math
import os
import subprocess
import sys

import pandas
import pyspark
import pytest
from pyspark.sql import SparkSession

import mr_disco
from mr_disco.spark import similar_pairs
from tests.runners.spark.support import cached_frames, counts, session
from tests.support import ROOT, bundled, output_of, run
from tests.test_docs import blocks
from tools import local_spark

DOCUMENTS = bundled(4000)
ROWS = pandas.DataFrame(
    [(f"u{n}", item, 1.0 + n % 3) for n, items in enumerate(DOCUMENTS) for item in items],
    columns=["user", "the.item", "plays"],
).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with local_spark.connect_server(tmp_path_factory.mktemp("server")) as url:
        yield url


@pytest.fixture(scope="module", params=[pytest.param("classic", marks=pytest.mark.older_spark), "connect"])
def spark(request):
    if request.param == "classic":
        with session("local[2]") as classic:
            yield classic
        return
    remote = SparkSession.builder.remote(request.getfixturevalue("server")).getOrCreate()
    yield remote
    remote.stop()
    os.environ.pop("SPARK_CONNECT_MODE_ENABLED", None)  # or no classic session could follow


def assert_as_local(spark_frame, local_frame, *arguments, **keywords):
    expected = mr_disco.similar_pairs(local_frame, *arguments, **keywords)
    pairs = similar_pairs(spark_frame, *arguments, **keywords)
    assert sorted(map(tuple, pairs.collect())) == sorted(expected.to_pandas().itertuples(False, None)) != []
    assert counts(pairs.stats) == counts(expected.stats)
    pairs.unpersist()
    return pairs


def of(spark, frame, schema):
    return spark.createDataFrame(list(frame.itertuples(False, None)), schema)


@pytest.mark.parametrize(
    "keywords",
    [
        {"columns": ("user", "the.item"), "details": True, "estimator": "share"},
        {"columns": ("user", "the.item", "plays"), "top": 2, "verify": True, "oversampling": 100},
    ],
    ids=["estimates", "weighted, verified best"],
)
def test_rows(spark, keywords):
    assert_as_local(of(spark, ROWS, "user string, `the.item` string, plays double"), ROWS, **keywords)


def test_lists_of_integers_keep_their_type_and_their_coins(spark):
    lists = pandas.DataFrame(
        {"items": [[int(item[1:].replace("x", "")) for item in own] for own in DOCUMENTS]}
    )
    pairs = assert_as_local(of(spark, lists, "items array<int>"), lists, "jaccard", estimate=True)
    assert pairs.dtypes == [("a", "bigint"), ("b", "bigint"), ("score", "double")]


def test_a_bad_row_is_shown_or_left_out(spark):
    rows = pandas.DataFrame([(1, "a", 1.0), (1, "b", 2.0), (2, "a", math.inf)], columns=["d", "i", "w"])
    frame = of(spark, rows, "d int, i string, w double")
    with pytest.raises(mr_disco.InputError, match=r"the row \(2, 'a', inf\): the weight inf is not a finite"):
        similar_pairs(frame, columns=("d", "i", "w"))
    assert (
        assert_as_local(frame, rows, columns=("d", "i", "w"), skip_bad_rows=True).stats["skipped_rows"] == 1
    )


def test_what_is_unclear_is_refused_before_any_job(spark):
    frame = spark.createDataFrame([], "user int, item int, stars double")
    with pytest.raises(mr_disco.OptionError, match=r"columns=\('user', 'item'\)"):
        similar_pairs(frame)
    with pytest.raises(mr_disco.OptionError, match=r"never read as one-hot.*unpivot"):
        similar_pairs(frame, input_format="one-hot")
    with pytest.raises(TypeError, match="min_cuont"):
        similar_pairs(frame, min_cuont=3)
    with pytest.raises(mr_disco.InputError, match="Pass a Spark DataFrame"):
        similar_pairs(ROWS)


def test_the_example_of_the_docs_leaves_only_its_result_cached(spark):
    example = "\n".join(blocks(ROOT / "docs" / "spark.md", "python"))
    test = doctest.DocTestParser().get_doctest(example, {"spark": spark}, "spark.md", None, 0)
    results = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test, clear_globs=False)
    assert results.attempted and not results.failed
    if "connect" not in type(spark).__module__:
        assert cached_frames(spark) == 1
        test.globs["pairs"].unpersist()
        assert cached_frames(spark) == 0


def test_files_of_many_pages_from_a_client_that_has_only_pyspark_client(server, corpus, tmp_path):
    wanted = f"pyspark-client=={pyspark.__version__}"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", tmp_path, wanted], check=True
    )
    (program := tmp_path / "client.py").write_text("""
import mr_disco.runners.spark.dataframes, mr_disco.runners.spark.pieces, pyspark, runpy
assert pyspark.is_remote_only()
mr_disco.runners.spark.pieces.PAGE_PIECES = 9
runpy.run_module("mr_disco", run_name="__main__")
""")
    question = ["count", corpus, "--epsilon", "1"]
    result = subprocess.run(
        [sys.executable, program, *question, "-r", "spark", "--spark-master", server],
        env=os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}"},
        capture_output=True,
    )
    assert output_of(result) == run(*question).lines


def test_a_document_is_never_cut_between_two_stretches(monkeypatch):
    import pyarrow

    from mr_disco.runners.spark import dataframes

    monkeypatch.setattr(dataframes, "_STRETCH_BYTES", 100)
    ids = sorted([1] * 50 + list(range(2, 30)) * 3 + [30] * 21)
    tables = list(dataframes._stretches(iter(pyarrow.table({"id": ids}).to_batches(7)), has_ids=True))
    assert len(tables) > 3 and [one for table in tables for one in table[0].to_pylist()] == ids
    assert sum(len(table[0].unique()) for table in tables) == len(set(ids))


def test_rules_of_an_undirected_graph_with_counts_and_labels(spark):
    edges = pandas.DataFrame({"source": [1, 1, 2, 4, 4], "target": [2, 3, 3, 1, 4]})
    keywords = {"measure": "confidence", "undirected": True, "counts": True, "labels": {1: "one"}}
    keywords["stop_words"] = [3]
    pairs = similar_pairs(spark.createDataFrame(edges), **keywords)
    assert sorted(map(tuple, pairs.collect())) == sorted(
        mr_disco.similar_pairs(edges, **keywords).to_polars().rows()
    )
    pairs.unpersist()
