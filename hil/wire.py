"""The line between the gateway and a bus's servers. It takes a serial line's time, and it is where frames go wrong."""

import asyncio
import math
import random
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from drivers.bus.framing import Frame, crc_holds, encode_frame, find_replies
from drivers.files.errors import UserError
from hil.faults import Fault, Faults
from hil.ports import Peer, Port
from hil.server import UnitServer

# An instrument's receive buffer is small.
_QUEUED_REQUESTS = 16
_REPLUG_CHECK_PERIOD = 0.05
_STRANGER_UNIT = 246


class Wire:
    def __init__(self, name: str, port: Port, servers: Mapping[int, UnitServer], faults: Faults) -> None:
        self.port = port
        self.requests: Counter[int] = Counter()
        self.shortest_gap = math.inf
        self._name = name
        self._framing = port.settings.framing
        self._servers = servers
        self._faults = faults
        self._queues = {unit: asyncio.Queue[tuple[Peer, Frame]](_QUEUED_REQUESTS) for unit in servers}
        self._tasks: list[asyncio.Task[None]] = []
        self._replied_at = -math.inf
        self._orphan = b""
        self._random = random.Random(name)
        port.on_data = self._on_data
        port.takes_one = lambda: "one_connection" in self._bus_faults()

    async def start(self) -> None:
        if "offline" not in self._bus_faults() or not self.port.settings.port:
            await self.port.open()
        for unit, server in self._servers.items():
            await server.start()
            self._tasks.append(asyncio.create_task(self._serve(unit)))
        self._tasks.append(asyncio.create_task(self._follow_plug()))

    async def stop(self) -> None:
        self.port.close()
        if self._tasks:
            for task in self._tasks:
                task.cancel()
            for server in self._servers.values():
                await server.stop()

    def _bus_faults(self) -> dict[str, Fault]:
        return self._faults.by_kind(None, self._name)

    async def _follow_plug(self) -> None:
        while True:
            if "offline" in self._bus_faults():
                self.port.close()
            elif not self.port.is_open:
                with suppress(UserError):
                    await self.port.open()
            await asyncio.sleep(_REPLUG_CHECK_PERIOD)

    def _on_data(self, peer: Peer, data: bytes) -> None:
        faults, now = self._bus_faults(), time.monotonic()
        self.shortest_gap = min(self.shortest_gap, now - self._replied_at)
        peer.hung = "hang" in faults or (peer.hung and not self.port.settings.is_serial)
        too_soon = {"needs_gap": now - self._replied_at, "needs_connect_delay": now - peer.connected_at}
        if peer.hung or any(kind in faults and waited < faults[kind].amount for kind, waited in too_soon.items()):
            return
        peer.send((data if "echo" in faults and self._framing != "tcp" else b"") + self._orphan)
        self._orphan = b""
        peer.buffer += data
        for request in self._take_requests(peer):
            self.requests[request.unit] += 1
            if request.unit in self._queues:
                with suppress(asyncio.QueueFull):
                    self._queues[request.unit].put_nowait((peer, request))

    def _take_requests(self, peer: Peer) -> Iterator[Frame]:
        """Every request that the emulators know has a PDU of five bytes."""
        if self._framing == "ascii":
            complete, newline, peer.buffer = peer.buffer.rpartition(b"\n")
            yield from (frame for frame, _ in find_replies("ascii", complete + newline) if _is_known(frame.pdu))
            return
        size = 12 if self._framing == "tcp" else 8
        while len(data := peer.buffer[:size]) == size:
            frame = Frame(data[6], data[7:], int.from_bytes(data[:2])) if size == 12 else Frame(data[0], data[1:6])
            sound = data[2:6] == b"\0\0\0\6" if size == 12 else crc_holds(data)
            peer.buffer = peer.buffer[size if sound else 1 :]
            if sound and _is_known(frame.pdu):
                yield frame

    async def _serve(self, unit: int) -> None:
        server = self._servers[unit]
        while True:
            peer, request = await self._queues[unit].get()
            faults = {k: v for e in server.emulators for k, v in self._faults.by_kind(e.spec.name, self._name).items()}
            if "mute" in faults:
                continue
            await self._carry(len(encode_frame(self._framing, request)))
            reply = await server.ask(request)
            data = self._decoys(reply, faults) + encode_frame(self._framing, reply)
            if "slow" in faults:
                await asyncio.sleep(faults["slow"].amount)
            if "late" in faults:
                faults["late"].spent = True
                await asyncio.sleep(faults["late"].amount * server.emulators[0].spec.timeout)
            if "drop" in faults:
                faults["drop"].spent = True
                self._orphan = data
                peer.close()
                continue
            await self._carry(len(data))
            await self._deliver(peer, data, 3 if "pieces" in faults else len(data))

    async def _carry(self, characters: int) -> None:
        if self.port.settings.is_serial:
            await asyncio.sleep(characters * self.port.settings.character_time)

    async def _deliver(self, peer: Peer, data: bytes, piece: int) -> None:
        # A converter sends what comes from its serial side to whoever is connected now.
        if self._framing != "tcp" and peer not in self.port.peers and self.port.peers:
            peer = self.port.peers[-1]
        for start in range(0, len(data), piece):
            if start:
                await asyncio.sleep(0.003)
            self._replied_at = time.monotonic()
            peer.send(data[start : start + piece])

    def _decoys(self, reply: Frame, faults: Mapping[str, Fault]) -> bytes:
        """What comes before the reply. Its numbers differ slightly, so that they would look right if taken."""
        noise = self._random.randbytes(self._random.randint(1, 9)) if "noise" in faults else b""
        if len(reply.pdu) < 4 or reply.pdu[0] > 4:
            return noise
        pdu = reply.pdu[:3] + bytes([reply.pdu[3] ^ 0x08]) + reply.pdu[4:]
        decoys = {
            "wrong_unit": replace(reply, unit=_STRANGER_UNIT, pdu=pdu),
            "wrong_function": replace(reply, pdu=bytes([7 - pdu[0] if pdu[0] > 2 else 3 - pdu[0]]) + pdu[1:]),
            "wrong_length": replace(reply, pdu=bytes([pdu[0], pdu[1] + 1]) + pdu[2:] + b"\0"),
        }
        if self._framing == "tcp":
            decoys["wrong_transaction"] = replace(reply, pdu=pdu, transaction=(reply.transaction - 1) % 65536)
        frames = [encode_frame(self._framing, frame) for kind, frame in decoys.items() if kind in faults]
        if "bad_checksum" in faults and self._framing != "tcp":
            tail = -2 if self._framing == "rtu" else -4
            frames.append(
                encode_frame(self._framing, replace(reply, pdu=pdu))[:tail] + encode_frame(self._framing, reply)[tail:]
            )
        return noise + b"".join(frames)


def _is_known(pdu: bytes) -> bool:
    return len(pdu) == 5 and 1 <= pdu[0] <= 6
