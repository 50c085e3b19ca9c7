"""A first row is a header or data only where that is plain. Otherwise the run asks."""

import json

import pytest

from mr_disco import InputError, OptionError, similar_pairs
from tests.read.support import assert_holds, refusal, write
from tests.support import run

WORDS = "ann,tea\nann,jam\nbob,tea\nbob,jam\ncy,egg\n"
NUMBERS = "1,tea\n1,jam\n2,tea\n2,jam\n3,egg\n"
CODES = "K1,tea\nK1,jam\nK2,tea\nK2,jam\nK30,egg\n"
LIFT = ["jam\ttea\t1.500000", "tea\tjam\t1.500000"]


def as_json(table):
    return "".join(f"{json.dumps(row.split(','))}\n" for row in table.splitlines())


@pytest.mark.parametrize("form", [str, as_json, lambda table: table.replace(",", " ")])
def test_a_first_row_that_may_be_either_is_asked_about(tmp_path, form):
    path = write(tmp_path, "a", form("kunde,ware\n" + WORDS))
    assert "(kunde, ware) may be a header or data. Add --header or --no-header" in refusal(
        path, "--columns 1,2"
    )
    assert run("lift", path, "--columns", "1,2", "--header").lines == LIFT
    assert run("lift", path, "--columns", "kunde,ware").lines == LIFT
    assert run("lift", path, "--columns", "1,2", "--no-header").stats["documents"] == 4
    assert [similar_pairs(path, columns=(1, 2), header=one).stats["documents"] for one in (True, False)] == [
        3,
        4,
    ]


@pytest.mark.parametrize(
    "table",
    [
        *(WORDS, NUMBERS, CODES),
        *("kunde,ware\n" + rows for rows in (NUMBERS, CODES)),
        "user,hashtag\n" + WORDS,
        "reviewerID,asin\n" + WORDS,
        "0,1\n" + WORDS,
        "Umsatz im Mai\n\nkunde,ware\n" + NUMBERS,
        "Umsatz im Mai,\n,\nkunde,ware\n" + NUMBERS,
        "kunde,ware,\n" + NUMBERS.replace("\n", ",x\n"),
    ],
)
def test_a_plain_header_or_plain_data_needs_no_option(tmp_path, table):
    assert run("lift", write(tmp_path, "a.csv", table), "--columns", "1,2").lines == LIFT


def test_what_the_user_states_is_obeyed(tmp_path):
    path = write(tmp_path, "a.csv", "Sales\n9,tea\n" + NUMBERS)
    assert run("lift", path, "--columns", "1,2", "--header").lines == LIFT
    path = write(tmp_path, "a.csv", "user,item\n" + NUMBERS)
    assert run("lift", path, "--columns", "1,2", "--no-header").stats["documents"] == 4
    assert "has no column user. It has no header" in refusal(path, "--columns user,item --no-header")
    with pytest.raises(OptionError, match="--header is for .*, not libsvm"):
        run("cosine", path, "--input-format", "libsvm", "--header")


def test_the_headers_of_two_tables_are_no_match(tmp_path):
    names = write(tmp_path, "a.csv", "Kundennummer;Firma\nK1;Acme GmbH\n")
    catalogue = write(tmp_path, "b.csv", "Debitor;Firma\nD2;Acme GmbH\n")
    with pytest.raises(InputError, match="--header"):
        run("match", names, catalogue, "--columns", "1,2")
    assert run("match", names, catalogue, "--columns", "1,2", "--header").lines == ["K1\tD2\t1.000000"]


@pytest.mark.parametrize("top", ["Item 1,Item 2,Item 3", "Sales in May\nV1,V2,V3", "0,1,2"])
def test_a_numbered_header_above_baskets_is_skipped(tmp_path, top):
    path = write(tmp_path, "a.csv", f"{top}\ntea,milk\njam\nbun,jam\nmilk,jam\n")
    assert_holds(path, [["tea", "milk"], ["jam"], ["bun", "jam"], ["milk", "jam"]])


def test_baskets_that_are_numbered_alike_have_no_header(tmp_path):
    assert_holds(
        write(tmp_path, "a.csv", "a1,a2,a3\nb1,b2\nb2\n"), [["a1", "a2", "a3"], ["b1", "b2"], ["b2"]]
    )


@pytest.mark.parametrize(
    ("name", "top"),
    [
        ("a.csv", "Sales\n"),
        ("a.csv", "Sales,,\n,,\n"),
        ("a.csv", "Shop,Leeds\nMonth,May\n\n"),
        ("a.txt", "May sales\n\n"),
    ],
)
def test_a_title_above_lists_is_asked_about(tmp_path, name, top):
    baskets = [["tea", "milk"], ["jam"], ["bun", "jam", "tea"]] * 4
    gap = "," if name.endswith("csv") else " "
    path = write(tmp_path, name, top + "".join(f"{gap.join(basket)}\n" for basket in baskets))
    assert "--header or --no-header" in refusal(path)
    assert_holds(path, baskets, "--header")
    assert run("cosine", path, "--no-header").stats["documents"] > len(baskets)


def test_a_missing_column_is_named_beside_the_only_one(tmp_path):
    with pytest.raises(InputError, match="no column name. Its columns are id;"):
        run("match", write(tmp_path, "a.csv", "id\n1\n2\n"), "--columns", "id,name")


def test_another_header_above_baskets_is_asked_about(tmp_path):
    path = write(tmp_path, "a.csv", "items\ntea,milk\njam\n")
    assert "--header" in refusal(path, "--input-format baskets")
    assert_holds(path, [["tea", "milk"], ["jam"]], "--header")


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (["Name,Item,N", "#1001,Tea,1", "#1001,Mug,1", "#1002,Tea,1", "#1002,Mug, blue,1"], "--columns 1,2"),
        (["Name,Item,N", "1001,Tea,1", "1001,Mug,1", "1002,Tea,1", "#sale,Mug"], "--columns 1,2"),
        (["Name,Item", "# 1001,Tea", "# 1001,Mug", "# 1002,Tea", "# 1002,Mug, blue"], "--columns Name,Item"),
        (["user item", "#sun tea", "#sun jam", "#sea tea", "#sea green tea"], "--columns user,item"),
        (["id,a,b", "#1,1,0", "#2,1,1", "#3,0,1", "#4,1"], "--input-format one-hot"),
        (["text,id", "the cat,1", "the dog,2", "a cow,3", "# Title, with comma,4"], "--text-column text"),
    ],
)
def test_a_bad_row_that_starts_with_a_hash_is_no_comment(tmp_path, rows, options):
    assert "line 5: the table has" in refusal(write(tmp_path, "a", "\n".join(rows)), options)


def test_comments_are_skipped(tmp_path):
    table = "# Sales\nuser,item\n1,tea\n#later\n# a, b, c\n##\n1,jam\n"
    assert_holds(write(tmp_path, "a", table), [["tea", "jam"]], "--columns 1,2")
    tokens = write(tmp_path, "b", "# Sales\n#sun tea jam\ntea\n")
    assert_holds(tokens, [["#sun", "tea", "jam"], ["tea"]])
    assert_holds(tokens, [["#", "Sales"], ["#sun", "tea", "jam"], ["tea"]], "--input-format tokens")
