"""The slave on a serial line that it may share with other slaves."""

import asyncio
import logging
from collections.abc import Callable

from drivers.bus.framing import Frame, encode_frame
from drivers.bus.link import Link, open_link
from drivers.bus.request import LinkDownError
from drivers.bus.settings import Endpoint
from gateway.slave.requests import take_rtu_request
from gateway.tasks import start_task

log = logging.getLogger(__name__)
_REOPEN_PAUSE = 1.0
# An adapter that has gone can look open for ever, so a silent port is opened afresh.
_REOPEN_AFTER_SILENCE = 300.0


class RtuListener:
    def __init__(
        self,
        endpoint: Endpoint,
        link: Link | None,
        units: Callable[[], frozenset[int]],
        respond: Callable[[Frame], bytes],
    ) -> None:
        self._endpoint = endpoint
        self._link = link
        self._units = units
        self._respond = respond
        self._task = start_task(self._run(), f"slave {endpoint.place}")

    def close(self) -> None:
        self._task.cancel()
        if self._link:
            self._link.close()

    async def _run(self) -> None:
        while True:
            if self._link:
                await self._serve(self._link)
                self._link.close()
            self._link = await self._reopen()

    async def _serve(self, link: Link) -> None:
        buffer, sent = bytearray(), b""
        while not link.closed:
            if not link.received:
                await link.wait(_REOPEN_AFTER_SILENCE)
            if not link.received:
                return
            buffer += link.received
            link.received = b""
            if sent and (echo := buffer.find(sent)) >= 0:
                del buffer[echo : echo + len(sent)]
            while request := take_rtu_request(buffer, self._units()):
                await asyncio.sleep(self._endpoint.frame_gap)
                sent = encode_frame("rtu", Frame(request.unit, self._respond(request)))
                link.send(sent)

    async def _reopen(self) -> Link:
        lost = False
        while True:
            try:
                link = await open_link(self._endpoint, _REOPEN_PAUSE)
            except LinkDownError as error:
                if not lost:
                    log.warning("slave: %s", error.reason)
                lost = True
                await asyncio.sleep(_REOPEN_PAUSE)
            else:
                if lost:
                    log.info("slave: %s is open again", self._endpoint.place)
                return link
