"""A stack-year of 5 s samples. It is the syngas stack, whose rows are the widest."""

import time

import numpy as np

from gateway.profile.loading import load_profile
from hil.plant import Plant, Unit, natural_gas, syngas
from tests.support import plants
from tests.support.archives import fill, moment
from tests.support.commands import run

_HOURS = 8760


def measure(folder):
    path = plants.write(plants.shipped("ferrera"), folder / "site.yaml")
    profile, chance = load_profile(str(path)), np.random.default_rng(1)
    truth = Plant([Unit("TG3", "syngas", 33)]).truth("TG3", 75)

    def inputs_of(times):
        """Noisy readings, a flowmeter check in every fourth hour, and an analysis per cycle."""
        readings = {name: truth[name] * chance.normal(1, 0.002, len(times)) for name in profile.stacks["TG3"].points}
        checking = times % (4 * 3_600_000) < 100_000
        analyses = {
            "gas": [natural_gas(t / 1000) for t in times[::60]],
            "syngas": [syngas(t / 1000) for t in times[::96]],
        }
        return readings, {"velocity": 4 * checking}, analyses

    fill(profile, "TG3", moment("2025-01-01T00:00+01:00"), _HOURS, inputs_of)
    size = sum(file.stat().st_size for file in folder.glob("*.sqlite*")) / 1e9
    yield f"{_HOURS * 720:,} samples take {size:.2f} GB", size <= 2
    for command, limit in (("replay", 60), ("report", 2)):
        started = time.perf_counter()
        run(command, path, "TG3")
        seconds = time.perf_counter() - started
        yield f"{command}: {seconds:.1f} s", seconds <= limit
