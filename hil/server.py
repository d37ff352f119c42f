"""One emulator behind a real pymodbus server, on a loopback port that only its wire uses."""

import asyncio
from collections.abc import Sequence

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice
from pymodbus.simulator.simcore import SimCore

from drivers.bus.framing import Frame, encode_frame, find_replies
from hil.emulator import ILLEGAL_ADDRESS, Emulator

_FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU, "ascii": FramerType.ASCII}


class _Registers(SimCore):
    """In place of pymodbus's datastore, which cannot hold Enron's four-byte registers."""

    def __init__(self, emulators: Sequence[Emulator]) -> None:
        super().__init__([])
        self._emulators = emulators
        self._written: list[int] | list[bool] = [0]

    async def async_getValues(
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        if func_code > 4:
            return self._written
        # A profile may describe one unit as several devices.
        answers = (emulator.read(func_code, address, count) for emulator in self._emulators)
        answer = next((answer for answer in answers if answer != ILLEGAL_ADDRESS), ILLEGAL_ADDRESS)
        if isinstance(answer, int):
            return next((code for code in ExcCodes if code == answer), ExcCodes.DEVICE_FAILURE)
        return [bool(bit) for bit in answer] if func_code <= 2 else answer

    async def async_setValues(
        self, device_id: int, func_code: int, address: int, values: list[int] | list[bool]
    ) -> ExcCodes | None:
        self._emulators[0].writes.append((address, int(values[0])))
        self._written = values
        return None


class UnitServer:
    _server: ModbusTcpServer
    _reader: asyncio.StreamReader
    _writer: asyncio.StreamWriter

    def __init__(self, emulators: Sequence[Emulator], framing: str) -> None:
        self.emulators = emulators
        self._framing = framing

    async def start(self) -> None:
        unused = SimDevice(0, simdata=[SimData(0)])
        self._server = ModbusTcpServer(unused, framer=_FRAMERS[self._framing], address=("127.0.0.1", 0))
        self._server.context = _Registers(self.emulators)
        await self._server.serve_forever(background=True)
        listener: object = self._server.transport
        assert isinstance(listener, asyncio.Server)
        self._reader, self._writer = await asyncio.open_connection(*listener.sockets[0].getsockname())

    async def ask(self, request: Frame) -> Frame:
        self._writer.write(encode_frame(self._framing, request))
        received = b""
        while (found := next(find_replies(self._framing, received), None)) is None:
            if not (more := await self._reader.read(1024)):
                raise ConnectionError
            received += more
        return found[0]

    async def stop(self) -> None:
        self._writer.close()
        await self._server.shutdown()  # type: ignore[no-untyped-call]
