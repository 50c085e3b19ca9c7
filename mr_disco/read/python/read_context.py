"""What the caller said about data in memory, and what reading it brings to light."""

from dataclasses import dataclass, field

import numpy as np

from mr_disco.errors import InputError
from mr_disco.formulas.weightings import WEIGHTINGS
from mr_disco.native.arrays import Flags, Float64s
from mr_disco.read.python.objects import ItemCodec, shown

ONE_HOT = "one-hot"
NO_EDGES = "undirected is for a table whose rows are edges. Pass a frame of two columns, or leave it out."
NO_TIMES = "time_column is for a frame with a column of the documents' ids. Pass one, or leave it out."


@dataclass
class ReadContext:
    """How to read data in memory, and what reading it has found.

    The first fields are the keywords of those names. Reading fills in the others, and also sets
    `weighted` where `columns` names a column of weights.
    """

    input_format: str | None = None
    columns: object = None
    binarize: bool = False
    skip_bad_rows: bool = False
    weighted: bool = False
    weighting: str = "raw"
    undirected: bool = False
    time_column: object = None
    names_documents: bool = False  # the result names the documents, so they need ids
    refuses_rows: bool = False  # documents that look like the rows of a table need an `input_format`

    codec: ItemCodec = field(default_factory=ItemCodec)
    headers: tuple[str, str] | None = None  # the names of a frame's columns of documents and of items
    has_integer_ids: bool = True  # also true where positions stand in for ids
    skipped_rows: int = 0
    first_skipped_row: str | None = None

    def skip(self, place: str, count: int = 1) -> None:
        self.skipped_rows += count
        self.first_skipped_row = self.first_skipped_row or place

    def refuse_or_skip(self, place: str, problem: str, count: int = 1) -> None:
        """Deal with `count` bad rows, of which the first is at `place`. `problem` ends in its remedy."""
        if not self.skip_bad_rows:
            raise InputError(f"{place}: {problem} skip_bad_rows=True leaves such rows out.")
        self.skip(place, count)

    @property
    def refusing_negatives(self) -> str | None:
        return None if WEIGHTINGS[self.weighting].takes_negative else self.weighting

    def bad_weights(self, weights: Float64s) -> Flags:
        return ~np.isfinite(weights) | ((weights < 0) & bool(self.refusing_negatives))

    def weight_problem(self, given: object, weight: float) -> str:
        if np.isfinite(weight):
            return f"the weight {shown(given)} is negative, which {self.weighting} cannot take. Mend it."
        return f"the weight {shown(given)} is not a finite number. Mend it."

    def reading_warnings(self) -> list[str]:
        warning = f"left out {self.skipped_rows:,} of the rows. The first is {self.first_skipped_row}."
        return [warning] if self.skipped_rows else []
