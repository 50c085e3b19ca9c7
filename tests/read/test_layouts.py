"""Files that would read without an error, but not as they were meant. Each is read rightly, or is a stop."""

import re
import shlex
import subprocess

import pytest

from mr_disco import InputError, recommend, similar_pairs
from tests.read.support import advice, assert_holds, refusal, write
from tests.support import command, output_of, refusal_of, run

BASKETS = [["tea", "milk"], ["tea", "milk", "jam"], ["bun"]]
LISTS = [[str(100 + item) for item in range(user % 3, 2 + user % 5)] for user in range(30)]


@pytest.mark.parametrize(("name", "gap"), [("a.txt", " "), ("a.csv", ","), ("a.tsv", "\t")])
@pytest.mark.parametrize("id_of", [str, lambda user: f"u{user * 7919 % 1000}"])
@pytest.mark.parametrize("header", ["", "user items\n"])
def test_an_id_in_front_of_each_list_is_asked_about(tmp_path, name, gap, id_of, header):
    lines = "".join(" ".join([id_of(user), *items]) + "\n" for user, items in enumerate(LISTS))
    path = write(tmp_path, name, (header + lines).replace(" ", gap))
    assert "--id-first" in refusal(path)
    assert_holds(path, LISTS, "--id-first")


def test_recommendations_are_by_those_ids(tmp_path):
    rows = [(f"u{user}", item) for user, items in enumerate(LISTS) for item in items]
    table = write(tmp_path, "a.csv", "user,item\n" + "".join(f"{user},{item}\n" for user, item in rows))
    lists = write(
        tmp_path, "a.txt", "".join(f"u{user} {' '.join(items)}\n" for user, items in enumerate(LISTS))
    )
    expected = run("recommend", table, "--columns", "user,item")
    assert run("recommend", lists, "--id-first").lines == expected.lines != []
    assert {row[0] for row in recommend(lists, id_first=True)} == {row[0] for row in expected.rows}
    assert list(similar_pairs(lists, id_first=True, sort=True)) == list(similar_pairs(LISTS, sort=True))


def test_a_stated_format_keeps_the_first_item(tmp_path):
    documents = [[str(user), "100", "101"] for user in range(30)]
    path = write(tmp_path, "a.txt", "".join(" ".join(items) + "\n" for items in documents))
    assert "--id-first" in refusal(path)
    assert_holds(path, documents, "--input-format tokens")


def test_a_list_without_its_id_is_a_bad_row(tmp_path):
    assert "line 2: the row has an item but no" in refusal(
        write(tmp_path, "a.csv", "1,a,b\n,a\n"), "--id-first"
    )


def test_a_stream_remembers_the_ids(tmp_path):
    state = "--state", tmp_path / "state"
    lines = "".join(f"{user} tea {'jam ' * (1 + user % 2)}\n" for user in range(30)).encode()
    assert "--id-first" in refusal_of(command("stream", *state, stdin=lines))
    output_of(command("stream", *state, "--id-first", stdin=lines))
    output_of(command("stream", *state, stdin=b"30 tea jam\n"))
    assert output_of(command("query", *state, "tea")) == ["tea\tjam\t1.000000"]


@pytest.mark.parametrize(
    "content",
    [
        ",0,1,2\n0,tea,milk,\n1,tea,milk,jam\n0,bun,,\n",
        '"","V1","V2","V3"\n"1","tea","milk",""\n"2","tea","milk","jam"\n"3","bun","",""\n',
    ],
)
def test_the_row_numbers_of_pandas_and_r_are_no_items(tmp_path, content):
    assert_holds(path := write(tmp_path, "a.csv", content), BASKETS, "--input-format baskets")
    with pytest.raises(InputError, match="--id-first"):
        run("recommend", path, "--input-format", "baskets")


