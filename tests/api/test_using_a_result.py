"""Looking up, grouping, showing, saving and opening a result."""

import gzip
import json
import pickle
import shutil
import subprocess
import sys
from functools import partial

import duckdb
import polars as pl
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from mr_disco import InputError, OptionError, duplicates, match, read_pairs, similar_pairs
from tests.support import FIXTURES, bundled, command, true_scores, write_tokens

DOCUMENTS = bundled(400)
ODD = [["a\tb", "=c", "'d", "é\n\\n"], ["a\tb", "=c"]]
RESULTS = {
    "strings": lambda: similar_pairs(ODD, details=True, counts=True, labels={"=c": "x\ty,"}),
    "integers": lambda: similar_pairs([[10, 9, 2**70], [9, 10]], "confidence"),
    "64 bits": lambda: similar_pairs([[0, -1, 2**62, -(2**63)]]),
    "unsigned": lambda: similar_pairs([[0, 2**64 - 1]]),
    "matrix": lambda: similar_pairs(scipy.sparse.csr_array([[1, 0, 1, 0]])),
    "empty": lambda: similar_pairs([[1], [2]]),
}


def test_neighbors_are_the_best_partners_whichever_item_comes_first():
    pairs, scores = similar_pairs(DOCUMENTS, epsilon=0.1, exact=True), true_scores(DOCUMENTS, "cosine", 0.1)
    for item in pairs.items:
        own = [(b if a == item else a, round(s, 6)) for (a, b), s in scores.items() if item in (a, b)]
        own.sort(key=lambda entry: (-entry[1], entry[0]))
        assert pairs.neighbors(item, None) == own and pairs.neighbors(item, 2) == own[:2]
    assert pairs.neighbors("absent") == [] and len(pickle.loads(pickle.dumps(pairs))) == len(pairs)
    assert similar_pairs([[1, 2], [1]], "confidence", 0.6).neighbors(1) == []


def test_groups_are_the_connected_components_the_largest_first():
    pairs = similar_pairs(DOCUMENTS, epsilon=0.3, exact=True)
    groups, (count, labels) = pairs.groups(), connected_components(pairs.to_scipy())
    assert len({(groups[item], label) for item, label in zip(pairs.items, labels, strict=True)}) == count > 5
    sizes = [list(groups.values()).count(number) for number in range(count)]
    assert sizes == sorted(sizes, reverse=True) and min(sizes) > 1
    assert similar_pairs([]).groups() == {}


def test_duckdb_and_polars_take_it_as_it_is():
    pairs = similar_pairs(DOCUMENTS, counts=True)
    assert duckdb.sql("select a, b, score from pairs").fetchall() == list(pairs)
    assert pl.DataFrame(pairs).equals(pairs.to_polars())


def test_its_repr_shows_rows_accuracy_and_advice_in_pythons_words():
    shown = repr(similar_pairs(bundled(4000), epsilon=0.5, top=10, estimate=True, sort=True))
    assert shown.count("\n  'i") == 5 and "estimates" in shown and "Leave epsilon out to get" in shown
    assert "--" not in shown and "Scores are exact" in repr(similar_pairs(DOCUMENTS, exact=True))


def test_progress_is_shown_only_if_asked(capsys):
    similar_pairs(DOCUMENTS)
    assert capsys.readouterr().err == ""
    similar_pairs(DOCUMENTS, progress=True)
    assert "step 1 of 4" in capsys.readouterr().err


def assert_same(opened, pairs):
    assert opened.to_pandas().equals(pairs.to_pandas()) and list(opened.items) == list(pairs.items)
    assert (opened.to_scipy() != pairs.to_scipy()).nnz == 0


@pytest.mark.parametrize("name", ["pairs", "pairs.csv", "pairs.jsonl", "pairs.parquet"])
@pytest.mark.parametrize("kind", RESULTS)
def test_what_is_saved_opens_whole_and_replaces_an_earlier_result(tmp_path, name, kind):
    similar_pairs(DOCUMENTS).save(tmp_path / name)
    (pairs := RESULTS[kind]()).save(tmp_path / name)
    assert_same(opened := read_pairs(tmp_path / name), pairs)
    assert opened.stats == pairs.stats and [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["pairs", "pairs.csv", "pairs.jsonl", "pairs.parquet"])
@pytest.mark.parametrize("kind", [int, str])
def test_a_name_without_a_match_is_in_the_tables_and_in_no_group(tmp_path, name, kind):
    ann, bob, known = map(kind, (1, 2, 2**60 + 1))
    (pairs := match({ann: "Ann Lee", bob: "Bob"}, {known: "Ann Lee"}, unmatched=True)).save(tmp_path / name)
    for one in (pairs, read_pairs(tmp_path / name)):
        assert repr(list(one)) == repr([(ann, known, 1.0), (bob, None, float("nan"))])
        assert one.to_polars().rows() == [(ann, known, 1.0), (bob, None, None)]
        assert one.to_pandas()["b"].isna().tolist() == [False, True] and one.to_pandas()["b"][0] == known
        assert one.groups() == {ann: 0, known: 0} and one.neighbors(bob) == [] and one.to_scipy().nnz == 1


@pytest.mark.parametrize("name", ["pairs", "pairs.parquet"])
@pytest.mark.parametrize("rows", [[(7, "7", 1.0), (8, "tea", 0.5)], [("7", 7, 1.0), ("ann", 8, 0.5)]])
def test_the_two_sides_may_differ_in_type(tmp_path, name, rows):
    pl.DataFrame(rows, ["document", "item", "score"], orient="row").write_parquet(tmp_path / "first.parquet")
    read_pairs(tmp_path / "first.parquet").save(tmp_path / name)
    opened = read_pairs(tmp_path / name)
    assert list(opened) == opened.to_polars().rows() == list(opened.to_pandas().itertuples(False)) == rows
    assert opened.neighbors(7) == [rows[0][1:]]


