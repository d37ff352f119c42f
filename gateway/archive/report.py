"""Monthly and yearly totals. Gaps are reported, never filled."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from drivers.status import Status
from gateway.archive.hourly import Hours
from gateway.archive.period import local_time, milliseconds, next_month
from gateway.calc.settings import POLLUTANTS

# The output that is summed over time; then the total's name, its unit, and that unit per output unit and second.
_TOTALS = {
    "gas_flow": ("gas", "t", 1 / 1000),
    "syngas_flow": ("syngas", "kNm3", 1 / 3600 / 1000),
    "oil_flow": ("oil", "t", 1 / 1000),
    "thermal_power": ("energy", "GJ", 1 / 1000),
    "co2_mass_flow": ("co2", "t", 1 / 3600),
    **{f"{pollutant}_mass_flow": (pollutant, "kg", 1 / 3600) for pollutant in POLLUTANTS},
}


class Total(NamedTuple):
    period: str
    quantity: str
    total: float
    unit: str
    # Of the total.
    estimated_percent: float
    # Of the time from `start` to `end`.
    missing_percent: float
    # Of the hours: those that have a usable hourly mean.
    availability_percent: float
    start: str
    end: str


def totals(hours: Hours, zone: ZoneInfo, hourly_minimum: float) -> Iterator[Total]:
    available = hours.means(hourly_minimum)[1] <= Status.ESTIMATED
    for label, period_start, period_end in _periods(hours, zone):
        within = (hours.starts >= period_start) & (hours.starts < period_end)
        start, end = max(period_start, hours.start), min(period_end, hours.end)
        if not within.any():
            continue
        for output, (quantity, unit, factor) in _TOTALS.items():
            if output not in hours.names:
                continue
            cells = within, hours.names.index(output)
            estimated = hours.estimated_sums[cells].sum()
            total = hours.valid_sums[cells].sum() + estimated
            # An hour that the clock ran through twice must not hide a gap elsewhere.
            covered = (hours.valid_seconds[cells] + hours.estimated_seconds[cells]).clip(max=3600).sum()
            yield Total(
                period=label,
                quantity=quantity,
                total=total * factor if covered else float("nan"),
                unit=unit,
                estimated_percent=100 * estimated / total if total else 0.0,
                missing_percent=max(0.0, round(100 - 100 * covered / ((end - start) / 1000), 9)),
                availability_percent=100 * available[cells].mean(),
                start=local_time(start, zone),
                end=local_time(end, zone),
            )


def _periods(hours: Hours, zone: ZoneInfo) -> Iterator[tuple[str, int, int]]:
    """Each month, and each year after its last month."""
    first = datetime.fromtimestamp(hours.start / 1000, zone)
    month = datetime(first.year, first.month, 1, tzinfo=zone)
    while milliseconds(month) < hours.end:
        following = next_month(month)
        yield f"{month:%Y-%m}", milliseconds(month), milliseconds(following)
        if following.year != month.year or milliseconds(following) >= hours.end:
            year = month.replace(month=1)
            yield f"{year:%Y}", milliseconds(year), milliseconds(year.replace(year=year.year + 1))
        month = following
