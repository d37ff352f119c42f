"""Gas analysis bulletins, with one analysis per row or one component per row."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from drivers.files.errors import FileError
from drivers.units import conversion
from gateway.calc.components import COMPONENTS
from gateway.calc.quantity import Array
from gateway.tables.names import component_named, looks_chemical, split_unit, squash
from gateway.tables.numbers import BadNumberError, NumberReader, looks_numeric
from gateway.tables.rows import Row, Source
from gateway.tables.table import Block, Table, complete_analyses, header_index, is_summary

_DENSITY = re.compile(r"(gas)?(density|densita|massavolumica)(assoluta)?(kg.*)?")
_VOLUME = re.compile(r"(gas)?(volumes?|volumi|consumo|consumption)(gas)?(in)?(k?[sn]?m[3c])?|k?[sn]m[3c]")
_BY_MASS = re.compile(r"peso|massa|mass|weight|wt|\bw/w\b|\bm/m\b", re.IGNORECASE)
_NOT_A_RESULT = re.compile(r"incertezz|uncertaint|\blimit|\b(min|max|lod|loq)\b", re.IGNORECASE)
_UNIT = re.compile(r"%|pp[mb]|g/|m[3c³]", re.IGNORECASE)
_FUEL_PREFIX = re.compile(r"^\s*(syn)?gas\.", re.IGNORECASE)


@dataclass(frozen=True)
class Analyses:
    lines: list[int]
    labels: list[list[str]]
    percent: Array
    # NaN where the bulletin gives none.
    density: Array
    volume: Array


def _meaning(heading: str) -> str | None:
    """A component, 'density' or 'volume'."""
    name = squash(split_unit(heading[:200])[0])
    if _DENSITY.fullmatch(name):
        return "density"
    return "volume" if _VOLUME.fullmatch(name) else component_named(_FUEL_PREFIX.sub("", heading))


def is_component(heading: str) -> bool:
    return _meaning(heading) in COMPONENTS


def _below_detection(cell: str) -> str:
    return "0" if cell.lstrip().startswith("<") and looks_numeric(cell) else cell


class Bulletin:
    def __init__(self, source: Source, decimal_mark: str | None, ignored: Collection[str], note: Callable[[str], None]):
        self._ignored = {squash(name) for name in ignored}
        self._note = note
        per_row = [len({_meaning(cell) for cell in cells} & COMPONENTS.keys()) for _, cells in source.preview]
        if not any(per_row):
            raise FileError(source.file, 1, "names no component, such as CH4, methane or metano")
        # The line of each heading, where the headings ran down the page.
        self._heading_lines: list[int] = []
        self.by_component = sum(map(bool, per_row)) > max(per_row)
        if self.by_component:
            source = self._transposed(source, decimal_mark)
        self.table = Table(source, header_index(source, is_component) or 0, decimal_mark, note)
        self._columns: dict[str, int] = {}
        self._others: list[int] = []
        for index, heading in enumerate(self.table.header):
            if self._is_ignored(heading) or (meaning := _meaning(heading)) is None:
                self._others.append(index)
            elif meaning in self._columns:
                first = self.table.header[self._columns[meaning]]
                raise self._error(index, f"'{first}' and '{heading}' are both {meaning}; add them up, or use --ignore")
            else:
                self._columns[meaning] = index
        self._factors = np.array([self._factor(meaning, index) for meaning, index in self._columns.items()])
        self.label_headings = [self.table.header[index] for index in self._others]
        self.has_volume = "volume" in self._columns
        # Of 'density' and 'volume', those that are given at 0 °C.
        self.at_normal = {name for name in ("density", "volume") if re.search(r"nm[3c]", self._unit_text(name))}

    def _is_ignored(self, heading: str) -> bool:
        return bool(self._ignored & {squash(heading), squash(split_unit(heading)[0])})

    def _error(self, column: int, cause: str) -> FileError:
        return self.table.error(cause, self._heading_lines[column] if self._heading_lines else None)

    def _unit_text(self, meaning: str) -> str:
        index = self._columns.get(meaning)
        return "" if index is None else squash(f"{self.table.header[index]} {self.table.units[index] or ''}")

    def _factor(self, meaning: str, index: int) -> float:
        unit = self.table.units[index] or ""
        if meaning == "volume":
            if unit and not re.fullmatch(r"k?(st?d?|n)?m[3c](15c?)?", squash(unit)):
                raise self._error(index, f"the volume is in '{unit}'; give it in Sm3, Nm3, kSm3 or kNm3")
            return 1000 if re.search(r"k[sn]?m[3c]", self._unit_text(meaning)) else 1
        if meaning not in COMPONENTS:
            return 1
        if _BY_MASS.search(unit) or re.search(r"g/|ppb", unit, re.IGNORECASE):
            name = split_unit(self.table.header[index])[0]
            raise self._error(
                index, f'{name} is in {unit}; give it in mol % or ppm, or for a trace use --ignore "{name}"'
            )
        converter = conversion("ppm" if "ppm" in unit.lower() else unit, "%")
        return converter.factor if converter else 1

    def __iter__(self) -> Iterator[Analyses]:
        for block in self.table.blocks(list(self._columns.values()), _below_detection):
            numbers = dict(zip(self._columns, (block.numbers * self._factors).T, strict=True))
            percent = np.array([numbers.get(name, np.zeros(len(block.lines))) for name in COMPONENTS]).T
            self._refuse_unknown_components(block, np.nansum(percent, axis=1))
            absent = np.full(len(block.lines), np.nan)
            labels = [[cells[index].strip() for index in self._others] for cells in block.cells]
            yield Analyses(
                list(block.lines),
                labels,
                complete_analyses(percent),
                numbers.get("density", absent),
                numbers.get("volume", absent),
            )

    def _refuse_unknown_components(self, block: Block, totals: Array) -> None:
        """A column is a component if it is named like a substance, or if it is just what the total lacks."""
        for index in self._others:
            heading, cells = self.table.header[index], [_below_detection(row[index]) for row in block.cells]
            if self._is_ignored(heading) or not all(looks_numeric(cell) or not cell.strip() for cell in cells):
                continue
            try:
                values = np.nan_to_num(NumberReader("," if "," in "".join(cells) else ".", None).read(cells))
            except BadNumberError:
                continue
            lacking = 100 - totals
            completes = lacking.sum() > 0.02 * len(totals) and np.abs(lacking - values).sum() < 0.2 * lacking.sum()
            if values.any() and (looks_chemical(_FUEL_PREFIX.sub("", heading)) or completes):
                raise self._error(
                    index,
                    f"'{heading}' is not a known component, and leaving it out would change the result. Add it to "
                    f'the nearest of {", ".join(COMPONENTS)}; or, if it is no component, use --ignore "{heading}"',
                )

    def _transposed(self, source: Source, decimal_mark: str | None) -> Source:
        """One component per row becomes one analysis per row, a row for each column of numbers."""
        rows = list(chain(source.preview, source.rest))
        named = [index for index, (_, cells) in enumerate(rows) if any(map(is_component, cells))]
        width = max(len(cells) for _, cells in rows)
        for _, cells in rows:
            cells += [""] * (width - len(cells))
        above = rows[named[0] - 1][1] if named[0] else [""] * width
        first_name = min(next(i for i, cell in enumerate(rows[index][1]) if is_component(cell)) for index in named)
        columns = self._value_columns(source, [rows[index] for index in named], above, first_name)
        # Above the components stands the header; below them, what has a number in a column of values belongs.
        entries = [
            (line, cells)
            for index, (line, cells) in enumerate(rows)
            if (index >= named[0] or _meaning(cells[first_name]) or looks_chemical(cells[first_name]))
            and (index in named or any(looks_numeric(cells[column]) for column in columns))
            and not is_summary(cells[first_name])
        ]
        headings = [_row_heading(cells[first_name : columns[0]], cells[columns[-1] + 1 :]) for _, cells in entries]
        self._heading_lines = [entries[0][0], *(line for line, _ in entries)]
        body = [
            (entries[0][0], [above[c].strip() or f"column {c + 1}", *(cells[c] for _, cells in entries)])
            for c in columns
        ]
        _check_numbers(source, entries, headings, columns, decimal_mark)
        return Source(
            source.file, source.separator, [(entries[0][0], ["analysis", *headings])], iter(body), lambda: 1.0
        )

    def _value_columns(self, source: Source, components: list[Row], above: list[str], first_name: int) -> list[int]:
        columns: list[int] = []
        for column in range(first_name + 1, len(above)):
            if 2 * sum(looks_numeric(cells[column]) for _, cells in components) < len(components):
                continue
            if _BY_MASS.search(title := above[column]) or _NOT_A_RESULT.search(title) or self._is_ignored(title):
                self._note(f"{source.file}: the column '{above[column]}' is not taken as an analysis in mol %")
            elif source.separator == "," and any(above) and not above[column].strip() and columns:
                cause = "has more cells than headings; is a decimal comma splitting the values?"
                raise FileError(source.file, components[0][0], cause)
            else:
                columns.append(column)
        if not columns:
            raise FileError(source.file, components[0][0], "has no column of mol % beside the components' names")
        return columns


def _row_heading(before: list[str], after: list[str]) -> str:
    """From the text cells of a row: its name, and its unit if it has one. A formula stands in for an unknown name."""
    texts = [cell.strip() for cell in before if cell.strip()] or ["?"]
    known = [text for text in texts if is_component(text)]
    is_amount = _meaning(texts[0]) in ("density", "volume")
    name = min(known, key=lambda text: (_meaning(text) or "").startswith("n_")) if known and not is_amount else texts[0]
    units = [cell.strip(" ()[]") for cell in (*texts[1:], *after) if _UNIT.search(cell) and not is_component(cell)]
    if not units or not _meaning(name) or _UNIT.search(split_unit(name)[1] or ""):
        return name
    return f"{split_unit(name)[0]} [{units[0]}]"


def _check_numbers(
    source: Source, entries: list[Row], headings: list[str], columns: list[int], mark: str | None
) -> None:
    """While each value still has its own line to be named by."""
    used = [
        (line, heading, cells[c])
        for (line, cells), heading in zip(entries, headings, strict=True)
        if _meaning(heading)
        for c in columns
    ]
    try:
        NumberReader(mark, source.separator).read([_below_detection(cell) for _, _, cell in used])
    except BadNumberError as error:
        line, heading, _ = used[error.index]
        raise FileError(source.file, line, f"{heading}: {error}") from None
