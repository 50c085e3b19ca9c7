"""Remote files and tables that a cluster would misread are refused before the job."""

import lzma

import pandas as pd
import pytest

from tests.runners.cluster.imitated_emr import OPTIONS
from tests.support import command, refusal_of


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
