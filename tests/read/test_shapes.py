"""Files as R and pandas write them, which would read without an error but not as they were meant."""

import re
import shlex
import subprocess

import pytest

from mr_disco import InputError
from tests.read.support import assert_holds, write
from tests.support import brute_force, run

BASKETS = [["tea", "milk"], ["tea", "milk", "jam"], ["bun"]]
ONE_CELL, NUMBERS = "a whole list in one cell", "start with a row number"


def warnings_of(path, content, options=""):
    path.write_text(content)
    return "\n".join(run("cosine", path, *options.split()).stats["warnings"])


@pytest.mark.parametrize(
    ("name", "content", "options", "doubt"),
    [
        ("a.csv", '"tea,milk"\n"tea,milk,jam"\n', "", ONE_CELL),
        ("a.csv", '"x"\n"tea,milk"\n"bun"\n"tea,milk,jam"\n', "", ONE_CELL),
        ("a.csv", '"tea;milk"\n"tea;milk;jam"\n', "", ONE_CELL),
        ("a.csv", "items\n\"['tea', 'milk']\"\n['bun']\n", "", ONE_CELL),
        ("a.txt", '"green tea,milk"\n"tea,whole milk,jam"\n', "", ONE_CELL),
        ("a.csv", '"","items"\n"1","{tea,milk}"\n"2","{tea,jam}"\n', "--input-format baskets", ONE_CELL),
        ("a.csv", 'id,items\n7,"tea,milk"\n3,"tea,jam"\n', "--columns id,items", ONE_CELL),
        ("a.csv", "id,items\n7,tea|milk\n3,tea|jam\n", "--columns id,items --delimiter ,", ONE_CELL),
        ("a.csv", ",items\n1,tea,milk\n2,tea\n", "", NUMBERS),
        ("a.csv", ",0,1,2\n0,tea,milk,\n1,tea,,\n", "--input-format baskets", NUMBERS),
        ("a.csv", '"","V1","V2"\n"1","tea","milk"\n"2","tea",""\n', "--input-format baskets", NUMBERS),
        ("a.csv", "id,items\n17,tea,milk\n4,tea\n", "--input-format baskets", NUMBERS),
        ("a.csv", "1,tea,milk\n2,tea\n3,tea,milk,jam\n", "", NUMBERS),
        ("a.tsv", "T1\ttea\tmilk\nT2\ttea\nT3\ttea\tmilk\tjam\n", "", NUMBERS),
        ("a.txt", "".join(f"{row} tea{' jam' * (row % 3)}\n" for row in range(12)), "", NUMBERS),
        ("a.csv", "".join(f"{row},7,{row % 3}\n" for row in range(12)), "--columns 1,2", "counts the rows"),
    ],
)
def test_a_misleading_layout_gets_a_warning(tmp_path, name, content, options, doubt):
    assert doubt in warnings_of(tmp_path / name, content, options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('"tea, green",milk,jam\n"tea, green"\n', ""),
        ("1,5,9\n2\n7,5\n", ""),
        ('user,film\n1,"Good, Bad"\n1,"Me, Too"\n', "--columns user,film"),
    ],
)
def test_a_plain_layout_gets_none(tmp_path, content, options):
    assert warnings_of(tmp_path / "a.csv", content, options) == ""


@pytest.mark.parametrize(
    "content", ['"tea,milk"\n"tea,milk,jam"\n"bun"\n', "1,tea,milk\n2,tea,milk,jam\n3,bun\n"]
)
def test_the_command_in_the_warning_mends_the_file(tmp_path, content):
    remedy = re.search(r"\(((cut|tr) [^;)]+)", warnings_of(path := tmp_path / "a.csv", content))[1]
    path.write_bytes(subprocess.check_output(shlex.split(remedy), input=content.encode()))
    assert run("cosine", path, "--epsilon", 0).lines == brute_force(BASKETS, epsilon=0)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",user,item", "{row},{user},{item}"),
        ("id,user,what", "{row},{user},{item}"),
        ("user,date,item", "{user},2020-01-01,{item}"),
        ("item,user", "{item},{user}"),
        ("# no header", "{row},{user},{item}"),
    ],
)
def test_the_advice_for_a_table_passes_over_row_numbers(tmp_path, header, row):
    cells = [(user, item) for user, basket in enumerate(BASKETS) for item in basket]
    rows = [row.format(row=place, user=user, item=item) for place, (user, item) in enumerate(cells)]
    (path := tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    with pytest.raises(InputError) as refusal:
        run("cosine", path)
    advice = re.search(r"--input-format pairs --columns \S+", str(refusal.value))[0]
    assert run("cosine", path, *advice.split(), "--epsilon", 0).lines == brute_force(BASKETS, epsilon=0)


@pytest.mark.parametrize("title", ["", "Sales in May\n"])
def test_a_numbered_header_is_skipped_although_no_basket_is_as_wide(tmp_path, title):
    path = write(tmp_path, "a.csv", f"{title}Item 1,Item 2,Item 3\ntea,milk\njam\nbun,jam\nmilk,jam\n")
    documents = [["tea", "milk"], ["jam"], ["bun", "jam"], ["milk", "jam"]]
    (warning,) = assert_holds(path, documents).stats["warnings"]
    assert "for a header" in warning
