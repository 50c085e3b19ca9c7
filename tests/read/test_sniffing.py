"""A clear file needs no option. An unclear one is refused with the options to type."""

import csv
import gzip
import io
import random
import zipfile
from collections import defaultdict

import pytest

from mr_disco import InputError
from tests.support import brute_force, bundled, command, read_tokens, real_data, run

BASKETS = [["tea", "milk", "jam"], ["tea", "milk"], ["jam"], ["bun", "jam"]]
EDGES = [["7", "8"], ["7"], ["9", "8"]]


def write(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "tea,milk,jam\ntea,milk\njam\nbun,jam\n"),
        ("a.txt", "tea,milk,jam\ntea,milk\njam\nbun,jam\n"),
        ("a.csv", "tea;milk;jam\ntea;milk;\njam;;\n;;\nbun;jam;"),
        ("a.tsv", "tea\tmilk\tjam\ntea\tmilk\njam\nbun\tjam\n"),
        ("a.txt", "tea\tmilk jam\ntea milk\njam\nbun\tjam\n"),
        ("a.csv", '# Week 3, all shops\n"tea", "milk" ,jam\xa0\ntea,milk\njam\nbun,jam\n'),
        ("a.csv", "Item 1,Item 2,Item 3\ntea,milk,jam\ntea,milk,\njam,,\nbun,jam,\n"),
        ("a.txt", "tea milk jam\ntea milk\njam\nbun jam\n".encode("utf-16-be")),
        ("a.txt", "\ufefftea milk jam\n\ufefftea milk\njam\nbun jam\n"),
        ("a.txt", '["tea","milk","jam"]\n["tea",null,"milk"]\n["jam",""]\n["bun","jam"]\n'),
        ("a.log", "".join(f'{{"id": 1, "bag": {basket}}}\n' for basket in BASKETS).replace("'", '"')),
    ],
)
def test_a_clear_file_needs_no_option(tmp_path, name, content):
    assert run("cosine", write(tmp_path, name, content), "--epsilon", 0).lines == brute_force(
        BASKETS, epsilon=0
    )


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("1 7\n1  8\n2\t7\n3 9\n3 8\n", None),
        ("user,item\n1,7\n1,8\n2,7\nuser,item\n3,9\n3,8\n4,\n", None),
        ("# Nodes: 6\n# From\tTo\n1\t7\n1\t8\n# later\n2\t7\n3\t9\n3\t8\n", "from,to"),
        ("Report;;\n;;\nwhat;price;who\n7;1,5;1\n8;2,5;1\n7;1,5;2\n9;0,5;3\n8;2,5;3\n", "3,1"),
        ("1::7::5\n1::8::5\n2::7::5\n3::9::5\n3::8::5\n", "1,3 --delimiter :"),
    ],
)
def test_pairs_in_many_shapes(tmp_path, content, columns):
    options = ["--columns", *columns.split()] if columns else ["--input-format", "pairs"]
    result = run("cosine", write(tmp_path, "a", content), *options, "--epsilon", 0)
    assert result.lines == brute_force(EDGES, epsilon=0) and result.stats["items"] == 3


def test_row_order_files_and_column_order_never_change_the_sampled_result(tmp_path):
    rows = [(user, item) for user, document in enumerate(bundled(3000)) for item in document]
    whole = write(tmp_path, "whole.csv", "user,item\n" + "".join(f"{user},{item}\n" for user, item in rows))
    random.Random(0).shuffle(rows)
    first = write(tmp_path, "1.csv", "User;Item\n" + "".join(f"{user};{item}\n" for user, item in rows[::2]))
    second = write(
        tmp_path, "2.csv", "item,user\n" + "".join(f"{item},{user}\n" for user, item in rows[1::2])
    )
    expected = run("cosine", "--estimate", whole, "--columns", "user,item")
    assert (
        run(
            "cosine", "--estimate", second, first, write(tmp_path, "3.csv", ""), "--columns", "user,item"
        ).lines
        == expected.lines
    )
    assert expected.stats["exact_pairs"] < expected.stats["pairs"]


def archive(name):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as zipped:
        zipped.writestr(name, "a b")
    return content.getvalue()


