"""Turns a request into a plan and its side files, before any task starts."""

import dataclasses
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, NamedTuple, Protocol

import numpy as np

from mr_disco.catalog.lists import LIST
from mr_disco.catalog.magnitudes import encode_magnitudes
from mr_disco.errors import InputError, OptionError
from mr_disco.formulas.weightings import WEIGHTINGS
from mr_disco.mapreduce.records import encode
from mr_disco.mapreduce.task import side_file
from mr_disco.options.request import Request
from mr_disco.parameters.settings import DUPLICATES, RECOMMEND, Settings
from mr_disco.planning.plan import COUNT, DICTIONARY, LABELS, STOP_WORDS, Plan
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.detect.detection import Detected, detect
from mr_disco.read.dialect import Dialect, ReadingOptions, Source
from mr_disco.read.files import InputFile, open_local
from mr_disco.read.item_lists import as_read, read_list
from mr_disco.read.label_table import read_labels
from mr_disco.read.manifest import joined_manifest
from mr_disco.read.saved_magnitudes import read_magnitudes
from mr_disco.read.staged_texts import stage_files, without_links
from mr_disco.read.unpacking import room_for_copies
from mr_disco.runners.replacing import check_outputs
from mr_disco.texts.kept_input import KeptInput

_FROM_PYTHON = "Python objects"


class Place(Protocol):
    """Where a job runs, as far as its files go."""

    runs_tasks_here: bool

    @property
    def assumes_headers(self) -> bool: ...
    @property
    def scratch(self) -> Path: ...
    def fetch(self, path: str) -> InputFile: ...
    @property
    def own_patterns(self) -> list[str]: ...
    def own_paths(self) -> Iterator[str]: ...
    def open(self, file: InputFile) -> AbstractContextManager[IO[bytes]]: ...
    def warn(self, message: str) -> None: ...


class Prepared(NamedTuple):
    """The plan and its side files, and what the runner needs again once the steps have run."""

    plan: Plan
    description: str
    first_document: str | None
    side_files: list[Path]
    lists: dict[str, Names]
    given_items: Names | None
    kept_input: KeptInput | None
    inputs: list[InputFile]


def prepare(
    request: Request, held: list[InputFile], own: list[InputFile], place: Place, replaced: str | None
) -> Prepared:
    """Detect the input, write the side files, and make the plan.

    `held` are the files of --against or of the catalogue, and `replaced` is the folder of --overwrite.
    """
    if request.reading.whole_files:
        held, own = _without_overlap(without_links(held, place.warn), without_links(own, place.warn))
    list_files = {name: place.fetch(path) for name, path in request.lists.items() if isinstance(path, str)}
    magnitudes_file = place.fetch(request.magnitudes) if request.magnitudes else None
    labels_file = place.fetch(request.labels) if isinstance(request.labels, str) else None
    _check_distinct([*held, *own], request)
    inputs = [*held, *own, *list_files.values(), *filter(None, [magnitudes_file, labels_file])]
    check_outputs(request.outputs | ({"-o": replaced} if replaced else {}), inputs)
    sources, description, manifest, first_document = _detect_sources(held, own, request, place)
    request, sources = _with_weights(request, sources)
    dialect = sources[0].dialect if sources else Dialect()
    _check_direction(request, sources)
    is_format_detected = not (request.reading.input_format or request.reading.whole_files)
    if (
        request.settings.job == DUPLICATES
        and is_format_detected
        and len(own) > 1
        and dialect.format == "text"
    ):
        description += f", in {len(own):,} files (--whole-files compares the files themselves)"
    if request.settings.job == RECOMMEND:
        _check_no_ids_are_lost(sources)
        sources = [Source(one.file, dataclasses.replace(one.dialect, numbers_rows=True)) for one in sources]
    lists = {}
    for name, listed in request.lists.items():
        if isinstance(listed, str):
            file = list_files[name]
            lists[name] = read_list(file, dialect, request.reading.codec, many_a_line=name == STOP_WORDS)
        else:
            lists[name] = as_read(listed, dialect, many_a_line=name == STOP_WORDS)
        if not lists[name].size:
            given = f" {list_files[name].name}" if name in list_files else ""
            place.warn(f"--{name.replace('_', '-')}{given} lists no items.")
    if request.settings.miss_rate != Settings.miss_rate and not request.settings.verify:
        place.warn("--miss-rate is for the recount, which this run has not. Leave it out.")
    lines = {name: [encode(LIST, names=items)] for name, items in lists.items()}
    if request.labels is not None:
        lines[LABELS] = [_encode_labels(request, labels_file, dialect, place)]
    given_items = None
    if magnitudes_file:
        given_items, magnitudes = _given_magnitudes(magnitudes_file, lists)
        lines[COUNT] = encode_magnitudes(given_items, magnitudes)
    for name, content in lines.items():
        (place.scratch / side_file(name)).write_bytes(b"".join(content))
    plan = Plan(
        _settings_for_tasks(request.settings),
        sources,
        lists=list(lists),
        has_magnitudes=bool(magnitudes_file),
        saves_magnitudes=bool(request.save_magnitudes),
        returns_arrays=request.wants_arrays,
        manifest=manifest,
        needs_report=bool(request.report),
        has_labels=request.labels is not None,
        held_files=min(len(held), 1) if request.reading.whole_files else len(held),
        counts_from_zero=request.counts_from_zero,
    )
    kept_input = None
    if request.keep:
        paths = list(place.own_paths()) if request.reading.whole_files else []
        kept_input = KeptInput(
            plan, own, place.own_patterns, paths, request.reading, place.open, place.scratch
        )
        if not request.kept_folder:
            kept_input.check(request.keep)
    side_files = [place.scratch / side_file(name) for name in lines]
    return Prepared(plan, description, first_document, side_files, lists, given_items, kept_input, inputs)


