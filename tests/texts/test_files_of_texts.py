"""Texts in every format, and --keep, which writes that format again."""

import bz2
import gzip
import json

import pandas as pd
import pytest

from mr_disco import InputError, OptionError, duplicates, read_pairs
from tests.support import command, refusal_of, run
from tests.texts.support import write_lines

TEXT = 'He said, "one two three"\nfour; five\tsix, é'
ROWS = pd.DataFrame(
    {"stars": [1, 2, 3, 4, 5], "id": list("abcde"), "body": [TEXT, "other", TEXT.upper(), None, "Other!"]}
)
FORMS = {
    "in.csv": (lambda frame, path: frame.to_csv(path, index=False), pd.read_csv),
    "crlf.csv.gz": (lambda frame, path: frame.to_csv(path, index=False, lineterminator="\r\n"), pd.read_csv),
    "wide.tsv": (
        lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
        lambda path: pd.read_csv(path, sep="\t", encoding="utf-16"),
    ),
    "semicolons.txt": (
        lambda frame, path: frame.to_csv(path, index=False, sep=";"),
        lambda path: pd.read_csv(path, sep=";"),
    ),
    "in.jsonl.zst": (
        lambda frame, path: frame.to_json(path, orient="records", lines=True),
        lambda path: pd.read_json(path, lines=True),
    ),
    "array.json": (lambda frame, path: frame.to_json(path, orient="records", indent=2), pd.read_json),
    "in.parquet": (
        lambda frame, path: frame.to_parquet(path, row_group_size=2, index=False),
        pd.read_parquet,
    ),
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("parts", [[slice(5)], [slice(2), slice(2, 5)]], ids=["one file", "two"])
def test_a_column_is_read_and_kept(tmp_path, name, parts):
    (write, read), kept = FORMS[name], tmp_path / f"kept-{name}"
    (folder := tmp_path / "in").mkdir()
    for place, part in enumerate(parts):
        write(ROWS[part], folder / f"{place}-{name}")
    assert run("duplicates", folder, "--columns", "id,body", "--keep", kept).lines == [
        "c\ta\t1.000000",
        "e\tb\t1.000000",
    ]
    assert read(kept).fillna("").values.tolist() == ROWS.iloc[[0, 1, 3]].fillna("").values.tolist()
    assert list(read(kept)) == list(ROWS)
    for columns in ("body", "3"):
        assert run("duplicates", folder, "--columns", columns).lines == ["3\t1\t1.000000", "5\t2\t1.000000"]


@pytest.mark.parametrize("name", [name for name in FORMS if name != "semicolons.txt"])
def test_a_table_is_not_taken_for_lines(tmp_path, name):
    FORMS[name][0](ROWS, tmp_path / name)
    with pytest.raises(InputError, match="--columns id,body"):
        run("duplicates", tmp_path / name)


def test_kept_lines_keep_their_bytes_and_bad_rows_stay(tmp_path):
    (tmp_path / "in").write_bytes(b"\xef\xbb\xbfa b\r\n\r\nbad \xff\r\nA, B\r\n  c ")
    result = run("duplicates", tmp_path / "in", "--keep", tmp_path / "kept", "--skip-bad-rows")
    assert result.lines == ["4\t1\t1.000000"] and result.stats["skipped_rows"] == 1
    assert (tmp_path / "kept").read_bytes() == b"\xef\xbb\xbfa b\r\n\r\nbad \xff\r\n  c "


def test_a_row_that_is_left_out_keeps_its_number_and_one_column_needs_no_delimiter(tmp_path):
    (tmp_path / "in.csv").write_text('text\nsame\n"bad"row\n""\nsame\n')
    assert run("duplicates", tmp_path / "in.csv", "--columns", "text", "--skip-bad-rows").lines == [
        "4\t1\t1.000000"
    ]


def test_a_text_may_be_longer_than_an_item_and_than_the_preview(tmp_path):
    text = " ".join(f"w{word}" for word in range(200_000))
    write_lines(tmp_path / "in.jsonl", [json.dumps({"text": text + end}) for end in ("", " more\ud83d")])
    write_lines(tmp_path / "in.csv", ["id,text", f"1,{text}", f"2,{text} more"])
    for name in ("in.jsonl", "in.csv"):
        assert run("duplicates", tmp_path / name, "--columns", "text").lines == ["2\t1\t0.999995"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,text\n7,a\n8,b\n7,c\n", "line 4: the id '7' is that of"),
        ("id,text\n7,a\n,b\n", "line 3: the row has a text but no id"),
        ("key,text\n7,a\n", "no column id. Its columns are key, text"),
        ('{"id": 1, "text": "a"}\n{"id": 2}\n', 'line 2: this is not an object with the field "text"'),
        ('{"id": 1, "text": ["a"]}\n', "line 1: the text is not a string"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, content, message):
    (tmp_path / "in").write_text(content)
    (kept := tmp_path / "kept").write_text("yesterday")
    assert message in refusal_of(
        command("duplicates", tmp_path / "in", "--columns", "id,text", "--keep", kept)
    )
    assert kept.read_text() == "yesterday" and len(list(tmp_path.iterdir())) == 2


def test_keep_refuses_its_own_input_and_files_that_differ(tmp_path):
    one, other = (
        write_lines(tmp_path / "1.csv", ["id,text", "1,a"]),
        write_lines(tmp_path / "2.csv", ["text,id", "a,2"]),
    )
    with pytest.raises(OptionError, match="would overwrite"):
        duplicates(one, columns="text", keep=one)
    with pytest.raises(OptionError, match="1.csv and .*2.csv differ"):
        duplicates([one, other], columns="text", keep=tmp_path / "kept")


def test_shards_are_kept_under_their_own_names_and_in_their_own_formats(tmp_path):
    (shards := tmp_path / "in" / "day=1").mkdir(parents=True)
    names = sorted(name for name in FORMS if "parquet" not in name)
    for place, name in enumerate(names):
        FORMS[name][0](
            ROWS.assign(body=[TEXT, name, None, name, "other"], **{f"more{place}": 1}), shards / name
        )
    (shards / "zero.csv").touch()
    (shards / "whole.json").write_text('[{"body": "kept as it is"}]')
    assert len(duplicates(shards.parent, columns="body", keep=f"{tmp_path}/out/")) == 3 * len(names) - 2
    kept = tmp_path / "out" / "day=1"
    assert sorted(path.name for path in kept.iterdir()) == sorted([*names, "whole.json", "zero.csv"])
    for place, name in enumerate(names):
        frame = FORMS[name][1](kept / name)
        assert (list(frame), list(frame.id)) == ([*ROWS, f"more{place}"], list("bc" if place else "abce"))
    assert all(
        (kept / name).read_bytes() == (shards / name).read_bytes() for name in ("whole.json", "zero.csv")
    )


def test_parquet_shards_may_differ_in_their_other_columns(tmp_path):
    (tmp_path / "in").mkdir()
    ROWS.to_parquet(tmp_path / "in" / "1.parquet")
    ROWS[:2].assign(more=0.5).to_parquet(tmp_path / "in" / "2.parquet")
    run("duplicates", tmp_path / "in" / "*.parquet", "--columns", "body", "--keep", f"{tmp_path}/out/")
    assert list(pd.read_parquet(tmp_path / "out" / "1.parquet").id) == list("abd")
    emptied = pd.read_parquet(tmp_path / "out" / "2.parquet")
    assert emptied.empty and list(emptied) == [*ROWS, "more"]


def test_a_folder_is_written_whole_or_not_at_all_and_replaces_nothing(tmp_path):
    (shards := tmp_path / "in").mkdir()
    write_lines(shards / "1.csv", ["text", "a", "a"])
    for folder, message in ((shards, "exists"), (shards / "1.csv", "exists"), (tmp_path, "exists")):
        with pytest.raises(OptionError, match=message):
            duplicates(shards, columns="text", keep=f"{folder}/")
    with pytest.raises(OptionError, match="--keep .* that of -o"):
        run("duplicates", shards, "--columns", "text", "--keep", f"{tmp_path}/out/", "-o", tmp_path / "out")
    write_lines(shards / "2.jsonl", ['{"text": "a"}', '{"text":\r"b"}'])  # only the copy refuses this one
    with pytest.raises(InputError, match="2.jsonl, line 2"):
        duplicates(shards, columns="text", keep=f"{tmp_path}/out/", skip_bad_rows=True)
    assert list(tmp_path.iterdir()) == [shards] and len(list(shards.iterdir())) == 2


def test_a_folder_of_whole_files_has_all_but_the_dropped(tmp_path):
    (tmp_path / "in" / "sub").mkdir(parents=True)
    for name in ("a", "sub/b", "sub/__init__.py"):
        (tmp_path / "in" / name).write_text(TEXT)
    duplicates(tmp_path / "in", whole_files=True, keep=f"{tmp_path}/out/")
    kept = [path for path in (tmp_path / "out").rglob("*") if path.is_file() and path.read_text() == TEXT]
    assert sorted(path.name for path in kept) == ["__init__.py", "a"]


def test_whole_files_are_named_by_their_paths_and_never_deleted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs" / "old").mkdir(parents=True)
    contents = {
        "a.txt": TEXT.encode(),
        "b.gz": gzip.compress(TEXT.encode("utf-16")),
        "empty": b"",
        "old/c.bz2": bz2.compress(TEXT.replace("\n", " ").encode()),
        "photo": b"\xff\xd8\xff\0",
    }
    for name, content in contents.items():
        (tmp_path / "docs" / name).write_bytes(content)
    (tmp_path / "docs" / "0-link").symlink_to("a.txt")
    with pytest.raises(InputError, match="docs/photo.*--skip-bad-rows"):
        run("duplicates", "docs", "--whole-files")
    result = run("duplicates", "docs", "--whole-files", "--skip-bad-rows", "--keep", "kept")
    assert result.lines == ["docs/b.gz\tdocs/a.txt\t1.000000", "docs/old/c.bz2\tdocs/a.txt\t1.000000"]
    assert (tmp_path / "kept").read_text() == "docs/0-link\ndocs/a.txt\ndocs/empty\ndocs/photo\n"
    assert (
        all((tmp_path / "docs" / name).exists() for name in contents) and len(result.stats["warnings"]) == 2
    )
    against = run("duplicates", "docs/a.txt", "--against", "docs/old", "--whole-files")
    assert against.lines == ["docs/a.txt\tdocs/old/c.bz2\t1.000000"]


def test_a_kept_file_is_not_named_parquet_unless_it_is(tmp_path):
    (tmp_path / "in").write_text("a b\n")
    assert "not be Parquet" in refusal_of(
        command("duplicates", tmp_path / "in", "--keep", tmp_path / "k.parquet")
    )
    assert not (tmp_path / "k.parquet").exists()


def test_a_folder_read_by_lines_points_to_whole_files(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("a b\n")
    assert "--whole-files" in run("duplicates", tmp_path).stats["input"]
    assert "--whole-files" not in run("duplicates", tmp_path, "--input-format", "text").stats["input"]


@pytest.mark.parametrize("job", ["duplicates", "match"])
@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        (["id,name", "1,Acme, Inc.", "2,Globex, Inc.", "3,Initech, Inc."], "id,name"),
        (["name", "Smith,John", "Jones,John", "Brown,Mary"], "name"),
    ],
)
def test_a_comma_in_every_text_does_not_shift_the_columns(tmp_path, job, lines, columns):
    with pytest.raises(InputError, match="in.csv, line 2"):
        run(job, write_lines(tmp_path / "in.csv", lines), "--columns", columns)


def test_the_row_names_of_r_are_no_column(tmp_path):
    lines = ['"id","name"', '"1",7,"Acme"', '"2",8,"Globex"', '"3",9,"ACME"']
    result = run("duplicates", write_lines(tmp_path / "in.csv", lines), "--columns", "id,name")
    assert result.lines == ["9\t7\t1.000000"]


@pytest.mark.parametrize(
    ("first", "texts"), [("vendor_code,company name", 2), ("kunde,firma", 2), ("V0,Acme Company", 3)]
)
def test_with_numbered_columns_a_word_above_codes_is_a_header(tmp_path, first, texts):
    path = write_lines(tmp_path / "in.csv", [first, "V1,Acme Co", "V2,Initech Ltd"])
    assert run("match", path, "--columns", "1,2").stats["texts"] == texts


def test_an_index_that_lay_only_in_parquets_metadata_is_kept(tmp_path):
    frame = pd.DataFrame({"text": ["a b", "a b", "c", "d"]}, pd.RangeIndex(100, 108, 2, name="id"))
    frame.to_parquet(tmp_path / "in.parquet")
    run("duplicates", tmp_path / "in.parquet", "--columns", "id,text", "--keep", tmp_path / "kept.parquet")
    assert pd.read_parquet(tmp_path / "kept.parquet").text.to_dict() == {100: "a b", 104: "c", 106: "d"}


@pytest.mark.parametrize(
    ("name", "kept"), [("in.parquet", "k.csv"), ("in.csv", "k.jsonl.gz"), ("in.csv", "k.csv.zip")]
)
def test_a_kept_file_is_not_named_like_another_format(tmp_path, name, kept):
    FORMS[name][0](ROWS, tmp_path / name)
    with pytest.raises(OptionError, match="would not be"):
        run("duplicates", tmp_path / name, "--columns", "body", "--keep", tmp_path / kept)


def test_an_empty_input_or_catalogue_replaces_nothing(tmp_path):
    full = write_lines(tmp_path / "full.csv", ["id,name", "1,Acme"])
    other = write_lines(tmp_path / "other.csv", ["id,name", "2,Acme"])
    empty = write_lines(tmp_path / "empty.csv", ["id,name"])
    nightly = ["--columns", "id,name", "-o", tmp_path / "out", "--overwrite"]
    assert command("match", full, other, *nightly).returncode == 0
    assert "holds no text" in refusal_of(command("match", full, empty, *nightly))
    assert list(read_pairs(tmp_path / "out")) == [("1", "2", 1.0)]
    assert "input is empty" in refusal_of(command("duplicates", empty, "--columns", "name", "--keep", other))
    assert other.read_text() == "id,name\n2,Acme\n"


def test_a_list_of_file_names_is_not_compared_as_texts_beside_columns():
    with pytest.raises(OptionError, match="pathlib.Path"):
        duplicates(["1.csv", "2.csv"], columns="text")
