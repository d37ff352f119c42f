"""Read every register that a device has in a range, stepping over the holes. It only ever reads."""

from collections.abc import Callable

from drivers.bus.request import Dialogue, NoReplyError, RefusedError, Request
from drivers.point import READ_FUNCTIONS, Table, register_width
from drivers.spec import DeviceSpec

_LARGEST_READ = 32
_ILLEGAL_FUNCTION = 1
# A device that is silent at its holes would take hours.
_SILENCES_TO_GIVE_UP = 6


def sweep(
    spec: DeviceSpec, table: Table, addresses: range, found: dict[int, bytes], on_progress: Callable[[int], None]
) -> Dialogue[None]:
    """Put each register's bytes into `found`, which keeps what was read if the device then falls silent."""
    largest = min(_LARGEST_READ, spec.max_registers)
    address, size, silences = addresses.start, largest, 0
    while address < addresses.stop:
        on_progress(address)
        width = register_width(address, spec.enron)
        count = min(size, addresses.stop - address)
        while register_width(address + count - 1, spec.enron) != width:
            count -= 1
        try:
            reply = yield Request(READ_FUNCTIONS[table], address, count, width)
        except (RefusedError, NoReplyError) as error:
            silent = isinstance(error, NoReplyError) or error.may_pass
            silences = silences + 1 if silent else 0
            if silences >= _SILENCES_TO_GIVE_UP:
                raise
            if isinstance(error, RefusedError) and error.code == _ILLEGAL_FUNCTION:
                return
            # In a hole, each address is tried with two registers and with one: some devices refuse half a float.
            if count > 1:
                size = max(count // 4 * 2, min(count - 1, 2))
            else:
                address, size = address + 1, min(2, largest)
        else:
            found |= {address + index: reply.data[index * width : (index + 1) * width] for index in range(count)}
            address, size, silences = address + count, min(2 * count, largest), 0
