"""The `baskets` format: a row of CSV is a document, and its cells are the items."""

from mr_disco.read.detect.first_row import head_above_lists
from mr_disco.read.detect.preview import Preview, table_of
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat
from mr_disco.read.rows import Rows
from mr_disco.read.text.cells import as_names, parse_cells
from mr_disco.read.text.lines import Lines
from mr_disco.read.text.multiline import with_rows_on_one_line
from mr_disco.read.text.tokens import with_ids_first


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    table = table_of(preview, options, ",")
    head = head_above_lists(table, options)
    skipped = head.skipped_lines
    return Dialect(
        "baskets",
        table.delimiter,
        skipped,
        preview.offsets[skipped],
        id_first=options.id_first or head.names[:1] == [""],  # pandas and R do not name their row numbers
        groups_rows=options.id_first,
    )


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    rows = parse_cells(lines, dialect)
    names = as_names(rows.items, lambda cells: lines.offsets[rows.ends.searchsorted(cells, "right")])
    rows = rows._replace(items=names)
    return with_ids_first(rows, lines, dialect) if dialect.id_first else rows.keeping(names.lengths > 0)


FORMAT = TextFormat(
    parse=_parse,
    detect=_detect,
    scan=with_rows_on_one_line,
    takes=("--delimiter", "--quoting", "--header", "--id-first"),
    composes=True,
)