@pytest.mark.parametrize(
    ("name", "content", "options", "remedy"),
    [
        ("a.csv", "1,tea,milk\n2,tea\n3,tea,milk,jam\n", "", "--id-first"),
        ("a.tsv", "T1\ttea\tmilk\nT2\ttea\nT3\ttea\tmilk\tjam\n", "", "--id-first"),
        ("a.csv", "id,items\n17,tea,milk\n4,tea\n", "--input-format baskets", "--id-first"),
        ("a.csv", '"x"\n"tea,milk"\n"bun"\n"tea,milk,jam"\n', "", "a whole list in one cell"),
        ("a.csv", '"tea;milk"\n"tea;milk;jam"\n', "", "a whole list in one cell"),
        ("a.csv", "items\n\"['tea', 'milk']\"\n['bun']\n", "", "a whole list in one cell"),
        ("a.txt", '"green tea,milk"\n"tea,whole milk,jam"\n', "", "a whole list in one cell"),
        ("a.csv", 'id,items\n7,"tea,milk"\n3,"tea,jam"\n', "--columns id,items", "a whole list in one cell"),
        (
            "a.txt",
            "".join(f"{2 * row}: {100 + row}{' 7' * (row % 2)}\n" for row in range(12)),
            "",
            "--id-first",
        ),
        (
            "a.txt",
            "".join(f"u{row} {100 + row % 7}{' 7' * (row % 2)}\n" for row in range(12)),
            "",
            "--id-first",
        ),
        ("a.csv", "kunde,ware,2024\nann,tea,5\nbob,jam,6\n", "--columns 1,2", "--header"),
        ("a.csv", 'name\n"Best\nfine\nok\n15"\n', "--text-column name", "--quoting none"),
        ("a.json", '{"user": [1, 1, 2], "item": [5, 6, 5]}', "--columns user,item", 'orient="records"'),
        ("a.txt", "1 2\n2 1\n3 1\n3 2\n", "", "--input-format pairs --columns 1,2"),
        (
            "u.data",
            "".join(f"{row % 4}\t{row % 5}\t3\t{9000 - row}\n" for row in range(12)),
            "",
            "--columns 1,2",
        ),
        ("a.txt", "0.3 0.1 0\n0.1 3e-2 0.5\n", "--weighted", "one-hot with weights"),
        ("a.txt", '{"v": [0.3, 0.1]}\n{"v": [0.1, 0.3]}\n', "--weighted", "one-hot with weights"),
        ("a.txt", "It rains. We stay in.\nThe sun is out!\n", "", "--input-format text"),
    ],
)
def test_a_misleading_layout_is_a_stop(tmp_path, name, content, options, remedy):
    assert remedy in refusal(write(tmp_path, name, content), options)


@pytest.mark.parametrize(
    ("content", "documents"),
    [
        ('"tea, green",milk,jam\n"tea, green"\n', [["tea, green", "milk", "jam"], ["tea, green"]]),
        ("1,5,9\n2\n7,5\n", [["1", "5", "9"], ["2"], ["7", "5"]]),
    ],
)
def test_a_plain_layout_is_none(tmp_path, content, documents):
    assert_holds(write(tmp_path, "a.csv", content), documents)


def test_a_later_small_file_is_not_doubted_for_a_chance_pattern(tmp_path):
    for name in "123":
        write(tmp_path, name, "a b c\na\n")
    write(tmp_path, "4", "a b\nb c\nc d\na d\n")
    assert_holds(tmp_path, list(map(list, ["abc", "a"] * 3 + ["ab", "bc", "cd", "ad"])))


def test_the_command_in_the_error_takes_the_lists_out_of_their_cells(tmp_path):
    content = b'"tea,milk"\n"tea,milk,jam"\n"bun"\n'
    remedy = re.search(r"\((tr [^)]+)", refusal(write(tmp_path, "a.csv", content)))[1]
    assert_holds(
        write(tmp_path, "a.csv", subprocess.check_output(shlex.split(remedy), input=content)), BASKETS
    )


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
    assert_holds(path := write(tmp_path, "a.csv", "\n".join([header, *rows])), BASKETS, advice(path))


@pytest.mark.parametrize("top", ["% bip\n", ""])
def test_numbers_between_both_spaces_and_tabs(tmp_path, top):
    path = write(tmp_path, "out.a", f"{top}1 1 1\t9001\n1 2 1\t9002\n2 1 1\t9003\n2 2 1\t9004\n")
    assert_holds(path, [["1", "2"]] * 2, "--columns 1,2")