LATER = "a b c\n" * 20000


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        (
            "r.csv",
            "userId,movieId,rating\n1,2,4.0\n1,3,5\n",
            "",
            "--input-format pairs --columns userId,movieId",
        ),
        (
            "r.txt",
            "userId,movieId,rating\n1,2,4.0\n1,3,5\n",
            "--input-format pairs",
            "--columns userId,movieId",
        ),
        ("r.csv", "ann,tea\nbob,jam\n", "", "table with 2 columns"),
        ("e.txt", "source target\nann bob\nbob cy\n", "", "--columns source,target"),
        ("e.txt", "# From\tTo\n1\t2\n1\t3\n", "", "--columns From,To"),
        ("p.txt", "Well, here it is.\nYes, yes, it is.\nFine\n", "", "--input-format text"),
        ("t.txt", "1\twhole milk\n2\ttea\n", "", "table with 2 columns"),
        ("a.csv", "a,b;c\nd;e;f,g,h\ni\n", "", "--delimiter comma or --delimiter semicolon"),
        ("j.jsonl", '{"a": [1], "b": [2]}\n', "", "--columns a"),
        ("j.jsonl", '{"o": {"items": [1]}}\n{"o": {"items": [2]}}\n', "", "--columns o.items"),
        ("j.jsonl", '{"o": {"items": [1]}}\n{"o": {"items": [2]}}\n', "--columns o", "--columns o.NAME"),
        ("j.jsonl", '["a"]\n["b\n', "", "(Unterminated string starting, at character 2)"),
        ("j.json", '{\n  "a": ["b"]\n}\n', "", "line 1: this is not one JSON value"),
        ("j.jsonl", '["a"]\n[["b"]]\n', "", "line 2: an item is neither"),
        ("j.jsonl", '["a"]\n["b", NaN]\n', "", "line 2: an item is neither"),
        ("j.jsonl", '["a"]\n["b"] x\n', "", "line 2: this is not one JSON value"),
        (
            "j.jsonl",
            '{"a": [1]}\n{"b": [1]}\n',
            "--columns a",
            'line 2: this is not an object with the field "a"',
        ),
        ("r.csv", "u,i\n1,2\n", "--columns u,film", "no column film. Its columns are u, i"),
        (
            "r.csv",
            "u,i\r\n1,2\r\n1,3,4\r\n2,3\r\n",
            "--columns u,i",
            "line 3: the table has 2 columns, and this row has 3",
        ),
        ("r.csv", "u,i\n1,2\n,3\n", "--columns u,i", "line 3: the row has an item but no document"),
        (
            "b.csv",
            'a,b,c\nd\n"e,f\ng\n',
            "--input-format baskets",
            "line 3: a quote that opens here is never closed",
        ),
        ("b.csv", 'a,b,c\n"x\ny"\n"e"f,g\n', "--input-format baskets", "line 4: a quoted cell goes on"),
        ("l.txt", b"a b c\ncaf\xe9\n", "", "line 2: this is not UTF-8.*--encoding"),
        ("l.txt", LATER.encode() + b"caf\xe9\n", "", "line 20001: this is not UTF-8"),
        ("n.txt", LATER + "\0\0", "", "line 20001: this holds a NUL"),
        ("t.gz", gzip.compress(LATER.encode(), mtime=0)[:-20], "", "truncated"),
        ("p", b"PAR1\x15\x04\x15", "", "this Parquet file is truncated"),
        ("x", archive("xl/workbook.xml"), "", "is not text, as line 1 holds a NUL byte. Save a workbook"),
        ("z", archive("a.txt"), "", "is not text.*unpack an archive"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_an_unclear_or_broken_file_is_refused(tmp_path, name, content, options, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        run("cosine", write(tmp_path, name, content), *options.split())


def test_files_of_two_formats_are_refused(tmp_path):
    with pytest.raises(InputError, match="looks like tokens, but .* like jsonl"):
        run("cosine", write(tmp_path, "a", "a b c\n"), write(tmp_path, "b", '["a"]\n'))


def test_names_are_never_merged_on_a_guess(tmp_path):
    path = write(tmp_path, "a.csv", "tea,Tea,12\n12.0,NA\ntea\n")
    documents = [["tea", "Tea", "12"], ["12.0", "NA"], ["tea"]]
    assert run("cosine", path, "--epsilon", 0).lines == brute_force(documents, epsilon=0)


def test_columns_in_an_unexpected_order_are_never_taken_by_place(tmp_path):
    with pytest.raises(InputError, match="--columns user,item"):
        run("cosine", write(tmp_path, "a", "item,user\n1,2\n"), "--input-format", "pairs")
    with pytest.raises(InputError, match="another order"):
        run(
            "cosine",
            write(tmp_path, "a", "x,y\n1,2\n"),
            write(tmp_path, "b", "y,x\n1,2\n"),
            "--columns",
            "1,2",
        )


def test_text_keeps_words_of_any_script_whole(tmp_path):
    path = write(tmp_path, "a", "STRASSE Straße हिन्दी ﬁne Acme™ co\xadop a@b.c #Tag @Me don’t 'x' ❤️ ＃Ｗ\n")
    words = ["strasse", "हिन्दी", "fine", "acme", "coop", "a", "b", "c", "#tag", "@me", "don't", "x", "#w"]
    assert run("cosine", path, "--input-format", "text").lines == brute_force([words])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_lists_are_read_and_normalised_as_the_input_is(tmp_path, encoding):
    def listed(name, text):
        return [f"--{name}", write(tmp_path, name, text.encode(encoding))]

    posts = [write(tmp_path, "posts", "\ufeffThe cafe\u0301 serves tea\n"), "--input-format", "text"]
    options = [
        *listed("stop-words", "THE a\r\n"),
        *listed("queries", "# mine\r\n CAFÉ \r\n\r\n"),
        "--encoding",
        "cp1252",
    ]
    assert set(run("cosine", *posts, *options).scores) == {("café", "serves"), ("café", "tea")}
    baskets = write(tmp_path, "b.csv", '\ufeff"tea, green",cafe\u0301,jam\njam\n')
    result = run("cosine", baskets, *listed("dictionary", '"tea, green"\rcafé'), "--encoding", "cp1252")
    assert set(result.scores) == {("café", "tea, green")}


@pytest.mark.parametrize("option", ["--dictionary", "--queries", "--stop-words"])
def test_an_empty_list_gets_a_warning(corpus, tmp_path, option):
    result = command("cosine", corpus, option, path := write(tmp_path, "listed", ""))
    assert f"warning: {option} {path} lists no items" in result.stderr.decode()


def test_a_list_with_two_items_on_a_line_is_refused(corpus, tmp_path):
    with pytest.raises(InputError, match="listed, line 2: as tokens, this is 2 items"):
        run("cosine", corpus, "--dictionary", write(tmp_path, "listed", "a\nb c\n"))


def grouped(rows):
    documents = defaultdict(list)
    for document, item, *_ in rows:
        documents[document].append(item)
    return list(documents.values())


READERS = {
    "groceries.csv": lambda path: [
        [cell.strip() for cell in row] for row in csv.reader(path.read_text().splitlines())
    ],
    "retail.dat": read_tokens,
    "movielens/ratings.csv": lambda path: grouped(list(csv.reader(path.read_text().splitlines()))[1:]),
    "soc-Slashdot0902.txt.gz": lambda path: grouped(
        map(str.split, gzip.decompress(path.read_bytes()).decode().splitlines()[4:])
    ),
}


@pytest.mark.parametrize(
    ("name", "options", "documents", "items", "best"),
    [
        ("groceries.csv", "", 9835, 169, ("other vegetables", "whole milk", 0.337)),
        ("retail.dat", "", 88162, 16470, ("16430", "16431", 0.900)),
        ("movielens/ratings.csv", "--columns userId,movieId", 610, 9724, None),
        ("soc-Slashdot0902.txt.gz", "--input-format pairs", 78441, 82168, ("25351", "26287", 0.908)),
    ],
)
@pytest.mark.slow
def test_real_files_run_unedited(name, options, documents, items, best):
    path = real_data(name)
    stats = run("cosine", path, *options.split(), "--dry-run").stats
    assert (stats["documents"], stats["items"]) == (documents, items)
    result = run(
        "cosine",
        path,
        *options.split(),
        "--verify",
        "--min-count",
        50,
        "--epsilon",
        0.25,
        "--sort",
        ordered=True,
    )
    assert sorted(result.lines) == brute_force(READERS[name](path), "cosine", 0.25, 50)
    assert best is None or (*result.rows[0][:2], round(float(result.rows[0][2]), 3)) == best


def test_a_table_of_very_long_names_is_grouped_whole(tmp_path):
    """Each row is longer than a record between two steps, and one document than a reducer takes at once."""
    names = ["é" * 200_000 + str(number) for number in range(2)]
    rows = [(1, names[0])] * 25 + [(1, "tea"), (2, names[1]), (2, "tea")]
    path = write(tmp_path, "a", "user,item\n1,tea\n" + "".join(f"{user},{item}\n" for user, item in rows))
    documents = [[names[0], "tea"], [names[1], "tea"]]
    assert run("cosine", path, "--columns", "user,item").lines == brute_force(documents)


def test_a_file_that_is_met_again_through_a_link_is_named_by_both_paths(tmp_path):
    (tmp_path / "latest.txt").symlink_to(write(tmp_path, "day-1.txt", "a b c\n"))
    with pytest.raises(InputError, match="day-1.txt and .*latest.txt are the same file"):
        run("cosine", tmp_path / "*.txt")
