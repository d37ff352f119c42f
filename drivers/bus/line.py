"""One request at a time on one bus, with every reply checked against it."""

import asyncio
import random
from collections import defaultdict
from collections.abc import Callable

from drivers.bus.backlog import Backlog
from drivers.bus.framing import Frame, encode_frame, find_replies, frame_size
from drivers.bus.link import Clock, Link, open_link
from drivers.bus.request import EXCEPTION_FLAG, LinkDownError, NoReplyError, RefusedError, Reply, Request
from drivers.bus.settings import BusSettings
from drivers.status import Reason

# A dead connection, or a port whose adapter has gone, can look open for ever.
_TIMEOUTS_BEFORE_REOPENING = 2
_LEAST_CONNECT_TIME = 2.0


class Line:
    def __init__(self, settings: BusSettings, clock: Clock) -> None:
        self.settings = settings
        self.clock = clock
        # These outlive the link: a converter may deliver an old reply on a new connection.
        self.backlogs: defaultdict[int, Backlog] = defaultdict(Backlog)
        self._transaction = random.randrange(65536)
        self.trace: Callable[[str, bytes], None] = lambda direction, data: None
        self._link: Link | None = None
        self._timeouts = 0

    @property
    def has_transaction_ids(self) -> bool:
        return self.settings.framing == "tcp"

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None
        self._timeouts = 0

    async def exchange(self, unit: int, request: Request, timeout: float) -> Reply:
        link = await self._connect()
        await self._wait_for_silence(link, timeout)
        self._transaction = (self._transaction + 1) % 65536
        asked = Frame(unit, request.pdu, self._transaction if self.has_transaction_ids else 0)
        sent = encode_frame(self.settings.framing, asked)
        self._book_late_replies(link)
        if not self.has_transaction_ids:
            self.backlogs[unit].sent(request)
        asked_at = self.clock()
        link.send(sent)
        self.trace(">", sent)
        characters = len(sent) + frame_size(self.settings.framing, request.reply_size)
        deadline = asked_at + timeout + characters * self.settings.character_time
        pdu = await self._await_reply(link, asked, sent, request, deadline)
        if pdu[0] & EXCEPTION_FLAG:
            raise RefusedError(request, pdu[1])
        return Reply(pdu[2:], asked_at)

    async def _connect(self) -> Link:
        if self._link is None or self._link.closed:
            self.close()
            self._link = await open_link(self.settings, max(self.settings.timeout, _LEAST_CONNECT_TIME), self.clock)
            await asyncio.sleep(max(self.settings.connect_delay, self.settings.frame_gap))
        return self._link

    async def _wait_for_silence(self, link: Link, timeout: float) -> None:
        gap = max(self.settings.gap, self.settings.frame_gap)
        give_up_at = self.clock() + gap + timeout
        while (remaining := min(link.heard_at + gap, give_up_at) - self.clock()) > 0:
            await asyncio.sleep(remaining)

    def _book_late_replies(self, link: Link) -> None:
        if link.received:
            self.trace("<", link.received)
            for frame, _ in find_replies(self.settings.framing, link.received):
                self._book(frame)
            link.received = b""

    def _book(self, frame: Frame) -> bool:
        if (backlog := self.backlogs.get(frame.unit)) is None:
            return False
        backlog.last_activity = self.clock()
        return backlog.received(frame.pdu)

    async def _await_reply(self, link: Link, asked: Frame, sent: bytes, request: Request, deadline: float) -> bytes:
        # A write's reply is a copy of the write, so only the setting can tell it from an echo.
        may_echo = not self.has_transaction_ids and (self.settings.echo or not request.is_write)
        complaint = None
        while True:
            if may_echo and sent in link.received:
                link.received, may_echo = link.received.replace(sent, b"", 1), False
            data = b"" if may_echo and sent.startswith(link.received) else link.received
            for frame, end in find_replies(self.settings.framing, data):
                self.trace("<", data[len(data) - len(link.received) : end])
                link.received = data[end:]
                if self._answers(frame, asked, request):
                    self._timeouts = 0
                    return frame.pdu
                complaint = _complaint(frame, asked, request)
            if link.closed:
                raise LinkDownError(Reason("the link to {place} dropped", place=self.settings.place))
            if (remaining := deadline - self.clock()) <= 0:
                raise self._time_out(link, complaint)
            await link.wait(remaining)

    def _answers(self, frame: Frame, asked: Frame, request: Request) -> bool:
        current = frame.transaction == asked.transaction if self.has_transaction_ids else self._book(frame)
        return current and frame.unit == asked.unit and request.is_answered_by(frame.pdu)

    def _time_out(self, link: Link, complaint: Reason | None) -> NoReplyError:
        if link.received and not complaint:
            complaint = Reason(
                "received {data}, which is no sound frame; check the line settings and the wiring",
                data=_hex(link.received),
            )
        self._timeouts += 1
        if self._timeouts >= _TIMEOUTS_BEFORE_REOPENING:
            self.close()
        return NoReplyError(complaint or SILENT)


SILENT = Reason("the device is silent; check its power, its cable and its unit id")


def _complaint(frame: Frame, asked: Frame, request: Request) -> Reason:
    """Why a sound frame is not the reply."""
    if frame.unit != asked.unit:
        return Reason("unit {unit} answered in its place", unit=frame.unit)
    if frame.transaction != asked.transaction or request.is_answered_by(frame.pdu):
        return Reason("its replies come late; raise the timeout")
    if frame.pdu[0] == request.function and request.width == 2 and len(frame.pdu) == 2 + 4 * request.count:
        return Reason("it sends four bytes per register; set 'addressing: enron'")
    return Reason(
        "its reply {reply} does not fit the request {request}", reply=_hex(frame.pdu), request=_hex(asked.pdu)
    )


def _hex(data: bytes) -> str:
    return data[:16].hex(" ").upper() + (" ..." if len(data) > 16 else "")
