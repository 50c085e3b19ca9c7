"""Which options each command takes, and its help."""

import argparse
from collections.abc import Mapping
from typing import NamedTuple

from mr_disco.formulas.measures import COSINE, JACCARD, MEASURES, RATIOS, RP3BETA, Measure
from mr_disco.formulas.weightings import WEIGHTINGS
from mr_disco.options.command_line import MRJOB_OPTIONS, OPTIONS, SECTIONS
from mr_disco.parameters.settings import (
    ADVISED_OVERSAMPLING,
    DEFAULT_TOP,
    DUPLICATES,
    JOB_DEFAULTS,
    MATCH,
    RECOMMEND,
    Settings,
)

_INPUTS = "[FILE | FOLDER | GLOB | -]..."
_OF_ANY_JOB = (
    "--input-format --header --delimiter --quoting --encoding --skip-bad-rows --words "
    "--output-format --overwrite --stats"
)
_OF_DOCUMENTS = (
    "--columns --text-column --undirected --min-count --max-count --min-together --shrink --dictionary "
    "--stop-words --labels --label-columns --id-first"
)
_OF_PAIRS = (
    "--epsilon --top --queries --sort --details --counts --report --dry-run --save-magnitudes --magnitudes "
    "--annotate"
)
_OF_SAMPLING = (
    "--estimate --verify --miss-rate --exact --oversampling --error --confidence --seed --estimator "
    "--textbook"
)
_OF_MINHASH = "--method --hashes"
_OF_WEIGHTS = "--weighted --weighting --center"
_OF_TEXTS = "--measure --epsilon --shingles --columns --other-columns --whole-files --sort --report"

_COLUMNS_WITHOUT_WEIGHTS = {
    "metavar": "D,I",
    "help": "a table's document and item columns; or the one with lists",
}
_COLUMNS_OF_TEXTS = {
    "metavar": "[ID,]TEXT",
    "help": "a table's column of texts, perhaps after one of ids; A+B joins two",
}
_SAMPLED_BEST = {"help": f"estimate the scores from samples, for large inputs: try {ADVISED_OVERSAMPLING}"}
_FORMATS_OF_TEXTS = {
    "help": "text (a text a line), pairs (CSV), jsonl, parquet (default: told from the file)"
}


class Command(NamedTuple):
    """A command's help, and the options that it takes. Each list of options is a string, split by spaces."""

    writes: str
    examples: list[str]
    usual: str  # what most runs need, in the order of the help
    others: str
    unlisted: str = ""  # options that are parsed only so that an error can say why they do not apply
    rewordings: Mapping[str, Mapping[str, str]] = {}
    inputs: str = _INPUTS

    @property
    def listed(self) -> list[str]:
        return list(dict.fromkeys(f"{self.usual} {self.others} {_OF_ANY_JOB}".split()))

    @property
    def parsed(self) -> list[str]:
        """The options to add to the parser, without the options that mrjob declares."""
        return [name for name in dict.fromkeys([*self.listed, *self.unlisted.split()]) if name in OPTIONS]


def command_named(name: str) -> Command:
    return _measure_command(MEASURES[name]) if name in MEASURES else _COMMANDS[name]


def _measure_command(measure: Measure) -> Command:
    everything = " ".join([_OF_DOCUMENTS, _OF_PAIRS, _OF_SAMPLING, _OF_MINHASH, _OF_WEIGHTS])
    usual = "--columns --top --epsilon --min-count {} --sort --counts --labels --report -o -r"
    writes = "item<TAB>item<TAB>score"
    others = f"{_OF_DOCUMENTS} {_OF_PAIRS}"
    rewordings: dict[str, Mapping[str, str]] = {}
    if measure is not COSINE:
        rewordings["--columns"] = _COLUMNS_WITHOUT_WEIGHTS
    if measure is JACCARD:
        rewordings["--oversampling"] = {
            "help": f"with --top alone, or --method pairs: {OPTIONS['--oversampling']['help']}"
        }
    if measure.is_ratio:
        others += f" {_OF_SAMPLING} " + {COSINE: _OF_WEIGHTS, JACCARD: _OF_MINHASH}.get(measure, "")
        examples = [
            "baskets.csv --epsilon 0.3 --min-count 20 --sort",
            "orders.csv --columns order,product --top 10",
        ]
        return Command(writes, examples, usual.format("--estimate"), others, everything, rewordings)
    examples = ["orders.csv --columns order,product --min-together 5", "baskets.csv --top 3 --sort"]
    rewordings |= {
        "--top": {"help": f"each item's K best partners (default {DEFAULT_TOP}, unless --epsilon is given)"},
        "--epsilon": {"help": "the least score written"},
    }
    if measure.needs_documents:
        others = others.replace("--magnitudes", "")
    if measure.weighs_documents:
        others = others.replace("--annotate", "--alpha --beta --oversampling --seed")
        rewordings["--oversampling"] = _SAMPLED_BEST
    return Command(writes, examples, usual.format("--min-together"), others, everything, rewordings)


