"""A driver's dialogue carried over a line, one exchange per step, with pacing, retries and markers."""

import asyncio
from collections.abc import Callable
from typing import Generic

from drivers.bus.line import SILENT, Line
from drivers.bus.request import BusError, Dialogue, NoReplyError, RefusedError, Reply, Request, Result
from drivers.device import Device

_SILENCE_IN_TIMEOUTS = 7


class Conversation(Generic[Result]):
    def __init__(self, line: Line, device: Device, dialogue: Dialogue[Result]) -> None:
        self._line = line
        self._device = device
        self._dialogue = dialogue
        self._tries = 0
        self.finished = False
        self.result: Result
        self._advance(lambda: next(dialogue))

    async def step(self) -> None:
        """Make at most one exchange. A failure that the dialogue does not handle is raised here."""
        try:
            if self._is_clear_to_send():
                self._line.backlogs[self._device.spec.unit].last_activity = self._line.clock()
                reply = await self._exchange(self._request)
                self._advance(lambda: self._dialogue.send(reply))
            else:
                await self._clear_backlog()
        except BusError as error:
            self._fail(error)

    def _fail(self, error: BusError) -> None:
        self._tries += 1
        final = isinstance(error, RefusedError) and not error.may_pass
        if final or self._tries > self._device.spec.retries:
            self._advance(lambda: self._dialogue.throw(error))

    def _advance(self, resume: Callable[[], Request]) -> None:
        self._tries = 0
        try:
            self._request = resume()
        except StopIteration as stop:
            self.finished, self.result = True, stop.value

    async def _exchange(self, request: Request) -> Reply:
        spec = self._device.spec
        try:
            reply = await self._line.exchange(spec.unit, request, spec.timeout)
        finally:
            self._device.health.free_at = self._line.clock() + spec.gap
        self._device.health.reply_time = self._line.clock() - reply.asked_at
        return reply

    def _marker(self) -> Request | None:
        if self._device.spec.resync == "silence":
            return None
        return self._line.backlogs[self._device.spec.unit].marker_for(self._request, self._device.requests)

    def _silence_ends_at(self) -> float:
        silence = self._line.settings.silence or _SILENCE_IN_TIMEOUTS * self._device.spec.timeout
        return self._line.backlogs[self._device.spec.unit].last_activity + silence

    def _is_clear_to_send(self) -> bool:
        backlog = self._line.backlogs[self._device.spec.unit]
        if backlog.blocks(self._request) and self._line.clock() >= self._silence_ends_at():
            marker = self._marker()
            # Silence proves little, so it counts only for a device that is not known to answer the marker.
            if marker is None or not backlog.has_answered(marker):
                backlog.give_up_on(self._request)
        return not backlog.blocks(self._request)

    async def _clear_backlog(self) -> None:
        if (marker := self._marker()) is None:
            self._device.health.free_at = self._silence_ends_at()
            return
        try:
            await self._exchange(marker)
        except RefusedError:
            return
        except NoReplyError as error:
            if self._line.backlogs[self._device.spec.unit].blocks(self._request):
                # What was wrong with the real request says more than what is wrong with its marker.
                known = self._device.health.problem
                raise NoReplyError(known if known and error.reason is not SILENT else error.reason) from None


def try_marker(line: Line, device: Device) -> Dialogue[None]:
    """Learn, while all is well, whether the device answers the marker that a timeout would call for."""
    if line.has_transaction_ids or device.spec.resync == "silence" or not device.requests:
        return
    if marker := line.backlogs[device.spec.unit].marker_for(device.requests[0], device.requests):
        try:
            yield marker
        except BusError:
            return


async def converse(line: Line, device: Device, dialogue: Dialogue[Result]) -> Result:
    """Run one dialogue to its end, on a line that nothing else is using."""
    conversation = Conversation(line, device, dialogue)
    while not conversation.finished:
        await asyncio.sleep(max(0.0, device.health.free_at - line.clock()))
        await conversation.step()
    return conversation.result
