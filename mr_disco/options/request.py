"""What the user asked for with the options, and the checks that need more than the settings."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mr_disco.errors import OptionError
from mr_disco.formulas.measures import MEASURES
from mr_disco.parameters.checks import check_number
from mr_disco.parameters.settings import Settings
from mr_disco.planning.plan import LISTS, QUERIES
from mr_disco.read.dialect import ALL, Dialect, ReadingOptions
from mr_disco.read.files import check_writable

Filled = TypeVar("Filled", Settings, ReadingOptions)


@dataclass(frozen=True)
class Request:
    """What the user's own process needs beyond the settings. Each of `lists` is a path or some items."""

    settings: Settings
    reading: ReadingOptions
    lists: dict[str, str | list[bytes]]
    magnitudes: str | None
    save_magnitudes: str | None
    stats: str | None
    report: str | None
    keep: str | None
    labels: str | dict[bytes, bytes] | None
    overwrite: bool
    dialect: Dialect | None = None  # of input that this package wrote itself
    wants_arrays: bool = False  # the result is read as records, not as text
    # Texts from Python, by the path that stands for them.
    staged: Mapping[str, Dialect] = field(default_factory=dict)
    counts_from_zero: bool = False  # whether rows are numbered from 0, as in Python

    @staticmethod
    def of(command: str, options: Mapping[str, Any]) -> "Request":
        """Build a request from the options' values, by their keyword names. None means not given."""
        check_number("--num-cores", options.get("num_cores"), 1, 4096)
        chosen = (
            {"measure_name": command}
            if command in MEASURES
            else {"job": command, "measure_name": options.get("measure")}
        )
        settings = filled(Settings, Settings.with_defaults({**options, **chosen}))
        of_texts = {"compares_texts": True, "words": options.get("words") or ALL} if settings.shingles else {}
        return Request(
            settings,
            filled(ReadingOptions, {**options, **of_texts}),
            {name: options[name] for name in LISTS if options.get(name) is not None},
            magnitudes=options.get("magnitudes"),
            save_magnitudes=options.get("save_magnitudes"),
            stats=options.get("stats"),
            report=options.get("report"),
            keep=options.get("keep"),
            labels=options.get("labels"),
            overwrite=bool(options.get("overwrite")),
        )

    def check(self) -> None:
        if self.settings.annotate and QUERIES not in self.lists:
            raise OptionError("--annotate is for the cross product. Add --queries FILE, or leave it out.")
        if self.magnitudes and (self.settings.annotate or self.save_magnitudes):
            other = "--annotate" if self.settings.annotate else "--save-magnitudes"
            raise OptionError(
                f"{other} counts the magnitudes anew, and --magnitudes does not. Give one of them."
            )
        if self.settings.weighted and (self.magnitudes or self.save_magnitudes):
            raise OptionError("saved magnitudes hold no weights. Leave out the magnitudes or the weights.")
        if self.magnitudes and self.settings.measure.needs_documents:
            raise OptionError(
                f"{self.settings.measure_name} needs the number of documents, which --magnitudes lacks. "
                "Leave --magnitudes out."
            )
        if self.reading.label_columns and not isinstance(self.labels, str):
            raise OptionError("--label-columns is for a file of --labels. Add that, or leave it out.")
        if self.report and self.settings.dry_run:
            raise OptionError("--dry-run finds no pairs to --report. Give one of them.")
        for option, path in self.outputs.items():
            is_remote = "://" in path and option in ("--save-magnitudes", "--keep")
            if not is_remote and not (option == "--keep" and self.kept_folder):
                check_writable(option, path)

    @property
    def kept_folder(self) -> str | None:
        """The folder of --keep FOLDER/."""
        if self.keep and (self.keep.endswith("/") or os.path.isdir(self.keep)):
            return self.keep.rstrip("/") or "/"
        return None

    @property
    def outputs(self) -> dict[str, str]:
        paths = {"--stats": self.stats, "--report": self.report, "--save-magnitudes": self.save_magnitudes}
        return {option: path for option, path in (paths | {"--keep": self.keep}).items() if path}


def filled(kind: type[Filled], given: Mapping[str, Any]) -> Filled:
    """Build a `kind` from the options named like its fields. An option that is None keeps its default."""
    names = (one.name for one in dataclasses.fields(kind))
    return kind(**{name: given[name] for name in names if given.get(name) is not None})
