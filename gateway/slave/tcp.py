"""The slave on TCP, with its guards.

pymodbus's server lacks them, and does not recover from a header with a nonsensical length.
"""

import asyncio
import ipaddress
import logging
import math
import socket
from collections.abc import Callable
from contextlib import suppress

from drivers.bus.framing import Frame, encode_frame
from drivers.bus.link import Clock
from gateway.profile.slave_keys import SlaveKeys
from gateway.slave.requests import NotModbusError, take_tcp_request

log = logging.getLogger(__name__)

# A client that sends a flood must not keep the loop from the others.
_REQUESTS_PER_TURN = 32
_POLLING_WITHIN = 120.0
_SECONDS_BETWEEN_COMPLAINTS = 60.0


class TcpClients:
    """All TCP connections, whichever listener they came through."""

    def __init__(self, keys: SlaveKeys, respond: Callable[[Frame], bytes], clock: Clock) -> None:
        self.keys = keys
        self.respond = respond
        self.clock = clock
        self.connections: set[Connection] = set()
        self._complained_at = -math.inf

    def admit(self, connection: "Connection") -> bool:
        if not self._allows(connection.peer):
            self._complain(f"refused {connection.peer}, which is not in 'allow'")
            return False
        if len(self.connections) >= self.keys.max_connections:
            weakest = min(self.connections, key=Connection.claim)
            if weakest.claim()[0]:
                self._complain(f"refused {connection.peer}: {len(self.connections)} clients are polling already")
                return False
            weakest.close()
        self.connections.add(connection)
        return True

    def sweep(self) -> None:
        """Close what has gone idle, or is no longer allowed."""
        for connection in list(self.connections):
            if self.clock() - connection.active_at > self.keys.idle_timeout or not self._allows(connection.peer):
                connection.close()

    def _allows(self, peer: str) -> bool:
        if self.keys.allow is None:
            return True
        address = ipaddress.ip_address(peer.partition("%")[0])
        address = getattr(address, "ipv4_mapped", None) or address
        return any(address in ipaddress.ip_network(network) for network in self.keys.allow)

    def _complain(self, message: str) -> None:
        if self.clock() - self._complained_at > _SECONDS_BETWEEN_COMPLAINTS:
            self._complained_at = self.clock()
            log.warning("slave: %s", message)


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, clients: TcpClients) -> None:
        self.peer = ""
        self.active_at = clients.clock()
        self._clients = clients
        self._buffer = bytearray()
        self._requests = 0
        self._blocked = False

    def claim(self) -> tuple[bool, bool, float]:
        """Its right to a place: whether it is polling, whether it ever asked anything, and how lately."""
        recent = self._clients.clock() - self.active_at < _POLLING_WITHIN
        return self._requests > 1 and recent and not self._blocked, self._requests > 0, self.active_at

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        peer = transport.get_extra_info("peername")
        self.peer = peer[0] if peer else ""
        if peer and self._clients.admit(self):
            _keep_alive(transport.get_extra_info("socket"), self._clients.keys.keepalive)
        else:
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.connections.discard(self)

    def close(self) -> None:
        self._clients.connections.discard(self)
        self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        self._serve()

    def pause_writing(self) -> None:
        self._blocked = True

    def resume_writing(self) -> None:
        self._blocked = False
        self._serve()

    def _serve(self) -> None:
        for _ in range(_REQUESTS_PER_TURN):
            if self._blocked or self._transport.is_closing():
                self._transport.pause_reading()
                return
            try:
                request = take_tcp_request(self._buffer)
            except NotModbusError:
                self.close()
                return
            if request is None:
                self._transport.resume_reading()
                return
            self._requests += 1
            self.active_at = self._clients.clock()
            reply = Frame(request.unit, self._clients.respond(request), request.transaction)
            self._transport.write(encode_frame("tcp", reply))
        self._transport.pause_reading()
        asyncio.get_running_loop().call_soon(self._serve)


def _keep_alive(connection: socket.socket, idle: int) -> None:
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in (("TCP_KEEPIDLE", idle), ("TCP_KEEPINTVL", max(idle // 3, 1)), ("TCP_KEEPCNT", 3)):
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