@pytest.mark.parametrize(
    ("job", "options", "content"),
    [
        ("cosine", "--columns order,sku", "order,sku\n4.50123E+12,tea\n4.50123E+12,nails\n"),
        ("cosine", "--columns order,sku", "order;sku\n1;4,50123E+12\n1;nails\n"),
        ("cosine", "--input-format baskets", "tea\ntea,5E+12\n"),
        ("duplicates", "--columns id,text", "id,text\n4.50123E+12,the cat\n"),
    ],
)
def test_an_id_that_a_spreadsheet_rounded_is_a_stop(tmp_path, job, options, content):
    with pytest.raises(InputError, match=r"line 2: .*E\+12 is a long id that a spreadsheet has rounded"):
        run(job, write(tmp_path, "a.csv", content), *options.split())


def test_a_weight_may_have_an_exponent(tmp_path):
    path = write(tmp_path, "a.csv", "u,i,w\n1,a,3E+12\n1,b,1E+12\n2,a,1E+12\n2,b,3E+12\n")
    assert run("cosine", path, "--columns", "u,i,w").lines == ["a\tb\t0.600000"]


def test_whole_numbers_that_two_files_spell_apart_are_a_stop(tmp_path):
    write(tmp_path, "a.csv", "u,i\n1,10\n1,20\n2,10\n")
    write(tmp_path, "b.csv", "u,i\n2,20.0\n3,10.0\n3,20.0\n4,\n")
    assert re.search(
        "b.csv spells its items like 7.0, and .*a.csv like 7", refusal(tmp_path, "--columns u,i")
    )


@pytest.mark.parametrize("job", ["match", "duplicates"])
def test_a_marker_for_a_missing_value_is_no_text(tmp_path, job):
    path = write(tmp_path, "a.csv", content := "id,name\n1,Ann\n2,NULL\n3,NULL\n4,N/A\n5,N/A\n")
    keep = ["--keep", tmp_path / "kept.csv"] if job == "duplicates" else []
    assert run(job, path, "--columns", "id,name", *keep).lines == []
    assert not keep or keep[1].read_text() == content


@pytest.mark.parametrize("marker", ["NULL", "\\N", "N/A", "#N/A", "NaN"])
def test_a_marker_is_no_item_and_no_document(tmp_path, marker):
    assert_holds(write(tmp_path, "a.csv", f"tea,{marker},NA\ntea\n"), [["tea", "NA"], ["tea"]])
    table = f"user,item\n1,tea\n1,{marker}\n1,jam\n"
    assert_holds(write(tmp_path, "a.csv", table), [["tea", "jam"]], "--columns user,item")
    path = write(tmp_path, "a.csv", f"{table}{marker},tea\n")
    assert "line 5: the row has an item but no document" in refusal(path, "--columns user,item")


@pytest.mark.parametrize(
    ("job", "content", "options", "shown"),
    [
        ("cosine", "\ntea milk\njam\n", "", '"tea", "milk"'),
        ("cosine", "a b c d e f g h i\n", "", '"a", "b", "c", "d", "e", "f", "g", "h", ...'),
        ("cosine", 'u;i;w\n7;"a;b";2,5\n8;c;1\n7;c;1\n', "--columns u,i,w", '"7" with "a;b" (2.5), "c" (1)'),
        ("duplicates", 'id,text\n7,"The\ncat"\n', "--columns id,text", '"7" with "The\\ncat"'),
    ],
)
def test_the_summary_shows_the_first_document(tmp_path, job, content, options, shown):
    result = command(job, write(tmp_path, "a", content), *options.split())
    assert f". The first document is {shown}\n" in result.stderr.decode()


def test_colour_codes_are_no_words_of_a_text(tmp_path):
    path = write(tmp_path, "a", "\x1b[1;32mtea\x1b[0m jam bun\r\x1b[0m\njam\n")
    assert_holds(path, [["tea", "jam", "bun"], ["jam"]], "--input-format text")


def test_a_document_that_is_a_byte_order_mark_ends_no_run():
    assert list(similar_pairs([["\ufeff"], ["\ufeff"]])) == []


def test_a_job_on_tokens_does_not_import_pyarrow(tmp_path):
    result = command("cosine", write(tmp_path, "a", "a b c\n"), env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert len(output_of(result)) == 3 and b"numpy" in result.stderr and b"pyarrow" not in result.stderr
