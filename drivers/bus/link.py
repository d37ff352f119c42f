"""A TCP connection or a serial port, as a buffer of received bytes."""

import asyncio
import errno
import os
import time
from collections.abc import Callable
from contextlib import suppress

from pymodbus.transport.serialtransport import SerialTransport

from drivers.bus.request import LinkDownError
from drivers.bus.settings import Endpoint
from drivers.status import Reason

Clock = Callable[[], float]
_KEPT_BYTES = 2048


class Link(asyncio.Protocol):
    def __init__(self, clock: Clock) -> None:
        self.received = b""
        self.heard_at = 0.0
        self.closed = False
        self._clock = clock
        self._transport: asyncio.Transport | None = None
        self._news = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self.received = (self.received + data)[-_KEPT_BYTES:]
        self.heard_at = self._clock()
        self._news.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed = True
        self._news.set()

    def send(self, data: bytes) -> None:
        if self._transport and not self.closed:
            self._transport.write(data)

    async def wait(self, seconds: float) -> None:
        """Until more bytes come or the link closes, but no longer than this."""
        self._news.clear()
        timer = asyncio.get_running_loop().call_later(seconds, self._news.set)
        try:
            await self._news.wait()
        finally:
            timer.cancel()

    def close(self) -> None:
        self.closed = True
        if self._transport:
            with suppress(OSError):
                self._transport.abort()


async def open_link(endpoint: Endpoint, timeout: float, clock: Clock = time.monotonic) -> Link:
    link = Link(clock)
    loop = asyncio.get_running_loop()
    try:
        if endpoint.is_serial:
            transport = _open_port(endpoint, link)
            link.connection_made(transport)
            transport.setup()
        else:
            async with asyncio.timeout(timeout):
                await loop.create_connection(lambda: link, endpoint.host, int(endpoint.port))
    except Exception as error:  # pyserial also lets termios and value errors through
        raise LinkDownError(_explain(endpoint, error)) from None
    return link


def _open_port(endpoint: Endpoint, link: Link) -> SerialTransport:
    # A pseudo-terminal has no parity or character size, and Linux refuses to set them.
    pseudo = os.path.realpath(str(endpoint.port)).startswith("/dev/pts/")
    data_bits, parity = (8, "N") if pseudo else (endpoint.data_bits, endpoint.parity[0].upper())
    loop = asyncio.get_running_loop()
    return SerialTransport(loop, link, endpoint.port, endpoint.baud, data_bits, parity, endpoint.stop_bits, 0)


def _explain(endpoint: Endpoint, error: Exception) -> Reason:
    number, place = getattr(error, "errno", None), endpoint.place
    if not endpoint.is_serial:
        if isinstance(error, ConnectionRefusedError):
            return Reason("{place} refuses the connection; check the port, and that the device is on", place=place)
        if isinstance(error, TimeoutError):
            return Reason("{place} cannot be reached; check the address and the cable", place=place)
    elif number == errno.ENOENT:
        return Reason("{place} does not exist; 'sme-gateway scan' lists the serial ports", place=place)
    elif number == errno.EACCES:
        return Reason("no permission to open {place}; add this user to the 'dialout' group", place=place)
    elif number in (errno.EAGAIN, errno.EBUSY):
        return Reason("{place} is in use; stop the service or the program that holds it", place=place)
    return Reason("cannot open {place}: {error}", place=place, error=str(error))
