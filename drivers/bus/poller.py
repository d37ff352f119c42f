"""The one task of a bus. It interleaves its devices' polls, so one device's pause holds up no other."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from drivers.bus.conversation import Conversation, try_marker
from drivers.bus.line import Line
from drivers.bus.request import BusError, Dialogue
from drivers.device import Device
from drivers.status import Reason

log = logging.getLogger(__name__)


class _Schedule:
    """When one device is next asked something."""

    def __init__(self, line: Line, device: Device, on_poll: Callable[[Device], None]) -> None:
        self._line = line
        self._device = device
        self._on_poll = on_poll
        self._due_at = line.clock()
        self._conversation: Conversation[None] | None = None
        self._marker_tried = False

    @property
    def ready_at(self) -> float:
        return max(self._due_at, self._device.health.free_at)

    async def step(self) -> None:
        try:
            self._conversation = self._conversation or Conversation(self._line, self._device, self._poll())
            if not self._conversation.finished:
                await self._conversation.step()
            if self._conversation.finished:
                self._schedule_next()
        except BusError as error:
            self._back_off(error.reason)
        except Exception as error:  # a fault in one driver must not stop the line
            if not self._device.health.failures_in_a_row:
                log.exception("%s: the driver failed", self._device.spec.name)
            self._back_off(Reason("internal error: {error}", error=repr(error)))

    def _poll(self) -> Dialogue[None]:
        yield from self._device.poll()
        self._device.health.succeed(self._line.clock())
        self._on_poll(self._device)
        if not self._marker_tried:
            self._marker_tried = True
            yield from try_marker(self._line, self._device)

    def _schedule_next(self) -> None:
        self._conversation = None
        period = self._device.spec.poll
        self._due_at += period
        if (missed := int((self._line.clock() - self._due_at) // period)) > 0:
            self._device.health.missed_polls += missed
            self._due_at += missed * period

    def _back_off(self, reason: Reason) -> None:
        self._conversation = None
        health, spec = self._device.health, self._device.spec
        health.fail(reason)
        pause = min(spec.poll, 1.0) * (2 ** min(health.failures_in_a_row - 1, 16) - 0.5)
        self._due_at = self._line.clock() + min(pause, spec.backoff)
        self._on_poll(self._device)


async def poll_forever(line: Line, devices: Sequence[Device], on_poll: Callable[[Device], None]) -> None:
    """`on_poll` is called after each poll, good or failed."""
    schedules = [_Schedule(line, device, on_poll) for device in devices]
    try:
        while schedules:
            schedule = min(schedules, key=lambda schedule: schedule.ready_at)
            await asyncio.sleep(max(0.0, schedule.ready_at - line.clock()))
            await schedule.step()
    finally:
        line.close()
