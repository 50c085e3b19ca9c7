"""What `duplicates` must never drop, cut or leave out of its kept input."""

import json

import pytest

from mr_disco import InputError, duplicates, match
from tests.support import command, refusal_of, run
from tests.texts.support import write_lines

TEXT = "one two three four five six"


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("z/new.txt", "z/zheld/old.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(TEXT)
    return tmp_path / "z"


@pytest.mark.parametrize(("own", "held"), [("z", "z/zheld"), ("z", "z/zheld/old.txt"), ("z/new.txt", "z")])
def test_a_file_on_both_sides_belongs_to_the_narrower_one(tree, own, held):
    result = run("duplicates", own, "--whole-files", "--against", held)
    assert result.lines == ["z/new.txt\tz/zheld/old.txt\t1.000000"]


def test_the_kept_list_has_every_file_that_is_not_dropped(tree):
    (tree / ".git").mkdir()
    for name in ("__init__.py", ".git/config", "zheld/_notes"):
        (tree / name).write_text(TEXT)
    (tree / "link").symlink_to("zheld/old.txt")
    (tree / ".#lock").symlink_to("nowhere")
    expected = ["z/.#lock", "z/.git/config", "z/__init__.py", "z/link", "z/zheld/_notes", "z/zheld/old.txt"]
    for own in ("z", "z/*"):
        run("duplicates", own, "--whole-files", "--against", "z/zheld", "--keep", "kept")
        assert (tree.parent / "kept").read_text().splitlines() == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_joined_files_have_no_byte_order_mark_inside(tmp_path, encoding):
    for name in "ab":
        (tmp_path / f"{name}.jsonl").write_text(json.dumps({"text": name}) + "\n", encoding)
        (tmp_path / f"{name}.txt").write_text(f"{name}\n", encoding)
    duplicates([tmp_path / "a.jsonl", tmp_path / "b.jsonl"], columns="text", keep=tmp_path / "k.jsonl")
    lines = (tmp_path / "k.jsonl").read_text(encoding.removesuffix("-sig")).splitlines()
    assert list(map(json.loads, lines)) == [{"text": "a"}, {"text": "b"}]
    duplicates([tmp_path / "a.txt", tmp_path / "b.txt"], input_format="text", keep=tmp_path / "k.txt")
    assert (tmp_path / "k.txt").read_bytes() == "a\nb\n".encode(encoding)


@pytest.mark.parametrize(("header", "options"), [([], []), (["text"], ["--columns", "text"])])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_carriage_return_inside_a_line_is_a_stop(tmp_path, header, options, ending):
    lines = [*header, "plain news", "first news\r(Agency)", "other news\r(Agency)", "last"]
    path = write_lines(tmp_path / ("in.csv" if header else "in"), lines, ending)
    with pytest.raises(InputError, match=f"line {2 + len(header)}: .*carriage return"):
        run("duplicates", path, *options, "--keep", tmp_path / "kept")
    assert not (tmp_path / "kept").exists()


@pytest.mark.parametrize("content", [None, "", "\n\n", "text\n"])
def test_a_held_side_without_a_text_is_a_stop(tmp_path, content):
    own, held = write_lines(tmp_path / "own.csv", ["text", TEXT]), tmp_path / "held.csv"
    held.mkdir() if content is None else held.write_text(content)
    refused = command("duplicates", own, "--columns", "text", "--against", held, "-o", tmp_path / "out")
    assert "held.csv holds no text" in refusal_of(refused) and not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="holds no text"):
        match(own, held, columns="text")


def test_one_empty_input_among_several_held_ones_is_a_stop(tmp_path):
    own, held = (write_lines(tmp_path / name, [TEXT]) for name in ("own", "held"))
    with pytest.raises(InputError, match="empty holds no text"):
        duplicates(own, against=[held, write_lines(tmp_path / "empty", [])])
    with pytest.raises(InputError, match="holds no text"):
        duplicates([TEXT], against=[])
