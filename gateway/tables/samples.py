"""A table of a stack's inputs, as samples for the calculation."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.files.errors import FileError, suggest
from drivers.status import Status
from drivers.units import Conversion, conversion
from gateway.calc.components import COMPONENTS
from gateway.calc.inputs import INPUTS
from gateway.calc.quantity import Array
from gateway.calc.screening import Samples
from gateway.outputs import PROPERTIES
from gateway.profile.wiring import unit_for_input
from gateway.tables.names import component_named, split_unit, squash
from gateway.tables.rows import Source
from gateway.tables.table import Block, Table, complete_analyses, header_index

_FUELS = ("gas", "syngas")
_NAMES = {squash(name): name for name in INPUTS}
# As `export` writes them, so that a held value is still `estimated` when it is calculated again.
_NAMES |= {squash(f"{name}_status"): f"{name}_status" for name in INPUTS}
_NAMES |= {squash(f"{fuel}.total_status"): f"{fuel}_status" for fuel in _FUELS}
_FUEL_PREFIX = re.compile(r"(gas|syngas)\s*([._ -])\s*(.+)", re.IGNORECASE)


def input_named(heading: str) -> str | None:
    """An input, an input's status, or `<fuel>.<component>`."""
    name = split_unit(heading[:200])[0]
    if known := _NAMES.get(squash(name)):
        return known
    if (parts := _FUEL_PREFIX.fullmatch(name)) and (component := component_named(parts[3])):
        return f"{parts[1].lower()}.{component}"
    return None


def is_input(heading: str) -> bool:
    return input_named(heading) is not None


@dataclass(frozen=True)
class _Column:
    index: int
    conversion: Conversion


class InputTable:
    """`wanted` names the inputs and analyses to read; every other column is in `others`."""

    def __init__(
        self, source: Source, wanted: Sequence[str], status_codes: Sequence[int], decimal_mark: str | None,
        note: Callable[[str], None],
    ) -> None:  # fmt: skip
        if (header_at := header_index(source, is_input)) is None:
            cause = "has no column with an input's name, such as gas_flow or gas.ch4" if source.preview else "is empty"
            raise FileError(source.file, source.preview[0][0] if source.preview else 1, cause)
        self.table = Table(source, header_at, decimal_mark, note)
        self.others: list[int] = []
        # Fuel flows whose column is in another unit than the input's.
        self.meters: dict[str, str] = {}
        self._columns: dict[str, _Column] = {}
        self._statuses = {code: status for status, code in zip(Status, status_codes, strict=True)}
        for index, heading in enumerate(self.table.header):
            name = input_named(heading)
            if name is None:
                self._refuse_unknown_component(heading, wanted)
            if name is None or name.removesuffix("_status").partition(".")[0] not in wanted:
                self.others.append(index)
            elif name in self._columns:
                raise self.table.error(f"two columns are {name}; remove one")
            else:
                self._columns[name] = _Column(index, self._conversion(name, heading, self.table.units[index]))
        self._refuse_bare_components(wanted)
        self.given = {name.partition(".")[0] for name in self._columns if not name.endswith("_status")}
        if not self.given:
            raise self.table.error(f"has none of the columns {', '.join(wanted)}")

    def _refuse_unknown_component(self, heading: str, wanted: Sequence[str]) -> None:
        parts = _FUEL_PREFIX.fullmatch(split_unit(heading)[0])
        ours = parts and parts[2] == "." and parts[1].lower() in wanted
        if parts and ours and parts[3].lower().removesuffix("_status") not in (*PROPERTIES, *COMPONENTS):
            raise self.table.error(
                f"'{heading}' is not a component that can be counted; {suggest(parts[3], COMPONENTS)}"
            )

    def _refuse_bare_components(self, wanted: Sequence[str]) -> None:
        """Passed through, they would be missing from the analysis. The exempt ones are also measured in the stack."""
        for heading in (self.table.header[index] for index in self.others):
            name = component_named(heading)
            if name and name not in ("o2", "co", "h2o") and "gas" in wanted and f"gas.{name}" not in self._columns:
                raise self.table.error(f"if '{heading}' is part of the gas, head it gas.{name}; if not, rename it")

    def _conversion(self, name: str, heading: str, unit: str | None) -> Conversion:
        if name in INPUTS:
            try:
                meter, converter = unit_for_input(name, unit, f"column '{heading}'")
            except ValueError as error:
                raise self.table.error(str(error).replace("give the point", "use")) from None
            if meter != INPUTS[name].unit:
                self.meters[name] = meter
            return converter
        if name.endswith("_status") or not unit:
            return Conversion()
        if (to_percent := conversion(unit, "%")) is None:
            raise self.table.error(f"column '{heading}' must be in mol %, ppm or as a fraction")
        return to_percent

    def __iter__(self) -> Iterator[tuple[Block, Samples]]:
        for block in self.table.blocks([column.index for column in self._columns.values()]):
            numbers = {
                name: values * column.conversion.factor + column.conversion.offset
                for (name, column), values in zip(self._columns.items(), block.numbers.T, strict=True)
            }
            samples = Samples(len(block.lines))
            for name in self.given:
                if name in _FUELS:
                    samples.values[name], statuses = _analyses(name, numbers, samples.count)
                else:
                    samples.values[name] = numbers[name]
                    statuses = np.where(np.isnan(numbers[name]), Status.NO_DATA, Status.VALID).astype(np.uint8)
                if (codes := numbers.get(f"{name}_status")) is not None:
                    statuses = np.maximum(statuses, self._stated(name, codes, block))
                samples.statuses[name] = statuses
            yield block, samples

    def _stated(self, name: str, codes: Array, block: Block) -> NDArray[np.uint8]:
        statuses = np.zeros(len(codes), np.uint8)
        for code in np.unique(codes[~np.isnan(codes)]):
            if code not in self._statuses:
                line = block.lines[int(np.argmax(codes == code))]
                raise self.table.error(f"the status of {name}, {code:g}, is none of the profile's status codes", line)
            statuses[codes == code] = self._statuses[code]
        return statuses


def _analyses(fuel: str, numbers: dict[str, Array], count: int) -> tuple[Array, NDArray[np.uint8]]:
    present = {row: numbers[key] for row, name in enumerate(COMPONENTS) if (key := f"{fuel}.{name}") in numbers}
    given = np.array(list(present.values())).T
    empty = np.isnan(given).all(axis=1)
    percent = np.zeros((count, len(COMPONENTS)))
    percent[:, list(present)] = complete_analyses(given)
    return percent, np.where(empty, Status.NO_DATA, Status.VALID).astype(np.uint8)
