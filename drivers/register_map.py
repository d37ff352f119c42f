"""Register maps as they are written in YAML, and their resolution into points."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from drivers.codec import NumberType, Order, encode_code, size_of
from drivers.files.errors import SettingError
from drivers.files.model import ONE_OR_MORE, READS_NUMBERS, Integer, Number, Settings, Span, validate
from drivers.files.yaml_document import read_document
from drivers.point import BIT_TABLES, Point, Provenance, Table, register_width

SHIPPED_MAPS = Path(__file__).parent / "maps"

Addressing = Literal["modbus", "enron"]
Address = Annotated[int, Field(ge=0, le=65535), READS_NUMBERS]
_TABLE_BY_PREFIX: dict[int, Table] = {0: "coil", 1: "discrete", 3: "input", 4: "holding"}


class PointSettings(Settings):
    """One value in an instrument's registers."""

    table: Table | None = None
    """Where the value lives. `register` implies it."""
    address: Address | None = None
    """The 0-based address, as sent on the wire."""
    reference: Integer | None = Field(None, alias="register")
    """In place of `table` and `address`: 30001 is input 0, 40001 is holding 0. Under Enron addressing, 7001."""
    type: NumberType | Literal["bool"] | None = None
    """Not needed for coils and discrete inputs."""
    order: Order | None = None
    """Byte order; A is the most significant. By default the device's, or ABCD."""
    bit: Annotated[int, Field(ge=0, le=63), READS_NUMBERS] | None = None
    """Take one bit of an integer; 0 is the least significant."""
    scale: Number = 1.0
    """The value is the raw number times `scale` plus `offset`."""
    offset: Number = 0.0
    """See `scale`."""
    no_data: Annotated[list[Integer | Number], ONE_OR_MORE] = Field(default_factory=list)
    """Raw numbers that mean 'no value', such as 0x8000."""
    unit: str | None = None
    """The value's unit, converted to the input's. Left out, it is taken to be the input's."""
    loop: Span | None = None
    """For a 4-20 mA signal: the values at 4 and at 20 mA. `scale` must then give mA."""
    range: Span | None = None
    """A chromatograph's measuring range for this component. A value outside it raises a warning."""
    provenance: Provenance | None = None
    """Where this point's address comes from, if not as the rest of the map."""

    @model_validator(mode="after")
    def _one_address(self) -> "PointSettings":
        if self.address is not None and self.reference is not None:
            raise SettingError("give 'address' or 'register', not both")
        if self.scale == 0:
            raise SettingError("must not be 0", "scale")
        return self

    def over(self, base: "PointSettings") -> "PointSettings":
        """The map's point with the keys given here changed."""
        changes: dict[str, Any] = {"provenance": "site"} if self.model_fields_set - {"range"} else {}
        if self.reference is not None:
            changes |= {"address": None, "table": None}
        elif self.address is not None:
            changes |= {"reference": None, "table": base.table or _split_reference(base.reference or 0)[0]}
        if self.type not in (None, base.type):
            # The old type's scaling on a new type would give a wrong value that looks right.
            changes |= {"scale": 1.0, "offset": 0.0, "no_data": [], "bit": None}
        if self.table in BIT_TABLES or 10001 <= (self.reference or 0) <= 19999:
            changes |= {"bit": None, "type": None}
        moved = self.address is not None or self.reference is not None
        if moved and base.bit is not None and "bit" not in self.model_fields_set | changes.keys():
            # The wrong bit of the right register would hide a calibration.
            raise SettingError(f"the map takes bit {base.bit}; say 'bit' again, or 'bit: null' for the whole register")
        return base.model_copy(update=changes | {key: getattr(self, key) for key in self.model_fields_set})

    def resolve(self, name: str, enron: bool, default_order: Order, provenance: Provenance) -> Point:
        table, address = self._location(enron)
        provenance = self.provenance or provenance
        if table in BIT_TABLES:
            if self.type not in (None, "bool") or self.bit is not None:
                raise SettingError(f"a {table} is one bit; remove 'type' and 'bit'")
            return Point(name, table, address, scale=self.scale, offset=self.offset, provenance=provenance)
        if self.type == "bool" and self.bit is None:
            raise SettingError("in a register, 'bool' needs 'bit'")
        if self.type is None and self.bit is None:
            raise SettingError("'type' is missing; add one such as float32 or uint16")
        number_type: NumberType = "uint16" if self.type is None or self.type == "bool" else self.type
        size, width = size_of(number_type), register_width(address, enron)
        if enron and size != width:
            raise SettingError(f"Enron register {address} holds {8 * width} bits, which is not a {number_type}")
        if address + size // width > 65536:
            raise SettingError(f"a {number_type} at {address} runs past the last address, 65535")
        if self.bit is not None and (number_type.startswith("float") or self.bit >= 8 * size):
            raise SettingError(f"a {number_type} has no bit {self.bit}", "bit")
        order = self.order or (default_order if size > 2 else "ABCD")
        try:
            no_data = tuple(encode_code(code, number_type, order) for code in self.no_data)
        except OverflowError:
            raise SettingError(f"a code does not fit a {number_type}", "no_data") from None
        return Point(
            name, table, address, number_type, order, width, self.bit, self.scale, self.offset,
            no_data, self.unit, self.loop, self.range, provenance,
        )  # fmt: skip

    def _location(self, enron: bool) -> tuple[Table, int]:
        if self.reference is None:
            if self.address is None:
                raise SettingError("'address' is missing; add it, or 'register'")
            if self.table is None and not enron:
                raise SettingError("'table' is missing; add holding, input, coil or discrete")
            return self.table or "holding", self.address
        if enron and 0 <= self.reference <= 9999:
            return self.table or "holding", self.reference
        table, address = _split_reference(self.reference)
        if table is None or self.table not in (None, table):
            raise SettingError(
                f"{self.reference} is not a register number{f' of the {self.table} table' if self.table else ''}; "
                "input registers start at 30001 and holding registers at 40001, or give the 0-based 'address'",
                "register",
            )
        return table, address


def _split_reference(reference: int) -> tuple[Table | None, int]:
    prefix, number = divmod(reference, 100_000 if reference >= 100_000 else 10_000)
    return _TABLE_BY_PREFIX.get(prefix) if 1 <= number <= 65536 else None, number - 1


class Acknowledgement(Settings):
    """A write that tells a chromatograph its analysis has been fetched."""

    table: Literal["coil", "holding"]
    """What to write to."""
    address: Address
    """The 0-based address."""
    value: Address = 0
    """What to write."""


class RegisterMap(Settings):
    """An instrument's register map."""

    provenance: Provenance
    """Where the addresses come from."""
    source: str = ""
    """The document that the map follows, or the one to ask the vendor for."""
    addressing: Addressing = "modbus"
    """`enron` for 32-bit registers at 5001-5999 and 7001-7999."""
    order: Order = "ABCD"
    """Byte order of the 32- and 64-bit points that name none."""
    points: dict[str, PointSettings]
    """The points, by name."""
    acknowledge: Acknowledgement | None = None
    """The only write that the gateway ever sends. No shipped map has one."""


def load_map(path: Path) -> RegisterMap:
    document = read_document(path)
    register_map = validate(RegisterMap, document)
    for name, point in register_map.points.items():
        with document.locating("points", name):
            point.resolve(name, register_map.addressing == "enron", register_map.order, register_map.provenance)
    return register_map
