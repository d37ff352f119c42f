"""Tables out, as CSV or as a workbook. Text stays text: no cell can become a formula."""

import math
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.files.errors import FileError
from gateway.calc.quantity import Array
from gateway.tables.digits import format_rows

Cell = str | float
_SIGNED_NUMBER = re.compile(r"[+-][\d.,]*(?:[eE][+-]?\d+)?")
_WORKBOOK_ROWS = 1_048_576


class TableWriter(Protocol):
    def write_row(self, cells: Sequence[Cell]) -> None: ...

    def write_block(self, labels: Sequence[Sequence[str]], numbers: Array) -> None:
        """A row per row of numbers, each after its own text cells. NaN is an empty cell."""


def status_header(names: Sequence[str]) -> list[str]:
    return [heading for name in names for heading in (name, f"{name}_status")]


def with_statuses(values: Array, statuses: NDArray[np.uint8], codes: Sequence[int]) -> Array:
    """From a row per name to a row per sample, under `status_header`."""
    table = np.empty((2 * len(values), values.shape[1]))
    table[0::2], table[1::2] = values, np.array(codes, np.float64)[statuses]
    return table.T


class CsvWriter:
    """`italian` is what Excel expects in Italy: semicolons, decimal commas and a byte-order mark."""

    def __init__(self, stream: IO[bytes], italian: bool = False) -> None:
        self._stream = stream
        self._separator, self._mark = (";", ",") if italian else (",", ".")
        self._needs_care = re.compile(rf'["\r\n{self._separator}]|^[\s=+@-]')
        self._opening = b"\xef\xbb\xbf" if italian else b""

    def write_row(self, cells: Sequence[Cell]) -> None:
        texts = (self._text(cell) if isinstance(cell, str) else self._number(cell) for cell in cells)
        self._stream.write(self._opening + self._separator.join(texts).encode() + b"\n")
        self._opening = b""

    def write_block(self, labels: Sequence[Sequence[str]], numbers: Array) -> None:
        body = format_rows(numbers, self._separator, self._mark)
        if labels and labels[0]:
            starts = [(self._separator.join(map(self._text, row)) + self._separator).encode() for row in labels]
            body = b"".join(map(bytes.__add__, starts, body.splitlines(keepends=True)))
        self._stream.write(body)

    def _number(self, number: float) -> str:
        return "" if math.isnan(number) else f"{number:.9g}".replace(".", self._mark)

    def _text(self, text: str) -> str:
        if not self._needs_care.search(text):
            return text
        bare = text.strip()
        if bare[:1] in tuple("=+-@") and not _SIGNED_NUMBER.fullmatch(bare):
            text = f"'{text}"
        return '"' + text.replace('"', '""') + '"' if re.search(rf'["\r\n{self._separator}]', text) else text


class WorkbookWriter:
    def __init__(self, title: str, file: object) -> None:
        import openpyxl

        self._book = openpyxl.Workbook(write_only=True)
        self._sheet = self._book.create_sheet(title)
        self._sheet.freeze_panes = "A2"
        self._file = file
        self._rows = 0

    def write_row(self, cells: Sequence[Cell]) -> None:
        from openpyxl.utils import get_column_letter

        if not self._rows:
            for index, heading in enumerate(cells, start=1):
                wide = heading in ("time", "start", "end", "name", "meaning", "reason", "names")
                self._sheet.column_dimensions[get_column_letter(index)].width = 36 if wide else len(str(heading)) + 6
        self._rows += 1
        if self._rows > _WORKBOOK_ROWS:
            raise FileError(self._file, None, "a sheet holds about a million rows; choose a shorter period, or CSV")
        self._sheet.append([self._cell(cell) for cell in cells])

    def write_block(self, labels: Sequence[Sequence[str]], numbers: Array) -> None:
        for texts, row in zip(labels, numbers.tolist(), strict=True):
            self.write_row([*texts, *row])

    def _cell(self, value: Cell) -> Any:
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

        if not isinstance(value, str):
            return None if math.isnan(value) else float(f"{value:.9g}")
        cell = WriteOnlyCell(self._sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        return cell

    def save(self, stream: IO[bytes]) -> None:
        self._book.save(stream)


@contextmanager
def open_writer(path: Path | None, format_name: str, title: str) -> Iterator[TableWriter]:
    """`csv`, `csv-it` or `xlsx`, to a file or standard output. A file appears only once it is whole."""
    with _destination(path) as stream:
        if format_name == "xlsx":
            workbook = WorkbookWriter(title, path)
            yield workbook
            workbook.save(stream)
        else:
            yield CsvWriter(stream, italian=format_name == "csv-it")


@contextmanager
def _destination(path: Path | None) -> Iterator[IO[bytes]]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    draft = path if path.exists() and not path.is_file() else path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as stream:
            yield stream
        if draft != path:
            draft.replace(path)
    except OSError as error:
        raise FileError(path, None, f"cannot be written: {error.strerror}; is it open in Excel?") from None
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)
