"""What a run or `save` may replace. Every runner and every output asks here.

- Nothing that the run read is replaced, nor a folder that holds it.
- A result replaces only what this product has marked as a result.
- What was made from an empty input replaces nothing, so a failed export cannot cost yesterday's result.
"""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mr_disco.errors import InputError, OptionError
from mr_disco.finish.description import DESCRIPTION, is_description
from mr_disco.read.files import InputFile

# What a result consists of, with the checksums of Hadoop and the drafts of runs that were killed.
_RESULT_FILE = re.compile(
    r"\.?(part-\d+[-\w.]*|_SUCCESS|_description\.json)(\.crc)?|[._].+\.(new-\w+|mr_\w+\..+)(/.*)?"
)


class Existing(NamedTuple):
    """What stands where a result is to go."""

    names: list[str]  # of what a folder holds; a file has the one name ""
    description: bytes | None


def check_outputs(outputs: Mapping[str, str], inputs: Iterable[InputFile]) -> None:
    """Refuse an output that is an input, holds one, or is another output too. Each is named by its option."""
    read = {place: file.name for file in inputs for place in _canonical_paths_of(file)} if outputs else {}
    written: dict[str, str] = {}
    for option, path in outputs.items():
        place = _canonical_path(path)
        name = written.get(place) or next(
            (name for other, name in read.items() if f"{other}/".startswith(f"{place}/")), None
        )
        if name:
            raise OptionError(
                f"{option} {path} would overwrite another file of this run, {name}. Choose another name."
            )
        written[place] = f"that of {option}"


def _canonical_paths_of(file: InputFile) -> set[str]:
    """Where an input lies, and for a link also where the link lies."""
    if "://" in file.name:  # its path may be that of a local copy
        return {_canonical_path(file.name)}
    folder, name = os.path.split(file.name)
    return {file.path, os.path.join(os.path.realpath(folder), name)}


def _canonical_path(path: str) -> str:
    """One spelling for each local path or URI. HDFS's host is left out, as users may leave it out."""
    scheme, is_uri, rest = path.partition("://")
    if not is_uri or scheme == "file":
        return os.path.realpath(rest or path).rstrip("/")
    if scheme == "hdfs":
        rest = rest.partition("/")[2]
    return f"{re.sub('^s3[an]$', 's3', scheme)}://{os.path.normpath(rest).strip('/')}"


def check_is_a_result(path: str, existing: Existing) -> None:
    """Refuse to replace anything but an earlier result. Part names prove nothing: Spark uses them too."""
    is_parquet = any(name.endswith(".parquet") for name in existing.names)
    is_marked = is_description(existing.description) or (is_parquet and existing.description == b"")
    if existing.names == [""]:
        fact = "" if is_marked else "is a file that mr_disco did not save"
    elif others := [name for name in existing.names if not _RESULT_FILE.fullmatch(name)]:
        fact = f"holds {others[0]}, which is no part of a result"
    else:
        fact = "" if is_marked else f"lacks the {DESCRIPTION} that marks a result of mr_disco"
    if fact:
        raise OptionError(
            f"{path} {fact}, and so is not overwritten. Choose another name, or move away what is there."
        )


def check_not_empty(path: str, stats: Mapping[str, Any]) -> None:
    """Refuse to replace `path` with the outcome of a run that read nothing, or recommended nothing."""
    if stats.get("texts", stats.get("documents")) == 0:
        raise InputError(f"the input is empty, so {path} stays as it was. Check the input.")
    if stats.get("served_documents") == 0:  # to find no pair or no duplicate may well be right
        raise InputError(
            f"nothing is recommended, so {path} stays as it was. Check the input and the filters."
        )
