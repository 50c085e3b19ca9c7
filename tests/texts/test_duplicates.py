"""The pairs and the dropped texts, against a brute force."""

import random

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mr_disco import InputError, OptionError, RunError, duplicates
from tests.support import command, output_of, refusal_of, run
from tests.texts.support import (
    as_typed,
    edited_texts,
    shingles_of,
    templated_texts,
    true_decisions,
    true_pairs,
    write_lines,
)

LONG = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen"


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 60))]
)
def test_the_pairs_and_the_decisions_are_exact(seed):
    rng = random.Random(seed)
    texts = templated_texts(200, seed) if seed % 2 else edited_texts(200, seed, rng.choice([0, 30, 150]))
    measure = ["jaccard", "cosine", "dice", "overlap", "containment"][seed % 5]
    held = 60 if measure == "containment" else rng.choice([0, 0, 60])
    question = {
        "epsilon": rng.choice([0, 0.3, 0.5, 0.8, 0.8, 0.9, 1]),
        "shingles": rng.choice(["words:1", "words:2", "words:5", "letters:4", "letters:12"]),
    }
    expected = true_pairs(texts, measure, held=held, **question)
    typed = list(map(as_typed, texts))
    if measure == "containment":
        keywords = {"containing": typed[:held], **question}
    else:
        keywords = {"against": typed[:held] or None, "measure": measure, **question}
    keywords["mrjob_args"] = [
        f"-Dmapreduce.input.fileinputformat.split.maxsize={rng.choice([9000, 10**6])}",
        f"-Dmr_disco.partition.mb={rng.choice([0.5, 512])}",
        f"-Dmapreduce.job.reduces={rng.choice([1, 3])}",
    ]

    found = duplicates(typed[held:], pairs=True, **keywords)
    assert {(a + held, b + held): score for a, b, score in found} == expected
    assert len(found) == len(expected) > 0
    sets = {place: frozenset(shingles_of(texts[place], question["shingles"])) for place in range(held, 200)}
    decisions = {a + held: (b + held, score) for a, b, score in duplicates(typed[held:], **keywords)}
    assert decisions == true_decisions(expected, sets) and found.stats["dropped"] == len(decisions)


def test_a_chain_is_not_followed():
    texts = [" ".join(f"w{word}" for word in range(start, start + 10)) for start in range(5)]
    assert [pair[:2] for pair in duplicates(texts, shingles="words:1")] == [(1, 0), (3, 2)]


def test_copies_and_a_shared_footer_cost_no_more_than_their_size():
    footer = " ".join(f"f{word}" for word in range(84))
    own = [" ".join(f"t{text}w{word}" for word in range(12)) for text in range(3000)]
    copies = duplicates([footer] * 3000)
    assert (len(copies), copies.stats["candidates"]) == (2999, 0)
    boilerplate = duplicates([f"{words} {footer}" for words in own])
    assert (len(boilerplate), boilerplate.stats["candidates"]) == (0, 0)
    # The footer alone is like each of them, and they are not like each other.
    with_one_owner = duplicates([*(f"{words} {footer}" for words in own), footer], pairs=True)
    assert len(with_one_owner) == with_one_owner.stats["candidates"] == 3000


def mails(count, templates=1):
    bodies = [" ".join(f"t{template}w{word}" for word in range(120)) for template in range(templates)]
    return [f"Dear user{number} {bodies[number % templates]}" for number in range(count)]


@pytest.mark.parametrize("templates", [1, 60])
def test_texts_from_a_template_take_one_comparison_each(templates):
    found = duplicates(mails(6000, templates), mrjob_args=["-Dmr_disco.partition.mb=32"])
    assert list(found) == [(number, number % templates, 0.966667) for number in range(templates, 6000)]
    assert found.stats["candidates"] == 6000 - templates


def test_held_texts_from_a_template_take_no_more():
    found = duplicates(mails(4000)[2000:], against=mails(2000))
    assert {kept for _, kept, _ in found} == {-2000} and found.stats["candidates"] == len(found) == 2000


def test_too_many_pairs_are_a_stop_with_their_number():
    with pytest.raises(RunError, match=r"some 1[78],000,000 pairs.*mr_disco.max.pairs"):
        duplicates(mails(6000), pairs=True, mrjob_args=["-Dmr_disco.max.pairs=1000000"])
    assert (
        len(duplicates(mails(900), pairs=True, mrjob_args=["-Dmr_disco.max.pairs=500000"])) == 900 * 899 / 2
    )


