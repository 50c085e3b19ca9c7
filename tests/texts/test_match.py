import random

import pandas as pd
import pytest

from mr_disco import OptionError, match
from tests.support import command, real_data, refusal_of, route, run
from tests.texts.support import invented_names, true_matches, write_lines


@pytest.mark.parametrize("has_catalogue", [False, True])
@pytest.mark.parametrize(("top", "epsilon", "groups"), [(1, 0.5, 1), (4, 0.3, 3)])
def test_the_best_matches_equal_a_brute_force(has_catalogue, top, epsilon, groups):
    names, catalogue = invented_names(250, 1), invented_names(300, 2) if has_catalogue else None
    found = match(
        names + names[:20] * has_catalogue, catalogue, top=top, epsilon=epsilon, mrjob_args=route(groups)
    )
    scores = true_matches(names, catalogue)
    assert all(score == pytest.approx(scores[a, b], abs=2e-6) for a, b, score in found)
    for name in names:
        best = sorted((s for (a, _), s in scores.items() if a == name and s >= epsilon), reverse=True)[:top]
        assert [score for _, score in found.neighbors(name)] == pytest.approx(best, abs=2e-6)
    assert found.stats["matched"] == len({a for a, _, _ in found}) > len(names) / 3


@pytest.mark.parametrize("has_catalogue", [False, True])
@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
def test_one_to_one_takes_the_best_pair_first(has_catalogue, measure):
    names, catalogue = invented_names(250, 1), invented_names(200, 2) if has_catalogue else None
    keywords = {"epsilon": 0.3, "measure": measure}
    order = {name: place for place, name in enumerate(names)}
    others = {name: place for place, name in enumerate(catalogue or names)}
    pairs = match(names, catalogue, top=1000, **keywords)
    expected, taken = set(), set()
    for a, b, score in sorted(pairs, key=lambda p: (-p[2], p[0] != p[1], order[p[0]], others[p[1]])):
        if taken.isdisjoint(ends := {(a, False), (b, has_catalogue)}):
            taken |= ends
            expected |= {(a, b, score)} if has_catalogue else {(a, b, score), (b, a, score)}
    assert sorted(match(names, catalogue, one_to_one=True, **keywords)) == sorted(expected) != []


def test_one_to_one_reaches_past_any_number_of_taken_matches():
    smiths = dict.fromkeys(range(300), "John Smith")
    assert list(match(smiths, smiths, one_to_one=True)) == [(key, key, 1.0) for key in smiths]
    with pytest.raises(OptionError, match="--top"):
        match(smiths, one_to_one=True, top=2)


@pytest.mark.parametrize(
    ("name", "catalogue"),
    [
        ("Phone S21+", ["Phone S21", "Phone S21+"]),
        ("Marie Anna", ["Anna Marie", "MARIE ANNA", "Marie Anna"]),
        ("marie anna", ["Anna Marie", "Marie Anna"]),
        ("José", ["Jose", "José"]),
    ],
)
@pytest.mark.parametrize("one_to_one", [False, True])
def test_the_name_as_it_was_typed_wins_a_tie(name, catalogue, one_to_one):
    assert list(match([name], catalogue, one_to_one=one_to_one)) == [(name, catalogue[-1], 1.0)]


@pytest.mark.parametrize("one_to_one", [False, True])
def test_a_name_that_is_listed_twice_matches_itself(one_to_one):
    found = match(["Acme Ltd", "Zenith", "Acme Ltd", "Acme Ltd"], one_to_one=one_to_one)
    assert list(found) == [("Acme Ltd", "Acme Ltd", 1.0)] and found.stats["matched"] == 1


@pytest.mark.parametrize(
    ("task", "files", "delimiter", "least"),
    [("abt-buy", ("abt", "buy"), "|", (0.82, 0.92)), ("dblp-acm", ("dblp", "acm"), "%", (0.955, 0.965))],
)
def test_f1_on_labelled_records(task, files, delimiter, least):
    *sides, labels = (
        pd.read_csv(real_data(f"matching/{task}/{name}.csv"), sep=delimiter) for name in (*files, "gt")
    )
    true = set(map(tuple, labels.values.tolist()))
    records = [dict(side.iloc[:, :2].values.tolist()) for side in sides]
    for keywords, wanted in zip(({}, {"one_to_one": True, "epsilon": 0.3}), least, strict=True):
        found = {(a, b) for a, b, _ in match(*records, **keywords)}
        assert 2 * len(found & true) / (len(found) + len(true)) >= wanted


