"""Which unit ids answer on a bus, and with which line settings."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping

from drivers.bus.line import Line
from drivers.bus.request import NoReplyError, RefusedError, Request
from drivers.bus.settings import BusSettings

_BAUD_RATES = (9600, 19200, 38400, 4800, 57600, 115200, 2400, 1200)
_ANY_READ = Request(3, 0, 1)
_FROM_A_CONVERTER = (10, 11)


def line_settings(bus: BusSettings) -> Iterator[BusSettings]:
    """The profile's first. A receiver does not check a second stop bit, so stop bits are not varied."""
    yield bus
    if bus.is_serial:
        for baud in dict.fromkeys((bus.baud, *_BAUD_RATES)):
            for parity in dict.fromkeys((bus.parity, "none", "even", "odd")):
                if (baud, parity) != (bus.baud, bus.parity):
                    yield bus.model_copy(update={"baud": baud, "parity": parity})


async def answering_units(
    bus: BusSettings,
    units: Iterable[int],
    known: Mapping[int, Request],
    timeout: float,
    on_try: Callable[[int], None],
) -> list[int]:
    """An exception is an answer too. `known` has a read for the units that the profile describes."""
    line, found = Line(bus, time.monotonic), []
    try:
        for unit in units:
            on_try(unit)
            try:
                await line.exchange(unit, known.get(unit, _ANY_READ), timeout)
            except NoReplyError:
                continue
            except RefusedError as error:
                if error.code in _FROM_A_CONVERTER:
                    continue
            found.append(unit)
    finally:
        line.close()
    return found
