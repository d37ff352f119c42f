"""A CSV file or a workbook as a stream of rows of text, whatever its encoding and separator."""

import csv
import io
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from drivers.files.encoding import detect_encoding
from drivers.files.errors import FileError, match_name, suggest

# With its line number.
Row = tuple[int, list[str]]
PREVIEW_ROWS = 100
_SEPARATORS = ";\t,|"


class CellNumber(str):
    """A workbook's number as text. Unlike a typed one, it needs no guess at its decimal mark."""


@dataclass
class Source:
    file: str
    # None for a workbook.
    separator: str | None
    preview: list[Row]
    rest: Iterator[Row]
    fraction_read: Callable[[], float]


@contextmanager
def open_rows(path: Path, is_known: Callable[[str], bool], sheet: str | None = None) -> Iterator[Source]:
    """The separator and the sheet are those under which `is_known` recognises the most cells. `-` is standard input."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(sys.stdin.fileno() if str(path) == "-" else path, "rb", buffering=65536))
            head = file.peek(4096)[:4096]  # type: ignore[attr-defined]
        except OSError as error:
            raise FileError(path, None, f"cannot be read: {error.strerror}") from None
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise FileError(path, None, "is an old or password-protected Excel file; save it as .xlsx or CSV")
        if head.startswith(b"PK\x03\x04"):
            yield _workbook(str(path), file, is_known, sheet)
        else:
            yield _text(str(path), file, head, is_known)


def _score(rows: list[Row], is_known: Callable[[str], bool]) -> int:
    return sum(is_known(cell) for _, cells in rows for cell in cells)


def _text(name: str, file: IO[bytes], head: bytes, is_known: Callable[[str], bool]) -> Source:
    codec, errors = detect_encoding(head)
    lines = io.TextIOWrapper(file, codec, errors, newline="")
    first = [line.replace("\ufeff", "") for line in islice(lines, 2 * PREVIEW_ROWS)]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', first[0], re.IGNORECASE | re.DOTALL) if first else None

    def score(separator: str) -> int:
        try:
            return _score(list(_csv_rows(name, iter(first), separator)), is_known)
        except FileError:
            return 0

    separator = declared[1] if declared and declared[1] in _SEPARATORS else max(_SEPARATORS, key=score)
    rows = _csv_rows(name, chain(first, lines), separator)
    size = Path(name).stat().st_size if file.seekable() and name != "-" else 0

    def fraction_read() -> float:
        # Through `lines`, which would close the file if nothing referred to it.
        return lines.buffer.tell() / size if size else 0.0

    return Source(name, separator, list(islice(rows, PREVIEW_ROWS)), rows, fraction_read)


def _csv_rows(name: str, lines: Iterator[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(cell.count(separator) > 1 and "\n" in cell for cell in cells[-1:]):
                raise FileError(name, start, 'a quotation mark (") is never closed, so it swallows the lines below')
            if cells and (cells[0].strip(" \t\xa0\x1a") or "".join(cells).strip(" \t\xa0\x1a")):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise FileError(name, start, f"is not CSV ({error}); look for a quotation mark that is never closed") from None


def _workbook(name: str, file: IO[bytes], is_known: Callable[[str], bool], typed_sheet: str | None) -> Source:
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")
    content = file.read()
    try:
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
    except Exception as error:  # openpyxl has no error class of its own
        raise FileError(name, None, f"is not a workbook that can be read ({error}); save it as .xlsx or CSV") from None
    sheets = {sheet.title: sheet for sheet in values.worksheets}
    if typed_sheet is None:
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"] or list(sheets)
        scores = {
            title: _score(list(islice(_sheet_rows(name, sheets[title]), PREVIEW_ROWS)), is_known) for title in visible
        }
        best = [title for title, score in scores.items() if score > max(scores.values()) / 2] or visible[:1]
        if len(best) > 1:
            raise FileError(name, None, f"several sheets could be meant ({', '.join(best)}); choose one with --sheet")
        typed_sheet = best[0]
    if (title := match_name(typed_sheet, sheets)) is None:
        raise FileError(name, None, f"has no sheet '{typed_sheet}'; {suggest(typed_sheet, sheets)}")
    last_row, line = sheets[title].max_row or 0, 0

    def rows() -> Iterator[Row]:
        nonlocal line
        for row in _sheet_rows(name, sheets[title], formulas[title]):
            line = row[0]
            yield row

    stream = rows()
    return Source(name, None, list(islice(stream, PREVIEW_ROWS)), stream, lambda: line / last_row if last_row else 0.0)


def _sheet_rows(name: str, sheet: Any, formulas: Any = None) -> Iterator[Row]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    if formulas:
        formulas.reset_dimensions()
    formula_rows = enumerate(formulas.iter_rows(values_only=True) if formulas else (), start=1)
    try:
        for line, row in enumerate(sheet.iter_rows(), start=1):
            if formulas and any(cell.value is None and cell.data_type == "n" and hasattr(cell, "row") for cell in row):
                written = next((cells for number, cells in formula_rows if number == line), ())
                if any(
                    formula and cell.value is None and cell.data_type == "n"
                    for cell, formula in zip(row, written, strict=False)
                ):
                    raise FileError(name, line, "has a formula with no stored result; open and save it in Excel first")
            cells = [_cell_text(cell) for cell in row]
            if "".join(cells).strip():
                yield line, cells
    except FileError:
        raise
    except Exception as error:
        raise FileError(name, None, f"is damaged ({error})") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 63.9 % holds 0.639.
        shown_as_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return CellNumber(f"{value * 100:.15g}" if shown_as_percent else repr(value))
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
