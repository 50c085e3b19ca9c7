"""--output-format parquet holds the lines of TSV, as other tools read it."""

import duckdb
import pandas as pd
import polars as pl
import pytest
from pyarrow import parquet

from mr_disco import OptionError
from mr_disco.finish import parquet_output as writer
from mr_disco.parameters.settings import Settings
from mr_disco.planning.plan import Plan
from tests.support import command, output_of, run

READERS = {
    "pandas": lambda folder: pd.read_parquet(folder).to_numpy().tolist(),
    "polars": lambda folder: list(map(list, pl.read_parquet(folder).rows())),
    "duckdb": lambda folder: list(map(list, duckdb.read_parquet(f"{folder}/*.parquet").fetchall())),
}


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["inline", "local"])
def test_every_column_in_order(corpus, tmp_path, runner):
    options = [corpus, "--sort", "--details"]
    parquet_options = ["--output-format", "parquet", "-o", tmp_path / "out", "-r", runner]
    assert output_of(command("cosine", *options, *parquet_options)) == []
    expected = [
        [a, b, *map(float, numbers), exact == "true"]
        for a, b, *numbers, exact in run("cosine", *options, ordered=True).rows
    ]
    assert expected and [read(tmp_path / "out") for read in READERS.values()] == [expected] * 3
    assert sorted(path.name for path in tmp_path.rglob("*")) == [
        "_SUCCESS",
        "_description.json",
        "out",
        "part-00000.parquet",
    ]
    names = parquet.read_table(tmp_path / "out").column_names
    assert names == ["a", "b", "score", "low", "high", "magnitude_a", "magnitude_b", "exact"]


@pytest.mark.parametrize(
    ("line", "pairs"),
    [
        (r'["007", "NULL"]', [["007", "NULL", 1]]),
        (r'["\"a\t\\n\r\n", "é\u0000"]', [['"a\t\\n\r\n', "é\0", 1]]),
        (r'["\ufeffa", "\ufeffb"]', [["\ufeffa", "\ufeffb", 1]]),
        (r'["alone"]', []),
    ],
)
def test_names_stay_as_they_are(tmp_path, line, pairs):
    (tmp_path / "in").write_text(line)
    run("cosine", tmp_path / "in", "--output-format", "parquet", "-o", tmp_path / "out")
    assert [read(tmp_path / "out") for read in READERS.values()] == [pairs] * 3


def test_a_long_result_is_cut_into_row_groups_and_files(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "GROUP_BYTES", 50)
    text = b"".join(b"a%d\tb\t0.500000\n" % number for number in range(300))
    writer.write_parquet(
        tmp_path,
        (text[start : start + 7] for start in range(0, len(text), 7)),
        Plan(Settings("cosine")),
        b"{}",
    )
    assert READERS["pandas"](tmp_path) == [[f"a{number}", "b", 0.5] for number in range(300)]
    assert len(list(tmp_path.glob("*.parquet"))) > 1


def test_it_needs_a_folder_and_leaves_none_if_it_fails(corpus, tmp_path, monkeypatch):
    with pytest.raises(OptionError, match="Name it with -o"):
        run("cosine", corpus, "--output-format", "parquet")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(parquet.ParquetWriter, "write_table", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run("cosine", corpus, "--output-format", "parquet", "-o", tmp_path / "out")
    assert list(tmp_path.iterdir()) == []