def test_containing_finds_the_planted_questions_and_nothing_else(tmp_path):
    rng = random.Random(0)
    questions, documents = (
        [[f"w{rng.randrange(2000)}" for _ in range(rng.randrange(*lengths))] for _ in range(count)]
        for count, lengths in ((150, (5, 30)), (300, (200, 600)))
    )
    for document, question in zip(documents, questions[:100], strict=False):
        document[77:77] = question
    # Neither excerpts nor copies of the clean documents are leaks, nor is the start of a question.
    others = [*(document[20:40] for document in documents[100:]), documents[-1], max(questions, key=len)[:8]]
    train = write_lines(tmp_path / "train", map(" ".join, [*others, *documents]))
    test = write_lines(tmp_path / "test", (" ".join(question).capitalize() + "?" for question in questions))
    result = run("duplicates", train, "--containing", test, "--keep", tmp_path / "clean", ordered=True)
    assert result.lines == [f"{len(others) + one}\tagainst:{one}\t1.000000" for one in range(1, 101)]
    assert (tmp_path / "clean").read_text().splitlines() == list(map(" ".join, [*others, *documents[100:]]))


def test_containing_says_which_texts_are_too_short_and_takes_no_other_measure():
    assert "fewer than 5 words" in duplicates([LONG], containing=["two three", "a b c d e"]).stats["advice"]
    for keywords in ({"measure": "dice"}, {"against": [LONG]}):
        with pytest.raises(OptionError, match="containing"):
            duplicates([LONG], containing=[LONG], **keywords)


def test_the_same_record_twice_is_dropped(tmp_path):
    path = write_lines(tmp_path / "in.csv", ["id,text", "7,a b", "8,c", "7,a b"])
    assert run("duplicates", path, "--columns", "id,text", "--keep", tmp_path / "k").lines == [
        "7\t7\t1.000000"
    ]
    assert (tmp_path / "k").read_text() == "id,text\n7,a b\n8,c\n"


def test_an_empty_text_matches_nothing_and_a_short_one_is_one_shingle():
    texts = ["", None, "?!", "", "Yes sir", "yes", "yes, SIR", "sir yes"]
    assert list(duplicates(texts)) == [(6, 4, 1.0)]
    assert len(duplicates([])) == len(duplicates(["", ""])) == 0


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("split", [7, 40, 10**6])
def test_lines_are_numbered_as_an_editor_does_and_on_through_the_files(tmp_path, ending, split):
    write_lines(tmp_path / "1.txt", ["", "a b", "", "", "c d", "a b"], ending)
    write_lines(tmp_path / "2.txt", ["c d", "", "e"], ending)
    held = write_lines(tmp_path / "_held", ["x", "e"], ending)
    result = run(
        "duplicates", tmp_path, "--against", held, f"-Dmapreduce.input.fileinputformat.split.maxsize={split}"
    )
    assert result.lines == ["6\t2\t1.000000", "7\t5\t1.000000", "9\tagainst:2\t1.000000"]


def test_a_crlf_across_two_blocks_is_one_line_break(tmp_path):
    (tmp_path / "in").write_bytes(b"x" * (2**21 - 1) + b"\r\na\r\na\r\n")
    assert run("duplicates", tmp_path / "in", "--num-cores", 1).lines == ["3\t2\t1.000000"]


@pytest.mark.slow
def test_every_runner_of_this_machine_agrees(tmp_path):
    path = write_lines(tmp_path / "in", edited_texts(300))
    assert run("duplicates", path, "-r", "local").lines == run("duplicates", path).lines != []


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_and_columns(make):
    frame = make({"id": [70, 50, 60], "url": ["u", "v", "w"], "body": [LONG, None, LONG + "\n!"]})
    assert list(duplicates(frame, columns=("id", "body"))) == [(60, 70, 1.0)]
    assert list(duplicates(frame, columns="url,body")) == [("w", "u", 1.0)]
    assert list(duplicates(frame, columns="body")) == list(duplicates(frame["body"])) == [(2, 0, 1.0)]
    with pytest.raises(OptionError, match="'id', 'url', 'body'"):
        duplicates(frame)


def test_bad_texts_in_memory():
    with pytest.raises(InputError, match="index 1: 7 is of type int"):
        duplicates([LONG, 7, LONG])
    skipping = duplicates([LONG, 7, LONG], skip_bad_rows=True)
    assert list(skipping) == [(2, 0, 1.0)] and skipping.stats["skipped_rows"] == 1
    with pytest.raises(InputError, match="the id 'a'"):
        duplicates(pd.DataFrame({"id": ["a", "a"], "text": ["x", "y"]}), columns=["id", "text"])
    with pytest.raises(OptionError, match="keep"):
        duplicates([LONG], keep="kept.txt")


@pytest.mark.parametrize(
    "options", [["--shingles", "5"], ["--shingles", "words:0"], ["--measure", "llr"], ["--min-count", "2"]]
)
def test_refused_options(options):
    assert options[0] in refusal_of(command("duplicates", *options, stdin=b"a"))


def test_the_summary_and_its_advice_suit_texts():
    result = command("duplicates", "--output-format", "csv", stdin=b"a b c\na b c\nd\n")
    assert output_of(result) == ["2,1,1.000000", "dropped,kept,score"]
    summary = result.stderr.decode()
    assert "3 texts: 1 dropped" in summary and "letters:5" in summary and "--min-count" not in summary
