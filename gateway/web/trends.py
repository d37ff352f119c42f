"""Points for the page's charts, from the archive. It blocks, so it runs in a thread."""

import math
from pathlib import Path
from typing import Any

from gateway.archive.period import Period
from gateway.archive.reader import open_stack

CHARTED = ("flow_dry_ref", "flow_dry", "flow_fuel_dry", "h2o", "co2_mass_flow", "thermal_power", "nox_ref")
_POINTS = 150


def read_trend(path: Path, stack: str, start: int, end: int) -> dict[str, Any]:
    """The first sample of each of some equal steps. A step with no sample, or no usable value, is a gap."""
    times: list[int] = []
    values: dict[str, list[float | None]] = {name: [] for name in CHARTED}
    with open_stack(path, stack) as archive:
        first, _ = archive.extent(Period(start, end))
        longest_period = round(1000 * max(series.every for series in archive.series.values()))
        step = max((end - first) // _POINTS, longest_period)
        for time in range(first, end, step) if first else ():
            row: dict[str, float] = {}
            if chunk := archive.first_from(time, time + step):
                layout = chunk.series.layout
                row = dict(zip(layout.results, layout.result_values(chunk.rows)[0].tolist(), strict=True))
            times.append(time)
            for name, line in values.items():
                line.append(None if math.isnan(value := row.get(name, math.nan)) else value)
    return {"times": times, "values": values}