def _text_rewordings(job: str) -> dict[str, Mapping[str, str]]:
    defaults = {"epsilon": Settings.epsilon} | JOB_DEFAULTS[job]
    return {
        "--measure": {"help": f"{', '.join(RATIOS)} (default {defaults['measure_name']})"},
        "--epsilon": {"help": f"the least score that counts (default {defaults['epsilon']})"},
        "--shingles": {"help": f"compare runs of words:N or letters:N (default {defaults['shingles']})"},
        "--top": {"help": "each name's K best matches (default 1)"},
        "--weighting": {"help": f"for cosine: {', '.join(WEIGHTINGS)} (default tfidf)"},
        "--words": {"help": "all (default): symbols count too; text: words alone; posts: links stay whole"},
        "--columns": _COLUMNS_OF_TEXTS,
        "--input-format": _FORMATS_OF_TEXTS,
    }


_COMMANDS = {
    RECOMMEND: Command(
        "document<TAB>item<TAB>score. A document is named by its id, or else by its line's number",
        [
            "orders.csv --columns customer,sku --labels products.csv",
            "follows.txt --input-format pairs --graph -o tonight --overwrite",
            "orders.csv --columns customer,product --holdout 0.2 --measure cosine > /dev/null",
        ],
        "--columns --top --only --fill --time-column --half-life --holdout --graph --min-count --labels "
        "-o --overwrite -r",
        f"{_OF_DOCUMENTS} {_OF_WEIGHTS} --neighbors --measure --alpha --beta --oversampling --seed "
        "--sort --report",
        rewordings={
            "--top": {"help": f"how many items each document gets (default {DEFAULT_TOP})"},
            "--measure": {"help": f"{', '.join(MEASURES)} (default {RP3BETA.name}, or with weights cosine)"},
            "--oversampling": _SAMPLED_BEST,
            "--seed": {"help": f"of the samples, and of --holdout (default {Settings.seed})"},
        },
    ),
    DUPLICATES: Command(
        "dropped<TAB>kept<TAB>score for each text to drop, named by its id, its path or its number",
        [
            "corpus.jsonl --columns id,text --keep clean.jsonl",
            "docs/ --whole-files --pairs",
            "train/ --columns text --containing questions.txt --keep clean/",
            "titles.txt --shingles letters:4 --against seen.txt",
        ],
        "--columns --whole-files --keep --against --containing --pairs --epsilon --shingles --measure -o -r",
        _OF_TEXTS,
        rewordings=_text_rewordings(DUPLICATES),
    ),
    MATCH: Command(
        "name<TAB>match<TAB>score, with matches from the catalogue, or else from the other names",
        ["typed.txt products.txt", "crm.csv ledger.csv --columns id,name --top 3 --epsilon 0.7"],
        "--columns --top --one-to-one --unmatched --epsilon --shingles --measure --sort -o -r",
        f"{_OF_TEXTS} --weighting",
        rewordings=_text_rewordings(MATCH),
        inputs="NAMES [CATALOGUE]",
    ),
}


def help_text(name: str, summary: str, shows_all: bool) -> str:
    command = command_named(name)
    examples = "".join(f"\n  mr-disco {name} {example}" for example in command.examples)
    if "#x" in summary:
        summary += "\n#x is the number of documents that hold x, and #xy the number that hold both x and y."
    parser = argparse.ArgumentParser(
        usage=f"mr-disco {name} [options] {command.inputs}",
        description=f"{summary}\nIt writes {command.writes}.\n\nexamples:{examples}",
        epilog="With -r hadoop or -r emr, --help lists that runner's own options."
        if shows_all
        else "--help-all lists the other options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    sections = {"options": command.usual.split()}
    if shows_all:
        sections = {
            title: [one for one in section if one in command.listed] for title, section in SECTIONS.items()
        }
        sections["where it runs"] = list(MRJOB_OPTIONS)
    for title, options in sections.items():
        section = parser.add_argument_group(title)
        for option in options:
            section.add_argument(
                option, **{**(OPTIONS | MRJOB_OPTIONS)[option], **command.rewordings.get(option, {})}
            )
    return parser.format_help()
