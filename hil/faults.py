"""The faults that can be injected, and which of them are in force."""

import math
import time
from dataclasses import dataclass
from typing import Literal, NamedTuple


class FaultKind(NamedTuple):
    # "bus": the link itself. "frames": one device's replies, or all on a bus. The others are kinds of instrument.
    scope: Literal["bus", "frames", "device", "analyser", "chromatograph"]
    meaning: str
    amount: float = 0.0


FAULT_KINDS = {
    "offline": FaultKind("bus", "The TCP port closes, or the serial adapter vanishes and returns as another."),
    "hang": FaultKind("bus", "Connections stay open and never answer again."),
    "echo": FaultKind("bus", "The adapter returns each request."),
    "one_connection": FaultKind("bus", "The converter takes one connection and closes any other."),
    "needs_gap": FaultKind("bus", "Requests within `amount` seconds of a reply are ignored.", 0.05),
    "needs_connect_delay": FaultKind("bus", "Requests within `amount` seconds of connecting are ignored.", 0.5),
    "mute": FaultKind("frames", "No reply."),
    "late": FaultKind("frames", "One reply comes `amount` timeouts late, and later requests queue behind it.", 2.5),
    "slow": FaultKind("frames", "Every reply takes `amount` seconds.", 5.0),
    "drop": FaultKind("frames", "The connection drops once, and the old reply arrives on the new one."),
    "noise": FaultKind("frames", "Random bytes come before each reply."),
    "pieces": FaultKind("frames", "Each reply arrives a few bytes at a time."),
    "wrong_unit": FaultKind("frames", "Other data from another unit id comes before each reply."),
    "wrong_function": FaultKind("frames", "Other data with another function code comes before each reply."),
    "wrong_length": FaultKind("frames", "Other data of another length comes before each reply."),
    "wrong_transaction": FaultKind("frames", "On TCP, other data with another transaction id comes before each reply."),
    "bad_checksum": FaultKind("frames", "On RTU and ASCII, a corrupted copy comes before each reply."),
    "wide_registers": FaultKind("device", "Replies have four bytes per register."),
    "exception": FaultKind("device", "Every request gets exception `amount`.", 4),
    "no_data": FaultKind("device", "The `point` sends its no-data code, or NaN."),
    "set": FaultKind("device", "The `point` reads `amount`."),
    "drift": FaultKind("device", "The `point` reads `amount` % high.", 5.0),
    "wrong_order": FaultKind("device", "The `point` is sent with its words swapped."),
    "failure": FaultKind("device", "An analyser reports a failure; a chromatograph's analyses come with an alarm."),
    "calibration": FaultKind("device", "An analyser or chromatograph measures its calibration gas, and says so."),
    "maintenance_request": FaultKind("analyser", "The analyser asks for maintenance, and goes on measuring."),
    "freeze": FaultKind("chromatograph", "It answers, but publishes no new analysis."),
    "torn": FaultKind("chromatograph", "It publishes halfway through a read of its components, once."),
}


@dataclass(eq=False)
class Fault:
    kind: str
    # The name of a device or, for a fault of a whole line, of a bus.
    device: str | None = None
    bus: str | None = None
    point: str | None = None
    amount: float = 0.0
    # Monotonic.
    ends_at: float = math.inf
    spent: bool = False

    def end(self) -> None:
        self.ends_at = min(self.ends_at, time.monotonic())


class Faults:
    # An ended fault is remembered for this long, for the tail that a calibration leaves.
    _MEMORY = 600.0

    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self.injected = 0

    def inject(
        self,
        kind: str,
        device: str | None = None,
        *,
        bus: str | None = None,
        point: str | None = None,
        amount: float | None = None,
        seconds: float = math.inf,
    ) -> Fault:
        now = time.monotonic()
        fault = Fault(kind, device, bus, point, FAULT_KINDS[kind].amount if amount is None else amount, now + seconds)
        self._faults = [*(other for other in self._faults if other.ends_at > now - self._MEMORY), fault]
        self.injected += 1
        return fault

    def in_force(self, device: str | None, bus: str | None = None, lingering: float = 0.0) -> list[Fault]:
        """With `lingering`, also those that ended within so many seconds."""
        since = time.monotonic() - lingering
        return [
            fault
            for fault in self._faults
            if fault.ends_at > since
            and not fault.spent
            and (fault.device == device if fault.device else fault.bus == bus)
        ]

    def by_kind(self, device: str | None, bus: str | None = None) -> dict[str, Fault]:
        return {fault.kind: fault for fault in self.in_force(device, bus)}