def _without_overlap(held: list[InputFile], own: list[InputFile]) -> tuple[list[InputFile], list[InputFile]]:
    """Drop a file that is on both sides from `own`, or from `held` if `held` has all of `own`."""
    held_paths, own_paths = ({file.path for file in side} for side in (held, own))
    if own_paths <= held_paths:
        return [file for file in held if file.path not in own_paths], own
    return held, [file for file in own if file.path not in held_paths]


def _check_direction(request: Request, sources: list[Source]) -> None:
    """Refuse --undirected for a file that is no edge list. Data from Python was checked earlier."""
    if request.settings.undirected and not request.dialect:
        for source in sources:
            if source.file.size and not source.dialect.groups_rows:
                raise OptionError(
                    f"--undirected is for an edge list, and {source.file.name} is read as "
                    f"{source.dialect.describe()}. Add --input-format pairs, or leave it out."
                )


def _check_no_ids_are_lost(sources: list[Source]) -> None:
    """Refuse a file whose ids are left out. A row would get its number, which may be another row's id."""
    for source in sources:
        if source.dialect.id_first and not source.dialect.groups_rows:
            raise InputError(f"the first column of {source.file.name} names its rows. Add --id-first.")
        if "" in source.dialect.column_items:
            raise InputError(
                f"{source.file.name} is one-hot with a column of ids, which recommend cannot write. Give a "
                "row for each id and item, as pandas' melt makes them, or remove that column to get numbers."
            )


def _encode_labels(request: Request, file: InputFile | None, dialect: Dialect, place: Place) -> bytes:
    labels = read_labels(file, request.reading, place.scratch, place.warn) if file else request.labels
    assert isinstance(labels, dict)
    labels = {item: label for item, label in labels.items() if item.decode().strip(" \t\xa0")}
    # Two labelled items may get the same spelling in the input's dialect. The first label wins.
    spelled = as_read(list(labels), dialect, many_a_line=False).to_list()
    by_item = dict(reversed(list(zip(spelled, labels.values(), strict=True))))
    return encode(LIST, names=Names.of(by_item), labels=Names.of(by_item.values()))


def _settings_for_tasks(settings: Settings) -> Settings:
    """Return the settings with TSV in place of Parquet, which is made from the last step's lines."""
    if settings.output_format == "parquet":
        return dataclasses.replace(settings, output_format="tsv")
    return settings


