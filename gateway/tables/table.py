"""The rows under a header, in blocks, with some columns as numbers. `calc`, `carbon` and `--play` all read this way."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np

from drivers.files.errors import FileError
from drivers.units import find_unit
from gateway.calc.quantity import Array
from gateway.tables.names import split_unit
from gateway.tables.numbers import BadNumberError, NumberReader, looks_numeric
from gateway.tables.rows import Row, Source

_BLOCK_ROWS = 4096
_SUMMARY = re.compile(
    r"\s*((sub|grand )?tot(al[eis]?)?|sum|somma|(weighted ?)?(mean|average)|media|progressivo)\b", re.IGNORECASE
)
# An analysis with an empty cell is whole all the same if the rest totals 100 to within this.
_COMPLETE_WITHIN = 0.1


@dataclass(frozen=True)
class Block:
    lines: Sequence[int]
    cells: Sequence[list[str]]
    # A column per numeric column that was asked for; NaN for an empty cell.
    numbers: Array


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.match(label))


def header_index(source: Source, is_known: Callable[[str], bool]) -> int | None:
    """Where in the preview the header is: the first row with the most known names."""
    scores = [sum(map(is_known, cells)) for _, cells in source.preview]
    return scores.index(max(scores)) if any(scores) else None


def complete_analyses(percent: Array) -> Array:
    """Empty components become zero where the rest is complete. Elsewhere they stay NaN, and spoil the analysis."""
    empty = np.isnan(percent)
    if not empty.any():
        return percent
    complete = np.abs(np.nansum(percent, axis=1) - 100) <= _COMPLETE_WITHIN + 1e-9
    return np.where(empty & complete[:, None], 0.0, percent)


class Table:
    def __init__(self, source: Source, header_at: int, decimal_mark: str | None, note: Callable[[str], None]) -> None:
        self.file = source.file
        self.fraction_read = source.fraction_read
        self.header_line, self._raw_header = source.preview[header_at]
        self._note = note
        body = source.preview[header_at + 1 :]
        self.header = [cell.strip(" \t\r\n\xa0") for cell in self._raw_header]
        while not self.header[-1]:
            self.header.pop()
        self.units = [split_unit(heading)[1] for heading in self.header]
        if body and _is_row_of_units(body[0][1]):
            stated = [cell.strip(" ()[]-") or None for cell in body.pop(0)[1]] + [None] * len(self.header)
            self.units = [own or below for own, below in zip(self.units, stated, strict=False)]
        self._rows = chain(body, source.rest)
        one_column = len(self.header) == 1 and source.separator
        self._numbers = NumberReader(decimal_mark, "," if one_column else source.separator)

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(self.file, line or self.header_line, cause)

    def blocks(self, numeric: Sequence[int], prepare: Callable[[str], str] | None = None) -> Iterator[Block]:
        """`prepare` may rewrite each numeric cell before it is read."""
        pick = itemgetter(*numeric, *numeric[:1]) if len(numeric) == 1 else itemgetter(*numeric)
        labels = [index for index in range(len(self.header)) if index not in numeric][:1] or [0]
        while rows := list(islice(self._rows, _BLOCK_ROWS)):
            if not (rows := [row for row in rows if self._is_data(row, labels[0])]):
                continue
            lines, cells = zip(*rows, strict=True)
            flat = list(chain.from_iterable(map(pick, cells)))[:: 2 if len(numeric) == 1 else 1]
            try:
                numbers = self._numbers.read(list(map(prepare, flat)) if prepare else flat)
            except BadNumberError as error:
                row, column = divmod(error.index, len(numeric))
                raise self.error(f"{self.header[numeric[column]]}: {error}", lines[row]) from None
            yield Block(lines, cells, numbers.reshape(len(rows), len(numeric)))

    def _is_data(self, row: Row, label: int) -> bool:
        """Also pads a row whose last cells were left off."""
        line, cells = row
        if (missing := len(self.header) - len(cells)) < 0 and "".join(cells[missing:]).strip():
            cause = f"has {len(cells)} cells under {len(self.header)} headings; is a separator part of a value?"
            raise self.error(cause, line)
        if not (cells[0][:1].isdigit() and label == 0):
            if cells == self._raw_header:
                return False
            lone_text = not "".join(cells[1:]).strip() and not looks_numeric(cells[0]) and len(self.header) > 1
            remark = (
                cells[0].startswith("#") and cells[0].lower() not in ("#n/a", "#n/d") and (missing > 0 or lone_text)
            )
            summary = label < len(cells) and is_summary(cells[label])
            if remark or summary or (lone_text and (missing > 0 or " " in cells[0].strip())):
                self._note(f"{self.file}, line {line}: skipped as a remark or a total: {' '.join(cells).strip()[:60]}")
                return False
        if missing > 0:
            cells += [""] * missing
        return True


def _is_row_of_units(cells: list[str]) -> bool:
    texts = [cell.strip(" ()[]") for cell in cells]
    only_dashes = len(texts) > 1 and not "".join(texts).strip("-")
    return only_dashes or (any(map(find_unit, texts[1:] or texts)) and not any(map(looks_numeric, cells)))
