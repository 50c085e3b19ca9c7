"""Parquet in and out on Apache Hadoop, from HDFS and from this machine at once."""

import json
import lzma

import pandas as pd
import pytest

from tests.runners.cluster.imitated_emr import OPTIONS
from tests.support import bundled, command, output_of, refusal_of, run


def test_parquet_in_and_out_gives_the_inline_pairs(hadoop, tmp_path):
    rows = [(user, item.replace("i1x", "é\n")) for user, one in enumerate(bundled(3000)) for item in one]
    frame = pd.DataFrame([*rows, (None, "orphan")], columns=["user", "item"]).astype({"user": "Int64"})
    remote, local = frame[:9000].assign(half=lambda part: part.index % 2), frame[9000:]
    remote.to_parquet(tmp_path / "table", partition_cols=["half"])
    local.to_parquet(tmp_path / "more.parquet", row_group_size=2000)
    hadoop.fs("-put", tmp_path / "table", "/parquet-in")
    options = [tmp_path / "more.parquet", "--columns", "user,item", "--skip-bad-rows"]
    output = ["--output-format", "parquet", "-o", "hdfs:///parquet-out", "--stats", tmp_path / "stats"]

    assert output_of(hadoop.quick_job("cosine", "hdfs:///parquet-in", *options, *output)) == []

    hadoop.fs("-get", "/parquet-out", tmp_path / "out")
    inline = run("cosine", tmp_path / "table", *options)
    written = pd.read_parquet(tmp_path / "out").to_numpy().tolist()
    assert sorted(f"{a}\t{b}\t{score:.6f}".replace("\n", "\\n") for a, b, score in written) == inline.lines
    assert inline.stats["exact_pairs"] < inline.stats["pairs"] and (tmp_path / "out/_SUCCESS").exists()
    stats = json.loads((tmp_path / "stats").read_text())
    assert (stats["skipped_rows"], stats["first_skipped_row"]) == (1, inline.stats["first_skipped_row"])


def test_a_codec_that_hadoop_lacks_is_refused_before_the_job(hadoop, tmp_path):
    (path := tmp_path / "posts.xz").write_bytes(lzma.compress(b"a b\n"))
    hadoop.fs("-put", path, "/posts.xz")
    assert "Give it as a local file" in refusal_of(hadoop.job("cosine", "hdfs:///posts.xz"))


def test_a_delta_table_on_hdfs_is_refused_before_the_job(hadoop, tmp_path):
    (tmp_path / "t/_delta_log").mkdir(parents=True)
    (tmp_path / "t/_delta_log/0.json").write_text("{}")
    pd.DataFrame({"user": [1], "item": [2]}).to_parquet(tmp_path / "t/0.parquet")
    hadoop.fs("-put", tmp_path / "t", "/delta")
    assert "/delta is a Delta Lake table" in refusal_of(hadoop.job("cosine", "hdfs:///delta/0.parquet"))


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("_delta_log/0.json", "a Delta Lake"),
        (".hoodie/x", "a Hudi"),
        ("metadata/1.metadata.json", "an Iceberg"),
    ],
)
def test_a_table_with_a_log_on_s3_is_refused_before_the_job(emr, log, kind):
    emr.put("s3://data/t/data/05/0.parquet", pd.DataFrame({"user": [1], "item": [2]}).to_parquet())
    emr.put(f"s3://data/t/{log}", b"{}")
    assert f"s3://data/t is {kind} table" in refusal_of(command("cosine", *OPTIONS, "s3://data/t/data/*"))
