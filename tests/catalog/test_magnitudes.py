import pytest

from mr_disco import InputError
from tests.support import FIXTURES, JOBS, magnitudes_of, read_tokens, run, write_tokens

HEADER = "# mr_disco magnitudes, version 1\n"


@pytest.mark.slow
@pytest.mark.parametrize("measure", JOBS)
@pytest.mark.parametrize("options", [[], ["--min-count", 100, "--verify"], ["--textbook", "--epsilon", 0.9]])
def test_saved_magnitudes_give_the_same_run_without_the_first_step(corpus, tmp_path, measure, options):
    run("cosine", corpus, "--min-count", 500, "--save-magnitudes", tmp_path / "saved")
    whole, resumed = (
        run(measure, corpus, *options),
        run(measure, corpus, *options, "--magnitudes", tmp_path / "saved"),
    )
    assert resumed.lines == whole.lines and "count" not in resumed.stats["seconds"]
    for name in ("documents", "items", "naive_pairs", "longest_document", "samples"):
        assert resumed.stats[name] == whole.stats[name]


def test_the_file_is_as_documented(corpus, tmp_path):
    run("cosine", corpus, "--save-magnitudes", tmp_path / "saved")
    entries = sorted(magnitudes_of(read_tokens(corpus)).items())
    assert (tmp_path / "saved").read_text() == HEADER + "".join(
        f"{item}\t{count}\n" for item, count in entries
    )


def test_version_1_still_opens(tmp_path):
    (path := tmp_path / "in.jsonl").write_text('["a\\tb", "é"]\n["é", "c\\\\d"]\n["é"]\n["é"]\n', "utf-8")
    lines = run("cosine", path, "--magnitudes", FIXTURES / "magnitudes-v1.tsv").lines
    assert lines == ["a\\tb\té\t0.500000", "c\\\\d\té\t0.500000"]


def test_a_dictionary_narrows_a_larger_background_model(tmp_path):
    (tmp_path / "saved").write_text(HEADER + "a\t2\nb\t1\nelsewhere\t70\n", "utf-16")
    (tmp_path / "listed").write_text("a\nb\n")
    path = write_tokens(tmp_path / "in", [["a", "b", "c"], ["a"]])
    result = run("dice", path, "--magnitudes", tmp_path / "saved", "--dictionary", tmp_path / "listed")
    assert result.lines == ["a\tb\t0.666667"]


@pytest.mark.parametrize(
    "options",
    [["cosine"], ["jaccard", "--estimate"], ["cosine", "--textbook"], ["cosine", "--dry-run"]],
    ids=" ".join,
)
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "a\t2\n", "lacks the item 'b'"),
        (HEADER + "a\t1\nb\t2\n", "does not fit"),
        (HEADER + "a\t2\nb\t1\nc\t1\n", "add up to 4"),
        (HEADER + "a\t2\na\t1\n", "'a' twice"),
        (HEADER + "a\t2\nb one\n", "line 3"),
        ("a\t2\nb\t1\n", "no file of magnitudes"),
        (HEADER.replace("1", "2"), "version 2"),
    ],
)
def test_magnitudes_that_do_not_fit_are_refused(tmp_path, options, content, cause):
    (tmp_path / "saved").write_text(content)
    with pytest.raises(InputError, match=cause):
        run(*options, write_tokens(tmp_path / "in", [["a", "b"], ["a"]]), "--magnitudes", tmp_path / "saved")