@pytest.mark.parametrize("name", ["pairs-v1", "pairs-v1.parquet"])
def test_the_first_version_of_the_format_opens(name):
    opened, pairs = read_pairs(FIXTURES / name), RESULTS["strings" if name == "pairs-v1" else "integers"]()
    stored, fresh = (one.to_pandas().sort_values(["a", "b"], ignore_index=True) for one in (opened, pairs))
    assert stored.equals(fresh) and list(opened.items) == list(pairs.items)  # no order was asked for
    assert (opened.to_scipy() != pairs.to_scipy()).nnz == 0


def test_another_process_looks_an_item_up(tmp_path):
    RESULTS["integers"]().save(tmp_path / "rules")
    code = "import mr_disco; print(mr_disco.read_pairs('rules').neighbors(9, 1))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path) == b"[(10, 1.0)]\n"


@pytest.mark.parametrize("output_format", ["tsv", "csv", "jsonl"])
@pytest.mark.parametrize("options", [[], ["--top", 2], ["--details"], ["--details", "--counts"]])
def test_the_commands_output_opens(corpus, tmp_path, output_format, options):
    written = command("cosine", corpus, "--sort", "--output-format", output_format, *options).stdout
    (tmp_path / "out.gz").write_bytes(gzip.compress(written))
    opened = read_pairs(tmp_path / "out.gz", directed=None if "--top" in options else False)
    assert_same(opened, similar_pairs(corpus, sort=True, mrjob_args=list(map(str, options))))


def test_a_rule_that_the_command_wrote_is_not_reversed(tmp_path):
    rules = ["confidence", write_tokens(tmp_path / "in", [["a", "b"], ["b"], ["b"], ["b"]]), "--epsilon", 0.8]
    command(*rules, "-o", tmp_path / "r")
    opened = read_pairs(tmp_path / "r")
    assert opened.neighbors("b") == [] and opened.neighbors("a") == [("b", 1.0)]


@pytest.mark.parametrize("line", ["a\tb\t1.000000\n", "b\ta\t1.000000\n"])
def test_what_depends_on_an_unknown_direction_asks_for_it(tmp_path, line):
    (tmp_path / "lines").write_text(line)
    first, second, _ = line.split()
    read_pairs(tmp_path / "lines").save(tmp_path / "again")
    for unknown in map(read_pairs, (tmp_path / "lines", tmp_path / "again")):
        assert list(unknown) == [(first, second, 1.0)] and unknown.groups() == {"a": 0, "b": 0}
        for call in (partial(unknown.neighbors, "b"), partial(unknown.recommend, [["b"]]), unknown.to_scipy):
            with pytest.raises(OptionError, match="directed=True"):
                call()
    assert read_pairs(tmp_path / "lines", directed=True).neighbors(second) == []
    assert read_pairs(tmp_path / "lines", directed=False).neighbors(second) == [(first, 1.0)]


@pytest.mark.parametrize("job", [match, lambda own, held: duplicates(own, against=held)])
def test_groups_do_not_merge_the_ids_of_two_sides(tmp_path, job):
    names = {1: "Ann Lee", 2: "Bob Ray"}
    (shared := job(names, {1: "Bob Ray", 2: "Ann Lee"})).save(tmp_path / "saved")
    for pairs in (shared, read_pairs(tmp_path / "saved")):
        with pytest.raises(InputError, match="share ids"):
            pairs.groups()
    assert job(names, {3: "Bob Ray", 4: "Ann Lee"}).groups() == {1: 0, 4: 0, 2: 1, 3: 1}


def test_groups_do_not_merge_a_document_with_the_item_of_its_name(tmp_path):
    (tmp_path / "in.csv").write_text("user,film\n1,2\n2,1\n3,1\n3,2\n")
    command("recommend", tmp_path / "in.csv", "--columns", "user,film", "-o", tmp_path / "out")
    with pytest.raises(InputError, match="share ids"):
        read_pairs(tmp_path / "out").groups()


@pytest.mark.parametrize("name", ["pairs", "pairs.csv", "pairs.jsonl", "pairs.parquet"])
def test_a_result_of_many_batches_opens_whole(tmp_path, name):
    items = [f'\ufeff{number}\n"é\\{"x" * 200}' for number in range(200)] + ["NA", "null", "007", "'7"]
    (pairs := similar_pairs([items])).save(tmp_path / name)
    assert list(read_pairs(tmp_path / name)) == list(pairs)


def test_what_is_not_a_whole_result_is_refused(tmp_path, corpus):
    def damaged(name, change):
        folder = shutil.copytree(FIXTURES / "pairs-v1", tmp_path / name)
        change(folder / name)
        return folder

    faults = {
        corpus: "no result",
        tmp_path / "absent": "no such file",
        damaged("_SUCCESS", lambda path: path.unlink()): "lacks the file _SUCCESS",
        damaged(
            "part-00000", lambda path: path.write_bytes(path.read_bytes().partition(b"\n")[2])
        ): "5 pairs of 6",
        damaged("_description.json", lambda path: path.write_text(json.dumps({"version": 2}))): "Upgrade",
    }
    for path, message in faults.items():
        with pytest.raises(InputError, match=message):
            read_pairs(path)
    with pytest.raises(OptionError, match="no part of a result"):
        RESULTS["empty"]().save(tmp_path)