def _detect_sources(held: list[InputFile], own: list[InputFile], request: Request, place: Place) -> Detected:
    files, settings = [*held, *own], request.settings
    if request.dialect:
        return Detected([Source(file, request.dialect) for file in files], _FROM_PYTHON)
    reading = dataclasses.replace(
        request.reading,
        skip_bad_rows=settings.skip_bad_rows,
        weighted=settings.weighted,
        has_two_sides=bool(held) and not request.reading.other_columns,
    )
    if reading.whole_files:
        sides = [held, own] if held else [own]
        sources = [stage_files(side, reading, place.open, place.scratch, place.warn) for side in sides]
        return Detected(sources, "one text a file")
    if not held:
        if reading.other_columns:
            raise OptionError(
                "--other-columns is for a catalogue, --against or --containing. Add one of them."
            )
        return _detect_side(own, reading, request, place)
    detected = _join_sides(
        _detect_side(held, reading.for_other_side(), request, place),
        _detect_side(own, reading, request, place),
        place.scratch,
    )
    if reading.columns and not reading.other_columns and reading.input_format != "text":
        _check_columns_are_used(
            [one for one in detected.sources if one.file.name not in request.staged], held, own
        )
    return detected


def _detect_side(files: list[InputFile], reading: ReadingOptions, request: Request, place: Place) -> Detected:
    if files and files[0].name in request.staged:
        return Detected([Source(file, request.staged[file.name]) for file in files], _FROM_PYTHON)
    room = room_for_copies(place.scratch) if place.runs_tasks_here else 0  # uploads stay compressed
    return detect(files, reading, place.open, place.scratch, place.warn, room, place.assumes_headers)


def _join_sides(held: Detected, own: Detected, scratch: Path) -> Detected:
    """Both sides as one input. Beside binary files, each text file is read whole by one task."""
    sources = [*held.sources, *own.sources]
    description = "; ".join(dict.fromkeys([own.description, held.description]))
    if not held.manifest and not own.manifest:
        return Detected(sources, description, first_document=own.first_document)
    sides = [(side.manifest, [source.file for source in side.sources]) for side in (held, own)]
    return Detected(
        sources, description, joined_manifest(sides, scratch / "joined-manifest"), own.first_document
    )


def _check_columns_are_used(sources: list[Source], held: list[InputFile], own: list[InputFile]) -> None:
    """Refuse --columns where a file is read as plain lines.

    One side may be lines while the other is tables. Any other mixture is a mistake.
    """
    lists = [source.file.name for source in sources if source.file.size and source.dialect.format == "text"]
    is_one_side = any(lists == [file.name for file in side if file.size] for side in (held, own))
    if lists and (not is_one_side or len(lists) == len(sources)):
        raise InputError(f"{lists[0]} lacks the columns of --columns. Give it a header, or leave that out.")


def _with_weights(request: Request, sources: list[Source]) -> tuple[Request, list[Source]]:
    """Make the request weighted if a source has weights, as --weighted would.

    The dialects learn whether to refuse a negative weight, as only the parsers know its row.
    """
    if not any(source.dialect.has_weights for source in sources):
        return request, sources
    request = dataclasses.replace(request, settings=dataclasses.replace(request.settings, weighted=True))
    request.check()
    weighting = request.settings.weighting or "raw"
    option = None if WEIGHTINGS[weighting].takes_negative else f"--weighting {weighting}"
    return request, [
        Source(source.file, dataclasses.replace(source.dialect, refusing_negatives=option))
        for source in sources
    ]


def _check_distinct(files: list[InputFile], request: Request) -> None:
    names: dict[str, str] = {}
    for file in files:
        if names.get(file.path) == file.name:
            raise InputError(f"{file.name} is among the inputs twice. Name each file once.")
        if file.path in names:
            raise InputError(
                f"{names[file.path]} and {file.name} are the same file, which would count twice. "
                "Name the inputs so that only one of them is met, or remove the link if one is a link."
                + (" If each file is one text, add --whole-files." if request.reading.compares_texts else "")
            )
        names[file.path] = file.name


def _given_magnitudes(file: InputFile, lists: dict[str, Names]) -> tuple[Names, np.ndarray]:
    with open_local(file) as content:
        names, magnitudes = read_magnitudes(file.name, content)
    for name, is_kept in ((DICTIONARY, True), (STOP_WORDS, False)):
        if name in lists:
            kept = (Dictionary(lists[name]).find(names) >= 0) == is_kept
            names, magnitudes = names.take(kept), magnitudes[kept]
    return names, magnitudes
