"""What each release stored opens whole: it gives the answers that the release itself read from it."""

import hashlib
import json
import pickle
import shutil

import pytest

import mr_disco
from tests.support import FIXTURES, command, output_of

RELEASED = FIXTURES / "released"
ANSWERS = {
    f"{path.parent.name}/{name}": answer
    for path in sorted(RELEASED.glob("*/answers.json"))
    for name, answer in json.loads(path.read_text()).items()
}
ODD_NAMES = ["tab\there", "line\nfeed", "back\\slash", "=1+1", "'quoted", 'say "hi"', "a,b", "é", "茶", "007"]
ODD_DOCUMENTS = [ODD_NAMES[start:][:4] for start in range(len(ODD_NAMES))]


def digest(rows):
    return hashlib.sha256(json.dumps(sorted(rows)).encode()).hexdigest()[:16]


def opened_stream(path):
    is_pickle = path.suffix == ".pickle"
    return pickle.loads(path.read_bytes()) if is_pickle else mr_disco.SimilarityStream.load(path)


def answer_from(path, scratch):
    if path.suffix in (".snapshot", ".pickle"):
        stream = opened_stream(path)
        return {
            "documents": stream.documents,
            "pairs": len(stream.pairs(0)),
            "digest": digest(stream.pairs(0)),
        }
    if "magnitudes" in path.name:
        # A run checks the magnitudes against its input, so this input has each item in so many documents.
        entries = [line.split("\t") for line in path.read_text("utf-8").split("\n")[1:-1]]
        documents = [
            [
                json.loads('"' + name.replace('"', '\\"') + '"')
                for name, count in entries
                if int(count) > number
            ]
            for number in range(max(int(count) for _, count in entries))
        ]
        (scratch / "in.jsonl").write_text("".join(json.dumps(document) + "\n" for document in documents))
        pairs = mr_disco.similar_pairs(scratch / "in.jsonl", epsilon=0.99, exact=True, magnitudes=path)
        return {"pairs": len(pairs), "digest": digest(pairs)}
    pairs = mr_disco.read_pairs(path, directed=True if path.name.startswith("command") else None)
    table = pairs.to_pandas()
    return {
        "columns": list(table.columns),
        "shape": list(pairs.to_scipy().shape),
        "entries": int(pairs.to_scipy().nnz),
        "measure": pairs.stats["measure"],
        "digest": digest(json.loads(table.to_json(orient="values"))),
    }


@pytest.mark.parametrize("name", ANSWERS)
def test_it_opens_whole(name, tmp_path):
    assert answer_from(RELEASED / name, tmp_path) == ANSWERS[name]


def test_every_stored_file_has_an_answer():
    stored = {f"{path.parent.name}/{path.name}" for path in RELEASED.glob("*/*") if path.stem != "answers"}
    assert stored == set(ANSWERS)


@pytest.mark.parametrize("release", ["1.1.0", "1.2.0"])
def test_a_stream_goes_on_with_its_stored_delimiter(release, tmp_path):
    state = shutil.copy(RELEASED / release / "baskets.snapshot", tmp_path)
    before = mr_disco.SimilarityStream.load(state).documents
    output_of(command("stream", "--state", state, stdin=b"new, one;new, two\n"))
    stream = mr_disco.SimilarityStream.load(state)
    assert (stream.documents, stream.similarity("new, one", "new, two")) == (before + 1, 1)


def test_what_1_2_0_saved_may_be_replaced(tmp_path):
    shutil.copytree(RELEASED / "1.2.0", tmp_path / "old")
    for name in ("odd-names", "odd-names.parquet"):
        mr_disco.similar_pairs([["a", "b"]]).save(tmp_path / "old" / name)
        assert list(mr_disco.read_pairs(tmp_path / "old" / name)) == [("a", "b", 1.0)]
