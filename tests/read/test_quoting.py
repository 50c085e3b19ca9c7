"""--quoting, and quotes that would hide rows without it."""

import csv
import io

import pytest

from mr_disco import InputError, OptionError, similar_pairs
from tests.read.support import assert_holds, refusal, write
from tests.support import command, output_of, run

NAMES = [
    'Pan 12" wide',
    '"odd al" smith',
    'ends in 15"',
    "C:\\temp\\",
    'a\\"b',
    "tea, green",
    "two\nlines",
    '"',
]


def as_spark_writes(cell):
    if not set(cell) & set('",\n'):
        return cell
    return '"' + cell.replace("\\", "\\\\").replace('"', '\\"') + '"'


@pytest.mark.parametrize(
    "options", ["--columns user,item", "--input-format baskets", "--input-format one-hot"]
)
def test_backslashes_are_read_with_the_option_that_the_error_names(tmp_path, options):
    tables = {
        "user,item": [["user", "item"], *(["1", name] for name in NAMES)],
        "baskets": [NAMES],
        "one-hot": [["id", *NAMES], ["7", *"1" * len(NAMES)]],
    }
    rows = tables[options.split()[1]]
    path = write(tmp_path, "a.csv", "".join(",".join(map(as_spark_writes, row)) + "\n" for row in rows))
    if "one-hot" not in options:
        assert "--quoting backslash" in refusal(path, options)
    assert assert_holds(path, [NAMES], f"{options} --quoting backslash").stats["warnings"] == []


def test_a_backslash_before_a_quote_is_dropped_outside_quotes_too(tmp_path):
    csv.writer(text := io.StringIO(), doublequote=False, escapechar="\\").writerow(NAMES[:3])
    path = write(tmp_path, "a.csv", text.getvalue())
    assert_holds(path, [NAMES[:3]], "--input-format baskets --quoting backslash")
    assert "--quoting backslash" in refusal(path, "--input-format baskets")


@pytest.mark.parametrize("delimiter", ["\t", ",", "::"])
def test_bare_quotes_are_read_with_the_option_that_the_error_names(tmp_path, delimiter):
    names = ['"odd al" smith', '"Heroes"', "Heroes", '"open']
    path = write(tmp_path, "a", "".join(delimiter.join(["u1", "m1", name, "29\n"]) for name in names))
    assert "--quoting none" in refusal(path, "--columns 1,3")
    assert_holds(path, [names], "--columns 1,3 --quoting none")
    stop_words = write(tmp_path, "stop", '"Heroes"\n')
    pairs = similar_pairs(path, columns=(1, 3), quoting="none", stop_words=stop_words)
    assert {name for pair in pairs for name in pair[:2]} == set(names) - {'"Heroes"'}


@pytest.mark.parametrize("between", [0, 1000])
@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("options", ["--columns user,item", "--input-format baskets"])
def test_a_stray_quote_that_swallows_rows_is_a_stop(tmp_path, options, delimiter, between):
    notes = ['"Best ever', *["fine"] * between, 'fits my 15"']
    rows = [
        ["user", "item", "note"],
        *([f"u{row // 2}", f"i{row % 2}", note] for row, note in enumerate(notes)),
    ]
    path = write(tmp_path, "a", "".join(delimiter.join(row) + "\n" for row in rows))
    options += " --header" * ("baskets" in options)
    message = refusal(path, options)
    assert "line 2" in message and f"{between + 2:,} lines" in message and "--quoting none" in message
    assert run("cosine", path, *options.split(), "--quoting", "double").stats["documents"] == 1
    with pytest.raises(InputError, match="--quoting none"):
        similar_pairs(path, columns=("user", "item"))
    documents = run("cosine", path, *options.split(), "--quoting", "none").stats["documents"]
    assert documents == (len(notes) if "baskets" in options else len(notes) // 2)


def test_prose_of_several_lines_is_one_cell_although_some_of_it_looks_like_rows(tmp_path):
    notes = ["Good.\nHot, wet, and cheap.\n\nMore", "Two\nlines", "It cost\n1,000,000"]
    path = write(
        tmp_path, "a.csv", "user,item,note\n1,jam,\n" + "".join(f'1,tea,"{note}"\n' for note in notes)
    )
    assert_holds(path, [["tea", "jam"]], "--columns user,item")


def test_a_stream_keeps_its_quoting(tmp_path):
    state = "--state", tmp_path / "state"
    output_of(command("stream", *state, "--input-format", "baskets", "--quoting", "none", stdin=b'"a",b\n'))
    output_of(command("stream", *state, stdin=b'"a",b\n'))
    assert output_of(command("query", *state, '"a"')) == ['"a"\tb\t1.000000']


def test_the_option_is_refused_where_it_means_nothing(tmp_path):
    path = write(tmp_path, "a", "a b c\n")
    with pytest.raises(OptionError, match="double, none.* backslash"):
        similar_pairs(path, quoting="single")
    with pytest.raises(OptionError, match="--quoting is for baskets, pairs and one-hot"):
        similar_pairs(path, quoting="none", input_format="text")
    with pytest.raises(OptionError, match="describes files"):
        similar_pairs([["a", "b"]], quoting="none")
