"""The command line: each option once, with its help. `command_table` says which command takes which."""

import argparse
from collections.abc import Iterable
from typing import Any

from mr_disco.formulas.weightings import WEIGHTINGS
from mr_disco.parameters.settings import (
    ESTIMATORS,
    JOB_DEFAULTS,
    METHODS,
    OUTPUT_FORMATS,
    RECOMMEND,
    Settings,
)
from mr_disco.read.dialect import ALL, DOUBLE, POSTS, PROSE, QUOTINGS
from mr_disco.read.formats import FORMATS


def _value(metavar: str, help_: str, type_: type = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help_, "type": type_}


def _flag(help_: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help_}


SECTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "which pairs": {
        "--measure": _value("M", "how the score is worked out"),
        "--epsilon": _value(
            "E", f"the least score written (default {Settings.epsilon}, and none with --top)", float
        ),
        "--top": _value("K", "each item's K best partners", int),
        "--min-count": _value("N", "only items that are in at least N documents", int),
        "--max-count": _value("N", "only items that are in at most N documents", int),
        "--min-together": _value("N", "only pairs that share at least N documents", int),
        "--shrink": _value("S", "trust few documents less: multiply a score by shared / (shared + S)", float),
        "--dictionary": _value("FILE", "only the items listed, one a line"),
        "--queries": _value("FILE", "the items listed against all the others"),
    },
    "recommending": {
        "--neighbors": _value(
            "K", f"how many partners of each item count (default {JOB_DEFAULTS[RECOMMEND]['neighbors']})", int
        ),
        "--holdout": _value(
            "SHARE", "hide that share of the documents' items, and say how well they are found", float
        ),
        "--only": _value("FILE", "recommend only the items listed; all still count as history"),
        "--fill": _flag("fill short lists with the most popular items, at score 0"),
        "--time-column": _value("NAME", "a table's column of times; --holdout then hides the latest rows"),
        "--half-life": _value("DAYS", "with --time-column: a row that is so much older counts half", float),
        "--graph": {
            "action": argparse.BooleanOptionalAction,
            "help": "whether ids and items are the same kind of thing, so that none is recommended to itself",
        },
        "--alpha": _value(
            "A", f"rp3beta: how much less a long document counts (default {Settings.alpha})", float
        ),
        "--beta": _value(
            "B", f"rp3beta: how much less a popular item counts (default {Settings.beta})", float
        ),
    },
    "texts": {
        "--shingles": _value("UNIT:N", "compare runs of N words or letters"),
        "--against": _value("INPUT", "texts already held: they come first, and are never dropped")
        | {"action": "append"},
        "--containing": _value(
            "INPUT", "drop each text that holds --epsilon of the shingles of one text there"
        )
        | {"action": "append"},
        "--one-to-one": _flag("the best score first, and each name and each match at most once"),
        "--unmatched": _flag("also a line for each name without a match, with an empty match and score"),
        "--pairs": _flag("write every pair that reaches epsilon, the earlier text first"),
        "--keep": _value(
            "PATH", "write the input without the dropped texts, in its own format; FOLDER/ for shards"
        ),
    },
    "accuracy": {
        "--estimate": _flag("the paper's estimates in place of exact scores, which saves a pass"),
        "--verify": _flag("exact scores, although an option below sets the sampling"),
        "--miss-rate": _value(
            "M", f"the chance that a true pair is missed (default {Settings.miss_rate})", float
        ),
        "--exact": _flag("no sampling"),
        "--oversampling": _value("G", "more is slower and more accurate (default 50 / epsilon)", float),
        "--error": _value("R", "instead of G: keep a pair within the share R of its score", float),
        "--confidence": _value("C", f"for --error and --details (default {Settings.confidence})", float),
        "--seed": _value(
            "S", f"the same seed gives the same answer everywhere (default {Settings.seed})", int
        ),
        "--estimator": _value("E", f"{', '.join(ESTIMATORS)} (default paper); share errs far less"),
        "--method": _value("M", f"jaccard: {', '.join(METHODS)} (default pairs, or for estimates the first)"),
        "--hashes": _value("K", "jaccard: the number of MinHash functions (default 50 / epsilon)", int),
    },
    "weights (cosine)": {
        "--weighted": _flag("use the data's values, or how often an item is repeated in a document"),
        "--weighting": _value("W", f"{', '.join(WEIGHTINGS)} (default raw)"),
        "--center": _value("C", "item or document: subtract the mean of its weights"),
    },
    "input": {
        "--columns": _value(
            "D,I[,W]", "a table's document and item columns, and perhaps its weights; or the one with lists"
        ),
        "--other-columns": _value("[ID,]TEXT", "those of the catalogue or the held texts, in any format"),
        "--header": {
            "action": argparse.BooleanOptionalAction,
            "help": "whether the first row is a header (default: told from the file, where that is plain)",
        },
        "--id-first": _flag("the first cell of each line of tokens or baskets is its document's id"),
        "--undirected": _flag("each row of an edge list holds in both directions"),
        "--text-column": _value("NAME", "a document is the words of this cell of a table"),
        "--words": _value(
            "W",
            f"{PROSE} (default); {POSTS} keeps links, emoji and $tags whole; {ALL} also counts symbols",
        ),
        "--whole-files": _flag("each file is one text, named by its path"),
        "--input-format": _value("F", f"{', '.join(FORMATS)} (default: told from the file)"),
        "--delimiter": _value("C", "between cells: any characters, or comma, semicolon, tab, pipe, space"),
        "--quoting": _value("Q", f"how cells are quoted: {', '.join(QUOTINGS)} (default {DOUBLE})"),
        "--encoding": _value("NAME", "for a file in a code page, such as cp1252"),
        "--skip-bad-rows": _flag("leave out rows that would be errors, and count them"),
        "--stop-words": _value("FILE", "items to leave out"),
    },
    "output": {
        "--sort": _flag("best score first, ties by name"),
        "--details": _flag("more columns: low, high, both magnitudes, and whether the score is exact"),
        "--counts": _flag("more columns: the documents with both items, and with each; all exact"),
        "--labels": _value("FILE", "a table of items and their labels, for two more columns"),
        "--label-columns": _value("ITEM,LABEL", "the columns of --labels (default 1,2)"),
        "--overwrite": _flag("replace the result in -o, once the new one is whole"),
        "--output-format": _value("F", f"{', '.join(OUTPUT_FORMATS)} (default {Settings.output_format})"),
        "--stats": _value("FILE", "write the run's figures as JSON"),
        "--report": _value("FILE", "write an HTML page on which to look items up"),
    },
    "cost": {
        "--dry-run": _flag("predict the cost and stop"),
        "--save-magnitudes": _value("PATH", "keep the first step's result"),
        "--magnitudes": _value("PATH", "start from saved magnitudes"),
        "--annotate": _flag("with --queries: no task holds the whole dictionary; slower"),
        "--textbook": _flag("the paper's mappers and reducers as printed; slow"),
    },
}
OPTIONS = {name: keywords for section in SECTIONS.values() for name, keywords in section.items()}
# mrjob declares these. Its own help also has runners and options that do not work here.
MRJOB_OPTIONS = {
    "-o": _value("FOLDER", "write the result there, whole or not at all"),
    "-r": _value("RUNNER", "inline (default), local, hadoop, emr or spark"),
    "--num-cores": _value("N", "on one machine (default: all)"),
    "--local-tmp-dir": _value("FOLDER", "for the temporary files"),
    "--spark-master": _value("URL", "for -r spark"),
    "-c": _value("FILE", "a cluster's settings, as mr-disco conf prints them"),
    "-D": _value("KEY=VALUE", "a setting of Hadoop, of Spark or of the tasks"),
    "-q": _flag("no progress, warnings or summary"),
    "-v": _flag("mrjob's log too"),
}


def add_options(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    for name in names:
        parser.add_argument(name, default=None, **OPTIONS[name])
