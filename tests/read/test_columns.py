"""--label-columns, --other-columns, and texts that are joined from several columns."""

import pandas as pd
import pytest

from mr_disco import InputError, OptionError, match, similar_pairs
from tests.read.support import write
from tests.support import run

PEOPLE = pd.DataFrame({"id": [1, 2, 3], "first": ["Ann", "Bob", None], "last": ["Lee", "Ray", "Cher"]})
CATALOGUE = pd.DataFrame({"name": ["Cher", "Bob Ray", "Ann Lee"], "code": ["C", "B", "A"]})
MATCHES = ["1\tA\t1.000000", "2\tB\t1.000000", "3\tC\t1.000000"]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t"),
    "json": lambda frame, path: frame.to_json(path, orient="records"),
    "parquet": pd.DataFrame.to_parquet,
}


def saved(frame, path):
    WRITERS[path.name.partition(".")[2]](frame, path)
    return path


@pytest.mark.parametrize("own", ["csv", "json", "parquet"])
@pytest.mark.parametrize("other", WRITERS)
def test_the_catalogue_has_its_own_columns_and_format(tmp_path, own, other):
    sides = saved(PEOPLE, tmp_path / f"a.{own}"), saved(CATALOGUE, tmp_path / f"b.{other}")
    assert run("match", *sides, "--columns", "id,first+last", "--other-columns", "code,name").lines == MATCHES


def test_the_same_in_python_and_for_duplicates(tmp_path):
    own, other = saved(PEOPLE, tmp_path / "a.csv"), saved(CATALOGUE, tmp_path / "b.parquet")
    expected = [("1", "A"), ("2", "B"), ("3", "C")]
    for sides in ((own, other), (PEOPLE, other), (own, CATALOGUE), (PEOPLE, CATALOGUE)):
        pairs = match(*sides, columns=("id", "first+last"), other_columns=("code", "name"))
        assert sorted((str(name), found) for name, found, _ in pairs) == expected
    options = "--columns", "1,2+3", "--other-columns", "code,name", "--keep", tmp_path / "kept.csv"
    assert run("duplicates", own, "--against", other, *options).lines == MATCHES
    assert (tmp_path / "kept.csv").read_text() == "id,first,last\n"
    with pytest.raises(OptionError, match="--other-columns"):
        run("duplicates", own, *options)


def test_a_column_may_have_a_plus_in_its_name(tmp_path):
    path = write(tmp_path, "a.csv", "id,a,b,a+b\n1,x,y,tea\n2,p,q,tea\n3,x,y,jam\n")
    assert run("duplicates", path, "--columns", "id,a+b").lines == ["2\t1\t1.000000"]
    assert run("duplicates", path, "--columns", "id,b+a").lines == ["3\t1\t1.000000"]


@pytest.mark.parametrize("form", WRITERS)
def test_the_columns_of_labels(tmp_path, form):
    baskets = write(tmp_path, "in.txt", "t j\n")
    products = pd.DataFrame({"shelf": [8, 9], "price": [2, 3], "name": ["Tea", "Jam"], "sku": ["t", "j"]})
    labels = saved(products, tmp_path / f"labels.{form}")
    lines = run("cosine", baskets, "--labels", labels, "--label-columns", "sku,name").lines
    assert lines == ["j\tt\t1.000000\tJam\tTea"]
    assert similar_pairs(baskets, labels=labels, label_columns=("sku", "name")).stats["pairs"] == 1
    with pytest.raises(InputError, match="--label-columns"):
        run("cosine", baskets, "--labels", labels, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="no column title.*--label-columns also takes"):
        run("cosine", baskets, "--labels", labels, "--label-columns", "sku,title")


def test_labels_need_no_word_on_their_header(tmp_path):
    labels = write(tmp_path, "labels.csv", "ware,titel\nt,Tee\nj,Gelee\n")
    assert run("cosine", write(tmp_path, "in.txt", "t j\n"), "--labels", labels).lines == [
        "j\tt\t1.000000\tGelee\tTee"
    ]
