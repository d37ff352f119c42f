"""The slave's listeners, which a new profile changes without dropping the SME."""

import asyncio
from collections.abc import Callable

from drivers.bus.framing import Frame
from drivers.bus.link import Clock, open_link
from drivers.bus.request import LinkDownError
from drivers.files.errors import UserError
from gateway.listening import explain_listen_error
from gateway.live.snapshot import Snapshot
from gateway.profile.loading import Profile
from gateway.profile.slave_keys import Listener
from gateway.slave.image import Images
from gateway.slave.requests import answer
from gateway.slave.rtu import RtuListener
from gateway.slave.tcp import Connection, TcpClients


class Slave:
    def __init__(self, profile: Profile, current: Callable[[], Snapshot], clock: Clock) -> None:
        self.images = Images(profile, current)
        self.clients = TcpClients(profile.keys.slave, self._respond, clock)
        self.requests = 0
        self._current = current
        self._listeners: dict[Listener, asyncio.Server | RtuListener] = {}

    async def listen(self, listeners: tuple[Listener, ...], patiently: bool = False) -> None:
        """Open and close listeners to match. Patiently, a serial port that is missing is waited for."""
        for listener in self._listeners.keys() - set(listeners):
            self._listeners.pop(listener).close()
        for listener in listeners:
            if listener not in self._listeners:
                self._listeners[listener] = await self._open(listener, patiently)

    def serve(self, profile: Profile) -> None:
        self.images = Images(profile, self._current)
        self.clients.keys = profile.keys.slave

    async def close(self) -> None:
        await self.listen(())
        for connection in list(self.clients.connections):
            connection.close()

    async def _open(self, listener: Listener, patiently: bool) -> asyncio.Server | RtuListener:
        try:
            if listener.is_serial:
                link = None if patiently else await open_link(listener, 1)
                return RtuListener(listener, link, lambda: self.images.units, self._respond)
            loop = asyncio.get_running_loop()
            return await loop.create_server(lambda: Connection(self.clients), listener.host, int(listener.port))
        except LinkDownError as error:
            raise UserError(f"slave: {error.reason}") from None
        except (OSError, UnicodeError) as error:
            raise explain_listen_error("the slave", listener.host, int(listener.port), error) from None

    def _respond(self, request: Frame) -> bytes:
        self.requests += 1
        return answer(self.images.image(request.unit) if request.unit in self.images.units else None, request.pdu)