@pytest.mark.parametrize(
    ("output_format", "line"),
    [("tsv", "pear\t\t"), ("csv", "pear,,"), ("jsonl", '{"name": "pear", "match": null, "score": null}')],
)
def test_unmatched_names_get_a_line(tmp_path, output_format, line):
    names = write_lines(tmp_path / "names", ["pear", "", "zenith", "pear"])
    catalogue = write_lines(tmp_path / "catalogue", ["Zenith"])
    result = run("match", names, catalogue, "--unmatched", "--output-format", output_format, ordered=True)
    assert result.lines[-2].replace(" ", "") == line.replace(" ", "") and "Zenith" in result.lines[-1]
    assert (result.stats["matched"], result.stats["unmatched"]) == (1, 1)


def test_unmatched_names_include_the_wordless_and_those_whose_match_was_taken():
    names = {1: "zenit", 2: "Zenith", 3: "???", 4: None}
    found = match(names, {7: "Zenith", 8: "!!!"}, one_to_one=True, unmatched=True)
    assert [pair[:2] for pair in found] == [(1, None), (2, 7), (3, None), (4, None)]
    assert found.to_pandas().score.isna().tolist() == [True, False, True, True]


def test_a_name_comes_back_as_it_was_given_and_finds_itself_in_a_tiny_catalogue():
    assert list(match([" Café\tNoir "], ["café noir"])) == [(" Café\tNoir ", "café noir", 1.0)]
    assert [pair[:2] for pair in match(["zenit", "pear"], ["Zenith", "Acme"])] == [("zenit", "Zenith")]


def test_ids_name_the_texts_and_each_side_has_its_own(tmp_path):
    (tmp_path / "a.csv").write_text('id,name\n1,"Smith, John"\n2,Zenith\n')
    (tmp_path / "b.tsv").write_text("name\tid\nZenith\t1\nsmith john\t7\nOther\t2\n")
    result = run("match", tmp_path / "a.csv", tmp_path / "b.tsv", "--columns", "id,name")
    assert result.lines == ["1\t7\t1.000000", "2\t1\t1.000000"]
    frames = pd.read_csv(tmp_path / "a.csv"), pd.read_csv(tmp_path / "b.tsv", sep="\t")
    assert sorted(match(*frames, columns=("id", "name"))) == [(1, 7, 1.0), (2, 1, 1.0)]


def test_a_plain_list_meets_a_table_but_columns_are_never_ignored(tmp_path):
    typed = write_lines(tmp_path / "typed.txt", ["zenit", "Smith, John", "pear"])
    (tmp_path / "b.csv").write_text("id,name\n1,Zenith\n7,smith john\n")
    result = run("match", typed, tmp_path / "b.csv", "--columns", "id,name")
    assert sorted(row[:2] for row in map(tuple, result.rows)) == [("Smith, John", "7"), ("zenit", "1")]
    assert "gets no line" in result.stats["advice"]
    assert run("duplicates", tmp_path / "b.csv", "--columns", "id,name", "--against", typed).lines == [
        "7\tagainst:2\t1.000000"
    ]
    other = write_lines(tmp_path / "other.txt", ["zenith"])
    assert "typed.txt lacks the columns" in refusal_of(command("match", other, typed, "--columns", "name"))


def test_a_list_against_a_file_by_another_measure(tmp_path):
    path = write_lines(tmp_path / "in", ["abcd", "Smith, John", "Jones, Ann"])
    assert list(match(["abcde"], path, measure="jaccard", epsilon=0.3)) == [("abcde", "abcd", 0.375)]


def test_three_inputs_are_refused(corpus):
    assert "not 3 inputs" in refusal_of(command("match", corpus, "b", "c"))


def test_titles_that_lack_a_letter_are_found():
    titles, rng = pd.read_csv(real_data("movielens/movies.csv")).title.unique().tolist(), random.Random(0)
    wanted = rng.sample(titles, 2000)
    places = [rng.choice([at for at, mark in enumerate(title) if mark.isalpha()] or [0]) for title in wanted]
    typed = [title[:at] + title[at + 1 :] for title, at in zip(wanted, places, strict=True)]
    found = {name: title for name, title, _ in match(typed, titles)}
    assert sum(found.get(name) == title for name, title in zip(typed, wanted, strict=True)) >= 0.98 * 2000
