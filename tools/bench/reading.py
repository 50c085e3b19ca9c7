"""The suite of formats: one corpus in each, beside pyarrow's reader alone."""

import sys
from collections.abc import Iterator

from tools.bench import forms
from tools.bench.checking import WRONG
from tools.bench.choices import Choices
from tools.bench.measuring import Contender, product, table

# Each format's file, the options that read it, and pyarrow's module and function for it.
FORMATS = {
    "CSV": (forms.csv_rows, ["--columns", "user,item"], "csv", "read_csv"),
    "Parquet": (forms.parquet_rows, ["--columns", "user,item"], "parquet", "read_table"),
    "JSON lines": (forms.json_lists, [], "json", "read_json"),
}
# So few items pass that the job is little more than reading and grouping.
_JOB = ("cosine", "--exact", "--sort", "--min-count", 20000, "--epsilon", 0.05)


def formats(choices: Choices) -> Iterator[str]:
    rows = []
    for corpus in choices.corpora:
        choices.race([tokens := product("tokens", *_JOB, corpus, "--input-format", "tokens")])
        rows.append([corpus.stem, "tokens", corpus.stat().st_size // 10**6, tokens.cost, ""])
        for name, (form, options, module, function) in FORMATS.items():
            code = f"import sys, pyarrow.{module} as m; m.{function}(sys.argv[1])"
            own = product(name, *_JOB, path := form(corpus), *options)
            choices.race(
                [own, peer := Contender("pyarrow", [sys.executable, "-c", code, path], is_peer=True)]
            )
            cost = own.cost if own.output == tokens.output else WRONG
            rows.append([corpus.stem, name, path.stat().st_size // 10**6, cost, peer.cost])
    yield table("corpus | format | MB | mr_disco, the whole job | pyarrow, reading alone", rows)
