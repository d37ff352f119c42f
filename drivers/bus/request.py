"""A request, its reply, and the ways in which it can fail."""

import struct
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

from drivers.status import Reason

WRITE_COIL, WRITE_REGISTER = 5, 6
EXCEPTION_FLAG = 0x80

_EXCEPTION_NAMES = {
    1: Reason("illegal function"),
    2: Reason("illegal address"),
    3: Reason("illegal value"),
    4: Reason("device failure"),
    5: Reason("still working"),
    6: Reason("busy"),
    10: Reason("no path through the converter"),
    11: Reason("no reply behind the converter"),
}


@dataclass(frozen=True)
class Request:
    """For a write, `count` is the value. `width` is the bytes per register: 4 in Enron's 32-bit ranges."""

    function: int
    address: int
    count: int
    width: int = 2

    @property
    def is_write(self) -> bool:
        return self.function in (WRITE_COIL, WRITE_REGISTER)

    @property
    def pdu(self) -> bytes:
        return struct.pack(">BHH", self.function, self.address, self.count)

    @property
    def reply_size(self) -> int:
        """Bytes in the reply's PDU."""
        if self.is_write:
            return 5
        return 2 + ((self.count + 7) // 8 if self.function <= 2 else self.count * self.width)

    @property
    def shape(self) -> tuple[int, int]:
        """All that a serial reply tells of its request."""
        return self.function, self.reply_size

    def is_answered_by(self, pdu: bytes) -> bool:
        if len(pdu) == 2 and pdu[0] == self.function | EXCEPTION_FLAG:
            return True
        if self.is_write:
            return pdu == self.pdu
        return len(pdu) == self.reply_size and pdu[0] == self.function and pdu[1] == len(pdu) - 2


@dataclass(frozen=True)
class Reply:
    data: bytes
    asked_at: float


Result = TypeVar("Result")
# A driver yields requests and is sent replies, so it does no I/O itself. Failures are thrown into it.
Dialogue = Generator[Request, Reply, Result]


class BusError(Exception):
    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


class LinkDownError(BusError):
    """The port or the connection cannot be used."""


class NoReplyError(BusError):
    """Nothing that answers the request came in time."""


class RefusedError(BusError):
    """The device answered with a Modbus exception."""

    def __init__(self, request: Request, code: int) -> None:
        super().__init__(
            Reason(
                "refuses function {function} at address {address} with exception {code} ({name})",
                function=request.function,
                address=request.address,
                code=code,
                name=_EXCEPTION_NAMES.get(code, "?"),
            )
        )
        self.code = code
        self.blames_addresses = code in (2, 3)
        self.may_pass = code in (5, 6, 10, 11)
