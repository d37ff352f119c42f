"""One stack, live: gather its inputs, calculate when they have changed, and tell what changed."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from drivers.device import Device
from drivers.status import Reason, Status
from gateway.calc.components import COMPONENTS, component_vector
from gateway.calc.screening import Samples
from gateway.calc.stack import evaluate
from gateway.live.analyses import AnalysisKeeper
from gateway.live.journal import AlarmKind, Event, Journal
from gateway.live.readings import Judged, current_reading
from gateway.live.snapshot import PLACE, Published, StackSnapshot, places_of
from gateway.outputs import outputs_of
from gateway.profile.wiring import Stack

log = logging.getLogger(__name__)


class StackMonitor:
    def __init__(
        self, stack: Stack, devices: Mapping[str, Device], keepers: Mapping[str, AnalysisKeeper], journal: Journal
    ) -> None:
        self.stack = stack
        self.keepers = keepers
        self.snapshot = StackSnapshot(stack, Published.blank())
        # When an input will have grown too old.
        self.due_at = -math.inf
        self._devices = devices
        self._journal = journal
        self._subjects = {stack.name, *stack.devices}
        self._inputs = (*stack.points, *stack.constants, *(f"{fuel}.total" for fuel in keepers))
        self._watched = tuple(dict.fromkeys((*outputs_of(stack.settings.kind, "result"), *self._inputs)))
        self._calculated_from: object = None
        self._logged: set[str] = set()
        self._deviating_since: float | None = None

    def update(self, now: float) -> None:
        before = self.snapshot
        try:
            self.snapshot = self._calculate(now)
        except Exception as error:  # one stack's failure must not reach the others
            if not before.failure:
                log.exception("%s: the calculation failed", self.stack.name)
            self.snapshot = StackSnapshot.failed(self.stack, Reason("internal error: {error}", error=repr(error)))
            self._calculated_from, self.due_at = None, math.inf
        if self.snapshot.published is not before.published:
            self._tell_changes(before)
        if self.stack.settings.kind == "syngas":
            self._watch_deviation(now)

    def _calculate(self, now: float) -> StackSnapshot:
        numbers, verdicts = dict(self.stack.constants), {}
        for name in numbers:
            verdicts[name] = Judged(Status.ESTIMATED, Reason("{name} is a constant in the profile", name=name))
        for name, source in self.stack.points.items():
            numbers[name], verdicts[name] = current_reading(source, self._devices[source.device], now)
        verdicts |= {fuel: keeper.judge(now) for fuel, keeper in self.keepers.items()}
        analyses = {fuel: keeper.good for fuel, keeper in self.keepers.items()}
        self.due_at = min((verdict.until for verdict in verdicts.values()), default=math.inf)

        percents = {
            fuel: good.percent if good and verdicts[fuel].status.usable else None for fuel, good in analyses.items()
        }
        statuses = {name: verdict.status for name, verdict in verdicts.items()}
        sample, published = self.snapshot.sample, self.snapshot.published
        if (numbers, percents, statuses) != self._calculated_from:
            sample = _one_sample(numbers, percents, statuses)
            published = Published.of(evaluate(self.stack.settings, sample))
            self._calculated_from = numbers, percents, statuses
        reasons = {name: verdict.reason for name, verdict in verdicts.items()}
        return StackSnapshot(self.stack, published, sample, reasons, analyses, self._journal.alarm_bits(self._subjects))

    def _tell_changes(self, before: StackSnapshot) -> None:
        places, published = places_of(self._watched), self.snapshot.published
        changed = np.flatnonzero(published.statuses[places] != before.published.statuses[places])
        groups: defaultdict[tuple[Status, int], list[str]] = defaultdict(list)
        for name in (self._watched[index] for index in changed):
            groups[self.snapshot.status(name), int(published.flaws[PLACE[name]])].append(name)
        for (status, _), names in groups.items():
            reason = self.snapshot.reason(names[0])
            self._journal.record(Event(time.time(), self.stack.name, reason, tuple(names), status))
            self._log_inputs([name for name in names if name in self._inputs], status, reason)

    def _log_inputs(self, names: list[str], status: Status, reason: Reason | None) -> None:
        """The log follows the inputs alone; the outputs' changes follow from theirs."""
        if status is Status.VALID:
            if recovered := [name for name in names if name in self._logged]:
                log.info("%s: %s valid again", self.stack.name, ", ".join(recovered))
            self._logged -= set(names)
        elif names:
            self._logged |= set(names)
            log.warning("%s: %s %s: %s", self.stack.name, ", ".join(names), status.label, reason)

    def _watch_deviation(self, now: float) -> None:
        deviation, keys = self.snapshot.value("flow_deviation"), self.stack.keys
        reason = None
        if not abs(deviation) > keys.deviation_limit:
            self._deviating_since = None
        elif self._deviating_since is None:
            self._deviating_since = now
        elif now - self._deviating_since >= keys.deviation_time:
            reason = Reason(
                "flow_deviation is {deviation:+.1f} %, past {limit:g} % for over {seconds:g} s; "
                "check the flowmeter, the oxygen cells and the fuel meters",
                deviation=deviation, limit=keys.deviation_limit, seconds=keys.deviation_time,
            )  # fmt: skip
        self._journal.set_alarm(AlarmKind.FLOW_DEVIATION, self.stack.name, reason)


def _one_sample(
    numbers: Mapping[str, float], percents: Mapping[str, Mapping[str, float] | None], statuses: Mapping[str, Status]
) -> Samples:
    # The archive keeps 32 bits of each reading, so no more than that may enter the calculation.
    with np.errstate(over="ignore"):
        rounded = np.array(list(numbers.values()), np.float32).astype(np.float64)
    values = dict(zip(numbers, rounded[:, None], strict=True))
    for fuel, percent in percents.items():
        values[fuel] = component_vector(percent)[None] if percent else np.full((1, len(COMPONENTS)), np.nan)
    return Samples(1, values, dict(zip(statuses, np.array(list(statuses.values()), np.uint8)[:, None], strict=True)))
