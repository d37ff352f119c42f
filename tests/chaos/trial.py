"""Storms of faults with a calm after each, while a client reads every stack."""

import random
import time
from dataclasses import dataclass, field

from tests.chaos.oracle import Oracle
from tests.chaos.storm import storm
from tests.support import plants
from tests.support.site import Site
from tests.support.sme import VALID

LINK_LIMIT = 10.0
# Polls, timeouts and the ages of readings stay as shipped. These are shortened, so that a run sees many of each.
_SPEED, _CYCLE, _FLUSH = 3, 4.0, 3.0
VALUE_LIMIT = LINK_LIMIT + max(_CYCLE, _FLUSH)


@dataclass
class Outcome:
    reads: int = 0
    values: int = 0
    faults: int = 0
    wrong: list = field(default_factory=list)
    # Seconds, for each storm.
    links_back: list = field(default_factory=list)
    values_back: list = field(default_factory=list)

    @property
    def passed(self):
        return not self.wrong and max(self.links_back) <= LINK_LIMIT and max(self.values_back) <= VALUE_LIMIT


def run_trial(folder, seed, seconds, storm_seconds=45):
    keys, chance, outcome = plants.shipped("ferrera"), random.Random(seed), Outcome()
    for device in keys["devices"].values():
        device |= {"cycle": _CYCLE * _SPEED} if "cycle" in device else {"flush": _FLUSH} if "flush" in device else {}
    with Site(keys, folder, state=None, speed=_SPEED) as site:
        site.start_gateway()
        reader = _Reader(site)
        reader.recovery()
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            started = time.monotonic()
            for start, fault in storm(site.profile, chance, storm_seconds):
                reader.read_until(started + start)
                site.inject(**fault)
            reader.read_until(started + storm_seconds)
            links, values = reader.recovery()
            outcome.links_back.append(links)
            outcome.values_back.append(values)
        outcome.faults = site.rig.faults.injected
    oracles = {name: Oracle(site.profile, site.rig.plant, name) for name in site.profile.stacks}
    for name, asked_at, answered_at, served in reader.replies:
        judged, wrong = oracles[name].wrong(asked_at, answered_at, served)
        outcome.values += judged
        outcome.wrong += [(name, round(asked_at, 2), *entry) for entry in wrong.items()]
    outcome.reads = 4 * len(reader.replies)
    return outcome


class _Reader:
    def __init__(self, site):
        self._site = site
        self.replies = []

    def _now(self):
        return self._site.rig.plant.clock() / _SPEED

    def _read(self):
        """Whether everything that can be valid is."""
        all_valid = True
        for name, stack in self._site.profile.stacks.items():
            asked_at, served = self._now(), {}
            for start in (0, 200, 400, 600):
                block = self._site.sme.block(stack.keys.id, start)
                served |= {key: block.values[key] for key, status in block.statuses.items() if status == VALID}
            self.replies.append((name, asked_at, self._now(), served))
            needed = {*stack.points, *(f"{fuel}.total" for fuel in stack.analysers), "flow_wet", "co2_mass_flow"}
            all_valid &= needed <= served.keys()
        time.sleep(0.1)
        return all_valid

    def read_until(self, moment):
        while time.monotonic() < moment:
            self._read()

    def recovery(self):
        """Seconds until every device has been polled afresh, and until all is valid too."""
        started, links = time.monotonic(), None
        before = {device["name"]: device["polls"] for device in self._site.snapshot()["devices"]}
        while (waited := time.monotonic() - started) < 60:
            if links is None and all(d["polls"] > before[d["name"]] for d in self._site.snapshot()["devices"]):
                links = waited
            if self._read() and links is not None:
                break
        return waited if links is None else links, waited
