"""Random documents, written in every format and dialect and cut anywhere, come back the same."""

import csv
import gzip
import io
import itertools
import json
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mr_disco.read.text.lines import read_lines
from tests.support import brute_force, magnitudes_of, run

WORDS = st.text("abzéक9_", min_size=1, max_size=12)
TOKENS = st.text("abZé日9\\\"',;#=\x01\xa0", min_size=1, max_size=12)
CELLS = st.text("abZé日9\\\"',;|= \t\n\x01", min_size=1, max_size=12).filter(
    lambda cell: cell == cell.strip(" \t\n")
)
SAVING = st.fixed_dictionaries(
    {
        "newline": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "gb18030"]),
        "ends_in_newline": st.booleans(),
        "is_compressed": st.sampled_from([False, False, True]),
        "split": st.integers(5, 200),
    }
)
many = settings(max_examples=120)


def documents_of(items):
    vocabularies = st.lists(items, min_size=1, max_size=8)
    return vocabularies.flatmap(
        lambda known: st.lists(st.lists(st.sampled_from(known), max_size=6), max_size=15)
    )


def assert_read_back(folder, documents, lines, saving, *options):
    text = saving["newline"].join(lines) + saving["newline"] * saving["ends_in_newline"]
    content = text.encode(saving["encoding"])
    (folder / "in").write_bytes(gzip.compress(content) if saving["is_compressed"] else content)
    options += ("-D", f"mapreduce.input.fileinputformat.split.maxsize={saving['split']}", "--details")
    options += ("--encoding", "gb18030") * (saving["encoding"] == "gb18030")
    result, magnitudes = run("cosine", folder / "in", "--epsilon", 0, *options), magnitudes_of(documents)
    assert sorted("\t".join(row[:3]) for row in result.rows) == brute_force(documents, epsilon=0)
    assert (result.stats["documents"], result.stats["items"]) == (sum(map(bool, documents)), len(magnitudes))


def csv_line(cells, delimiter, quoting):
    line = io.StringIO()
    # With both in the terminator, the writer quotes a cell that holds either.
    csv.writer(line, delimiter=delimiter, quoting=quoting, lineterminator="\r\n").writerow(cells)
    return line.getvalue().removesuffix("\r\n")


@pytest.mark.slow
@many
@given(documents=documents_of(TOKENS), gap=st.sampled_from([" ", "\t", "  \f"]), saving=SAVING)
def test_tokens(tmp_path, documents, gap, saving):
    assert_read_back(tmp_path, documents, map(gap.join, documents), saving, "--input-format", "tokens")


@pytest.mark.slow
@many
@given(
    documents=documents_of(WORDS | WORDS.map("#{}".format) | WORDS.map("@{}'s".format)),
    gap=st.sampled_from([" ", ", ", " — ", "… 😀", "\u3000«"]),
    spell=st.sampled_from(
        [str, str.upper, lambda text: unicodedata.normalize("NFD", text).replace("'", "’")]
    ),
    saving=SAVING,
)
def test_text(tmp_path, documents, gap, spell, saving):
    lines = (spell(gap.join(document)) for document in documents)
    assert_read_back(tmp_path, documents, lines, saving, "--input-format", "text")


@pytest.mark.slow
@many
@given(
    documents=documents_of(CELLS.map("x{}x".format) | WORDS),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    form=st.sampled_from(["NFC", "NFD"]),
    padding=st.sampled_from(["", " "]),
    saving=SAVING,
)
def test_baskets(tmp_path, documents, delimiter, quoting, form, padding, saving):
    # The first basket comes twice, so that it cannot pass for a header.
    documents = documents[:1] + documents
    rows = ([padding + item + padding for item in document] + [""] for document in documents)
    lines = [
        f"sep={delimiter}",
        *(unicodedata.normalize(form, csv_line(row, delimiter, quoting)) for row in rows),
    ]
    assert_read_back(tmp_path, documents, lines, saving, "--input-format", "baskets", "--quoting=double")


@pytest.mark.slow
@many
@given(
    documents=documents_of(CELLS),
    delimiter=st.sampled_from(",;\t "),
    top=st.sampled_from([[], ["# a comment", "#"], ["Monthly export", ""]]),
    shuffler=st.randoms(use_true_random=False),
    saving=SAVING,
)
def test_pairs(tmp_path, documents, delimiter, top, shuffler, saving):
    rows = [["4.5", item, f"user {place}"] for place, document in enumerate(documents) for item in document]
    shuffler.shuffle(rows)
    quoting = csv.QUOTE_ALL if delimiter == " " else csv.QUOTE_MINIMAL
    lines = [*top, *(csv_line(row, delimiter, quoting) for row in [["Stars", "Film", " User ID"], *rows])]
    assert_read_back(
        tmp_path,
        documents,
        lines,
        saving,
        "--columns=userId,film",
        "--delimiter",
        delimiter,
        "--quoting=double",
    )


@pytest.mark.slow
@many
@given(
    documents=documents_of(CELLS | st.text("a\r\0😀", min_size=1) | st.integers(-5, 10**25)),
    wrap=st.sampled_from([None, {"id": 7}, {"note": 'a"b', "deep": {"items": [1]}, "x": None}]),
    style=st.sampled_from([{}, {"ensure_ascii": False}, {"separators": (",", ":")}]),
    saving=SAVING,
)
def test_jsonl(tmp_path, documents, wrap, style, saving):
    lines = (json.dumps({**wrap, "items": document} if wrap else document, **style) for document in documents)
    assert_read_back(tmp_path, [list(map(str, document)) for document in documents], lines, saving)


class Trickle(io.BytesIO):
    def __init__(self, content, sizes):
        super().__init__(content)
        self.sizes = itertools.cycle(sizes)

    def readinto(self, buffer):
        return super().readinto(buffer[: next(self.sizes)])


@pytest.mark.parametrize("keyed", [False, True])
@given(
    content=st.text("ab \t\r\n", max_size=300).map(str.encode), sizes=st.lists(st.integers(1, 99), min_size=1)
)
def test_a_line_has_hadoops_offset_however_the_reads_fall(keyed, content, sizes):
    lines = content.splitlines(keepends=True)
    expected = list(zip(itertools.accumulate(map(len, lines), initial=0), content.splitlines(), strict=False))
    stream = Trickle(b"".join(b"%d\t%b\n" % line for line in expected) if keyed else content, sizes)
    found = [
        line
        for block in read_lines(stream, keyed=keyed)
        for line in zip(
            block.offsets.tolist(), block.content().replace(b"\r", b"\n").split(b"\n"), strict=False
        )
    ]
    assert [line for line in found if line[1]] == [line for line in expected if line[1]]
