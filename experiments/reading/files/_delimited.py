"""Finding the delimiter and the header of a text table, and parsing the rows below it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from experiments.reading._context import Context
from experiments.reading.cells._numbers import MISSING, decimal_mark
from experiments.reading.files._rows import Layout, Rows, Schema
from experiments.support.floats import EVERY_DIGIT
from experiments.table import TableError
from finite.core.warned import collected_warnings

_DELIMITERS = ",;\t| "
_SMALL = 20_000_000  # bytes. Larger files take the default parser, which before pandas 3.1 may miss the 16th digit
_SAMPLE = 200  # lines in which the header is sought, and rows that show the decimal mark


def _records(content: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, after the number of lines before it."""
    reader = csv.reader(map(bytes.decode, io.BytesIO(content)), delimiter=delimiter, skipinitialspace=True)
    before = 0
    try:
        for record in reader:
            yield before, record
            before = reader.line_num
    except csv.Error as error:
        raise TableError(f"line {before + 1} cannot be split ({error}); look for a quote that is not closed") from None


class _Header(NamedTuple):
    delimiter: str
    line: int  # from 0
    cells: list[str]


def _uncommented(cells: list[str]) -> list[str]:
    """Without the # that NumPy's savetxt puts before the first name."""
    if cells and cells[0].startswith("#") and cells[0].strip("# "):
        return [cells[0].lstrip("# "), *cells[1:]]
    return cells


def _header(content: bytes, schema: Schema) -> _Header:
    """The first line that has every column needed, or else the likeliest."""
    candidates = []
    for index, line in enumerate(islice(io.BytesIO(content), _SAMPLE)):
        for rank, delimiter in enumerate(_DELIMITERS):
            cells = next(_records(line.strip(b"\n "), delimiter), (0, []))[1]
            uncommented = _uncommented(cells)
            if uncommented != cells and schema.fit(uncommented) > schema.fit(cells):
                cells = uncommented
            fit, spaced = schema.fit(cells), delimiter == " "
            found = 0 if spaced and not fit.complete else fit.found
            width = 0 if spaced else len([cell for cell in cells if cell.strip()])
            badness = (not fit.complete, -found, spaced, -min(width, 3), index, rank)
            candidates.append((badness, _Header(delimiter, index, cells)))
    if not any(cell.strip() for _, header in candidates for cell in header.cells):
        raise TableError("the file is empty")
    return min(candidates)[1]


def _names(header: _Header, sample: list[list[str]]) -> list[str]:
    """A name for each column of the rows in ``sample``, and an empty one to spare."""
    names = header.cells
    if names[:1] == ["#"] and header.delimiter in " \t" and all(len(cells) < len(names) for cells in sample):
        names = names[1:]  # savetxt's comment sign, and no column
    # R writes row names, and no name for their column.
    longer = all(len(cells) == len(names) + 1 for cells in sample) and any(cells[-1].strip() for cells in sample)
    if longer and len({cells[0] for cells in sample}) == len(sample):
        names = ["", *names]
    width = max(map(len, [names, *sample]))
    return names + [""] * (width + 1 - len(names))


def _read(body: bytes, delimiter: str, width: int, layout: Layout, as_text: bool, mark: str | None) -> pd.DataFrame:
    numeric = [] if as_text else layout.numbers
    types: dict[int, Any] = dict.fromkeys(range(width), "S1")  # next to nothing is kept of a column that is not used
    # Labels stay as written. As "category", pandas 3.1 would turn them into numbers, and 2.10 into 2.1.
    types |= dict.fromkeys([*layout.labels.values(), *layout.blank, *layout.conditions], object)
    types |= dict.fromkeys(layout.numbers, object if as_text else "float64")
    with collected_warnings(RuntimeWarning):
        return pd.read_csv(
            io.BytesIO(b"x" + delimiter.encode().join([b"x"] * width) + b"\n" + body),  # a header fixes the width
            sep=delimiter,
            header=0,
            names=range(width),
            dtype=types,
            decimal="," if mark == "," and delimiter != "," else ".",
            na_values=dict.fromkeys(numeric, MISSING),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **(EVERY_DIGIT if len(body) < _SMALL else {}),
        )


def parse(content: bytes, schema: Schema, context: Context) -> Rows:
    """The rows of UTF-8 text. Numbers are parsed here if they are plain, and otherwise kept as text."""
    found_header = _header(content, schema)
    delimiter, index = found_header.delimiter, found_header.line
    body = b"".join(content.split(b"\n", index + 1)[index + 1 :])
    sample = [cells for _, cells in islice(_records(body, delimiter), _SAMPLE) if any(map(str.strip, cells))]
    header = _names(found_header, sample)
    layout = schema.lay_out(header, f"line {index + 1}")

    def where(row: int) -> str:
        before = next(islice(_records(body, delimiter), row, None))[0] if b'"' in body else row
        return f"line {index + 2 + before}"

    shown = [cells[i] for cells in sample for i in layout.numbers if i < len(cells)]
    mark = context.settle_mark(decimal_mark(cell for cell in shown if not context.missing.has(cell)))
    has_flags = any(cell.strip().casefold() in ("true", "false") for cell in shown)
    as_text = mark is None or mark == "," == delimiter or has_flags
    try:
        try:
            frame = _read(body, delimiter, len(header), layout, as_text, mark)
        except (ValueError, TypeError):  # some loss is not a plain number: read them all as text
            frame = _read(body, delimiter, len(header), layout, True, mark)
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise TableError(
                f"{where(int(found[1]) - 2)} has more cells than the header; quote any cell that holds {delimiter!r}"
            ) from None
        found = re.search(r"starting at row (\d+)", str(error))
        raise TableError(
            f"{where(int(found[1]) - 1)} opens a quote that is not closed" if found else str(error)
        ) from None

    def read_all() -> pd.DataFrame:
        return _read(body, delimiter, len(header), Layout({}, list(range(len(header))), []), True, mark)

    return Rows(frame, header, layout, where, delimiter, read_all=read_all)
