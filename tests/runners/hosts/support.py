import re

from mr_disco import similar_pairs

WORKER = r"(worker-[12]|10\.0\.0\.[34])"


def put_old_result(hadoop, uri, tmp_path):
    """One pair, in a part that no run here would write, which only its owner and group may read."""
    similar_pairs([["old", "older"]]).save(folder := tmp_path / "old")
    (folder / "part-00000").rename(folder / "part-00007")
    hadoop.fs("-put", folder, uri)
    hadoop.fs("-chmod", "640", f"{uri}/*")
    return lines_in(hadoop, uri)


def lines_in(hadoop, uri):
    """The lines of a result, which must be marked as whole."""
    return sorted(hadoop.fs("-cat", f"{uri}/_SUCCESS", f"{uri}/part-*").decode().splitlines())


def assert_replaced(hadoop, name):
    """Nothing is left of the old result or of the draft, and no more users can read the new one."""
    listing = hadoop.fs("-ls", "/", f"/{name}").decode()
    assert set(re.findall(rf"^(\S+) .* /{name}/", listing, re.MULTILINE)) == {"-rw-r-----"}
    assert f"/_{name}" not in listing and "part-00007" not in listing and "_description.json" in listing
