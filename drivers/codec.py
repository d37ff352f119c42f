"""Numbers to and from register bytes."""

import struct
from typing import Literal, get_args

NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
# A is the most significant byte. With 64 bits, CDAB and DCBA reverse all four words.
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
ORDERS: tuple[Order, ...] = get_args(Order)

_FORMATS = {name: struct.Struct(f">{code}") for name, code in zip(get_args(NumberType), "hHiIqQfd", strict=True)}


def size_of(number_type: NumberType) -> int:
    """Bytes."""
    return _FORMATS[number_type].size


def integer_limits(number_type: NumberType) -> tuple[int, int]:
    bits = 8 * size_of(number_type)
    return (0, 2**bits - 1) if number_type.startswith("u") else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def reorder(data: bytes, order: Order) -> bytes:
    """Between the wire's order and big-endian. Each order is its own inverse."""
    if order == "ABCD":
        return data
    if order == "DCBA":
        return data[::-1]
    words = [data[start : start + 2] for start in range(0, len(data), 2)]
    return b"".join(reversed(words) if order == "CDAB" else (word[::-1] for word in words))


def decode(data: bytes, number_type: NumberType, order: Order = "ABCD") -> float:
    number: float = _FORMATS[number_type].unpack(reorder(data, order))[0]
    return number


def encode(number: float, number_type: NumberType, order: Order = "ABCD") -> bytes:
    """Raises OverflowError rather than wrap."""
    try:
        packed = _FORMATS[number_type].pack(number if number_type.startswith("float") else round(number))
    except (struct.error, ValueError):
        raise OverflowError(f"{number} does not fit {number_type}") from None
    return reorder(packed, order)


def encode_code(code: float, number_type: NumberType, order: Order = "ABCD") -> bytes:
    """A marker such as 'no data', which manuals write signed or unsigned: 0x8000 is also -32768."""
    if number_type.startswith("float"):
        return encode(code, number_type, order)
    size = size_of(number_type)
    if not -(2 ** (8 * size - 1)) <= code < 2 ** (8 * size) or code != int(code):
        raise OverflowError(f"{code} does not fit {number_type}")
    return reorder(int(code).to_bytes(size, "big", signed=code < 0), order)
