"""A Modbus TCP client in the SME's place. It shares only the table of addresses with the gateway."""

import socket
import struct

from gateway.outputs import OUTPUTS

VALID, FAULT, INVALID, ESTIMATED, CALIBRATION, NO_DATA = 0, 10, 15, 20, 40, 99


def request(unit, pdu, transaction=1):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def read_pdu(address, count, function=3):
    return struct.pack(">BHH", function, address, count)


def with_crc(data):
    """From the serial line specification, bit by bit."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return data + crc.to_bytes(2, "little")


class Block:
    """The outputs in one reply, so from one instant."""

    def __init__(self, start, data):
        self.data = data
        self.values, self.statuses = {}, {}
        for name, output in OUTPUTS.items():
            if start <= output.address and output.status_address < start + len(data) // 2:
                (self.values[name],) = struct.unpack_from(">f", data, 2 * (output.address - start))
                (self.statuses[name],) = struct.unpack_from(">H", data, 2 * (output.status_address - start))


class Sme:
    def __init__(self, port, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), 20, (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._stream.close()
        self.socket.close()

    def reply(self):
        """Transaction and PDU."""
        if len(header := self._stream.read(7)) < 7:
            raise ConnectionError("closed by the gateway")
        transaction, _, length, _ = struct.unpack(">HHHB", header)
        return transaction, self._stream.read(length - 1)

    def is_dropped(self):
        """Waits for the gateway to close the connection."""
        try:
            return self._stream.read(1) == b""
        except ConnectionError:
            return True

    def ask(self, unit, pdu):
        self.socket.sendall(request(unit, pdu))
        return self.reply()[1]

    def read(self, unit, address, count):
        reply = self.ask(unit, read_pdu(address, count))
        assert reply[:2] == bytes((3, 2 * count)), reply.hex()
        return reply[2:]

    def block(self, unit=1, start=0):
        return Block(start, self.read(unit, start, 96 if start == 600 else 116 if start else 122))

    def get(self, name, unit=1):
        """Value and status."""
        block = self.block(unit, OUTPUTS[name].address // 200 * 200)
        return block.values[name], block.statuses[name]

    def value(self, name, unit=1):
        return self.get(name, unit)[0]

    def status(self, name, unit=1):
        return self.get(name, unit)[1]

    def heartbeat(self, unit=1):
        return int.from_bytes(self.read(unit, 0, 1))

    def alarms(self, unit=1):
        return int.from_bytes(self.read(unit, 1, 1))
