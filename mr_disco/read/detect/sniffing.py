"""Detects a file's dialect from its name and its preview. Where it could be two things, the user decides."""

import dataclasses
import unicodedata

from mr_disco.errors import InputError
from mr_disco.read.detect.delimited import delimiter_of, one_hot_error, table_error
from mr_disco.read.detect.flags import FlagTable
from mr_disco.read.detect.labels import has_entries, is_surely_libsvm
from mr_disco.read.detect.preview import Preview, Table, is_comment
from mr_disco.read.detect.text_tables import lines_or_table
from mr_disco.read.dialect import Dialect, ReadingOptions, check_takes
from mr_disco.read.formats import FORMATS, TextFormat, Warn, format_named


def sniff(preview: Preview, options: ReadingOptions, warn: Warn) -> Dialect:
    """The file's dialect, in the format that is stated, recognised or else guessed."""
    preview = preview.quoted(options.quoting)
    if options.reads_texts:
        stated = options.input_format or (recognised(preview) if preview.filled else "text")
        if stated != "jsonl":
            return lines_or_table(preview, options, warn)
    else:
        stated = "text" if options.words else options.input_format
    name = stated or recognised(preview) or _guessed(preview, options, warn)
    found = format_named(name)
    if not isinstance(found, TextFormat):
        raise InputError(f"{preview.name} is not a {name} file. Leave --input-format out, or name another.")
    if options.columns is not None:
        check_takes(name, "--columns")
    dialect = found.detect(preview, options, warn) if found.detect else Dialect(name)
    return dataclasses.replace(dialect, quoting=preview.quoting) if "--quoting" in found.takes else dialect


def recognised(preview: Preview) -> str | None:
    """The format that knows this file for its own, if one does."""
    for name in FORMATS:
        found = format_named(name)
        if isinstance(found, TextFormat) and found.recognises(preview):
            return name
    return None


def _guessed(preview: Preview, options: ReadingOptions, warn: Warn) -> str:
    """Guess the name of the format.

    Tokens, baskets and tables have no mark of their own, and are told apart by their delimiters.
    """
    if options.columns is not None:
        return "pairs"
    if not options.delimiter and is_surely_libsvm(preview):
        raise InputError(
            f"{preview.name} looks like a label and item:value entries on each line. "
            "Add --input-format libsvm (or, if those are themselves the items, --input-format tokens)."
        )
    is_named_table = preview.has_ending(".csv", ".tsv") or bool(
        preview.declared_delimiter or options.delimiter
    )
    if is_named_table or _is_delimited(preview):
        _check_baskets(Table(preview, delimiter_of(preview, options, ",")), is_named_table, options)
        return "baskets"
    _check_tokens(preview, options, warn)
    return "tokens"


def _is_delimited(preview: Preview) -> bool:
    """Whether a delimiter splits more lines than white space alone does."""
    if preview.has_double_colons and not any(len(line.split()) > 1 for line in preview.uncommented):
        return True
    for mark in preview.likely_delimiters():
        if mark == "\t":  # tokens may be split by tabs too; only names with spaces in them tell otherwise
            lines = [line for line in preview.uncommented if "\t" in line]
            spaced = sum(any(" " in cell.strip() for cell in line.split("\t")) for line in lines)
            plural = sum(len(line.split()) > 1 for line in preview.uncommented)
            return len(lines) >= max(2, 0.9 * plural) and spaced >= 0.1 * len(lines)
        if preview.lines_with(mark) >= sum(
            mark not in line and len(line.split()) > 1 for line in preview.uncommented
        ):
            return True
    return False


def _check_baskets(table: Table, is_named_table: bool, options: ReadingOptions) -> None:
    """Refuse what may as well be a table, or prose."""
    if table.is_even or (table.has_header and not table.has_numbered_header):
        raise table_error(table, weighted=options.weighted)
    flags = FlagTable(table)
    if flags.is_likely and flags.header:
        raise one_hot_error(table)
    if not is_named_table and any(" " in line for line in table.preview.uncommented):
        raise InputError(
            f"{table.preview.name} has both spaces and {table.delimiter!r} between its items. Say which it "
            "is: --input-format text for natural language, baskets for rows of CSV, "
            "or tokens for items split by white space."
        )


def _check_tokens(preview: Preview, options: ReadingOptions, warn: Warn) -> None:
    """Refuse what is likely a table, and warn of what may be another format."""
    unquoted = [line.replace('"', "'") for line in preview.lines]
    table = Table(Preview(preview.name, unquoted, preview.offsets), " ")
    if table.is_even and len(table.rows) > 1:
        starts_with_comment = table.comment_lines > 0 and is_comment(preview.filled[0])
        if table.has_header or starts_with_comment:
            raise table_error(Table(preview, " "), "--input-format tokens", options.weighted)
    flags = FlagTable(table)
    if flags.is_likely and flags.header and len(flags.rows) > 1:
        raise one_hot_error(table)
    items = [item for line in preview.filled for item in line.split()]
    if warning := _other_format_warning(preview, flags, items):
        warn(warning)
    if not unicodedata.is_normalized("NFC", " ".join(items)):
        warn(f"{preview.name} has decomposed accents, which tokens tells from composed ones; text does not.")


def _other_format_warning(preview: Preview, flags: FlagTable, items: list[str]) -> str | None:
    name, table = preview.name, flags.table
    if has_entries(preview):
        return (
            f"{name} may hold item:value entries, which tokens reads as whole names. If it does, add "
            "--input-format libsvm; --input-format tokens ends this warning."
        )
    if flags.is_likely and table.is_even and table.width > 2 and len(table.rows) > 2:
        return f"{name} holds little but 0 and 1. If each column is an item, add --input-format one-hot."
    if table.is_even and len(table.rows) >= (2 if table.width == 2 else 20):
        return (
            f"every line of {name} has {table.width} items, so it may be an edge list or a table. "
            "If it is, add --input-format pairs --columns 1,2; --input-format tokens ends this warning."
        )
    if is_comment(preview.filled[0]):
        return f"{name} starts with what may be a comment, which tokens reads as a document."
    if look_like_prose(items):
        return f"{name} looks like prose, and tokens keeps case and punctuation. Try --input-format text."
    if len(items) == len(preview.filled) > 1:
        return f"the first lines of {name} hold one item each. If they hold more, name the --delimiter."
    return None


def look_like_prose(items: list[str]) -> bool:
    """Whether more than one in 25 is a word with punctuation after it."""
    return sum(item[-1] in ".,;:!?" and item[:-1].isalpha() for item in items) > len(items) / 25
