"""Delimiters of several characters."""

import pytest

from tests.read.support import advice, assert_holds, refusal, write
from tests.support import run


def test_double_colons_need_no_delimiter_option(tmp_path):
    path = write(tmp_path, "ratings.dat", "1::10::5\n1::20::4\n")
    assert run("cosine", path, *advice(path).split()).lines == ["10\t20\t1.000000"]
    tags = write(tmp_path, "tags.dat", "1::so, so good\n1::a: b\n2::a: b\n3::x|y z w\n")
    assert_holds(tags, [["so, so good", "a: b"], ["a: b"], ["x|y z w"]], "--columns 1,2")


def test_double_colons_inside_names_split_nothing(tmp_path):
    path = write(tmp_path, "a", "std::a std::b\nstd::a std::c\n")
    assert_holds(path, [["std::b", "std::c"]], "--input-format pairs")
    assert_holds(path, [["std::a", "std::b"], ["std::a", "std::c"]])


@pytest.mark.parametrize("delimiter", ["::", "||", " - ", "§", "\t|\t", "<sep>"])
def test_a_quoted_cell_may_hold_the_delimiter_and_a_line_break(tmp_path, delimiter):
    inner = f"a{delimiter}b"
    rows = [[f'"{inner}"', "x-y:z|", '"c\nd"'], ['"c\nd"', "", "é"], ["é"]]
    path = write(tmp_path, "a", "\n".join(map(delimiter.join, rows)).replace("z|", "z"))
    documents = [[inner, "x-y:z", "c\nd"], ["c\nd", "é"], ["é"]]
    assert_holds(path, documents, f"--input-format baskets --delimiter '{delimiter}'")


def test_a_header_without_a_name_for_the_row_names(tmp_path):
    path = write(tmp_path, "a", '"user" "item"\n"1" 7 "tea"\n"2" 7 "jam"\n"3" 8 "tea"\n')
    assert not assert_holds(path, [["tea", "jam"], ["tea"]], "--columns user,item").stats["warnings"]


@pytest.mark.parametrize("delimiter", ["\t", " "])
def test_row_names_without_quotes_count_up_between_blanks(tmp_path, delimiter):
    table = "user,item\n1,7,tea\n2,7,jam\n3,8,tea\n"
    assert_holds(
        write(tmp_path, "a", table.replace(",", delimiter)), [["tea", "jam"], ["tea"]], "--columns user,item"
    )
    assert "line 2: the table has 2 columns" in refusal(write(tmp_path, "a", table), "--columns user,item")


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_delimiter_in_every_item_does_not_shift_the_columns(tmp_path, delimiter):
    table = "user,item\n1,Acme, Inc.\n2,Globex, Inc.\n3,Acme, Ltd.\n"
    path = write(tmp_path, "a", table.replace(",", delimiter))
    assert "line 2" in refusal(path, "--columns user,item")
