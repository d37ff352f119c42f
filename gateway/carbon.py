"""Gas properties and CO2 for emissions trading, from a bulletin's analyses."""

from collections.abc import Iterator

import numpy as np

from gateway.calc.constants import CO2_PER_CARBON
from gateway.calc.fuel import Analysis, describe_fuel, fuel_properties, is_acceptable
from gateway.calc.quantity import Array, Quantity
from gateway.outputs import PROPERTIES
from gateway.reasons import why_refused
from gateway.tables.bulletin import Analyses, Bulletin

UNITS = {name: unit for name, (unit, _) in PROPERTIES.items()}
AMOUNT_UNITS = {"volume": "Sm3", "energy": "GJ", "co2_tonnes": "t"}
# A density per Nm3 is 5.5 % higher, and a relative density 18 % lower.
_DENSITY_AGREES_WITHIN = 0.03
# What each property's mean is weighted by, so that mean times total gives the total back.
_WEIGHED_BY_MASS, _WEIGHED_BY_ENERGY = "carbon_mass_percent", "emission_factor"


def columns_of(bulletin: Bulletin) -> dict[str, str]:
    return UNITS | AMOUNT_UNITS if bulletin.has_volume else UNITS


def carbon_rows(
    bulletin: Bulletin, total_range: tuple[float, float], ideal: bool, all_rows: bool
) -> Iterator[tuple[list[list[str]], Array]]:
    """Labels and numbers under `columns_of`. With volumes, a last row has the weighted means and the totals."""
    names = list(columns_of(bulletin))
    sums, weights, count = np.zeros(len(names)), np.zeros(len(names)), 0
    running = np.zeros(1)
    for analyses in bulletin:
        columns, mass = _compute(bulletin, analyses, total_range, ideal)
        count += len(analyses.lines)
        if bulletin.has_volume:
            if not all_rows:
                running = _refuse_subtotals(bulletin, analyses, running)
            for index, name in enumerate(names):
                weight = {_WEIGHED_BY_MASS: mass, _WEIGHED_BY_ENERGY: columns["energy"]}.get(name, columns["volume"])
                sums[index] += columns[name].sum() if name in AMOUNT_UNITS else columns[name] @ weight
                weights[index] = 1 if name in AMOUNT_UNITS else weights[index] + weight.sum()
        yield _labelled(analyses.labels, bulletin), np.array([columns[name] for name in names]).T
    if not count:
        raise bulletin.table.error("has headings but no analysis under them")
    if bulletin.has_volume:
        label = ["total", *[""] * (len(bulletin.label_headings) - 1)]
        yield [label], np.divide(sums, weights, out=np.full(len(names), np.nan), where=weights > 0)[None]


def _refuse_subtotals(bulletin: Bulletin, analyses: Analyses, earlier: Array) -> Array:
    """A subtotal, whatever its label, would count its gas twice. Takes and returns the running sums of the volumes."""
    rows = np.flatnonzero(analyses.volume)
    running = np.concatenate((earlier, earlier[-1] + np.cumsum(analyses.volume[rows])))
    before = np.arange(len(rows)) + len(earlier) - 1
    start = running[before] - analyses.volume[rows]
    margin = 1e-12 * running[-1]
    first = np.searchsorted(running, start - margin)
    for found in np.flatnonzero((running[first] <= start + margin) & (before - first > 1)):
        raise bulletin.table.error(
            f"this volume is the sum of the {(before - first)[found]} before it, so it looks like a subtotal. "
            "Delete it; or, if it is a period of its own, use --all-rows",
            analyses.lines[rows[found]],
        )
    return running


def label_headings(bulletin: Bulletin) -> list[str]:
    """A bulletin's own figure, such as its hhv, is kept apart from ours. The totals' row needs a place for its name."""
    headings = [f"{name}_given" if name.lower() in columns_of(bulletin) else name for name in bulletin.label_headings]
    return headings or ["analysis"] * bulletin.has_volume


def _labelled(labels: list[list[str]], bulletin: Bulletin) -> list[list[str]]:
    return [row or [""] * bulletin.has_volume for row in labels]


def _compute(
    bulletin: Bulletin, analyses: Analyses, total_range: tuple[float, float], ideal: bool
) -> tuple[dict[str, Array], Array]:
    def refuse(row: int, cause: str) -> Exception:
        label = " ".join(analyses.labels[row][:1])
        return bulletin.table.error(f"{label}: {cause}" if label else cause, analyses.lines[row])

    for row in np.flatnonzero(~is_acceptable(analyses.percent, total_range)).tolist():
        if np.isnan(analyses.percent[row]).any():
            raise refuse(row, f"a component is empty, and the rest totals {np.nansum(analyses.percent[row]):.5g} %")
        raise refuse(row, str(why_refused(analyses.percent[row], total_range)))
    analysis = Analysis(analyses.percent)
    fuel = describe_fuel(analysis, ideal)
    standard_per_normal = (fuel.standard_volume / fuel.normal_volume).value
    calculated = (fuel.molar_mass / fuel.standard_volume).value
    stated = analyses.density / standard_per_normal if "density" in bulletin.at_normal else analyses.density
    for row in np.flatnonzero(np.abs(stated / calculated - 1) > _DENSITY_AGREES_WITHIN).tolist():
        raise refuse(
            row,
            f"the density is {stated[row]:.5g}, but the components give {calculated[row]:.5g} kg/Sm3. "
            "If it is per Nm3, head it 'density (kg/Nm3)'; to leave it out, use --ignore",
        )
    density = np.where(np.isnan(stated), calculated, stated)
    columns = {name: quantity.value for name, quantity in fuel_properties(fuel, Quantity(density)).items()}
    volume = analyses.volume * standard_per_normal if "volume" in bulletin.at_normal else analyses.volume
    if bulletin.has_volume:
        for row in np.flatnonzero(~((volume >= 0) & np.isfinite(volume))).tolist():
            raise refuse(row, "the volume is empty or negative; write 0 if no gas was burnt")
    return columns | {
        "total": analysis.total.value,
        "volume": volume,
        "energy": volume * columns["lhv"] / 1000,
        "co2_tonnes": volume * columns["carbon_per_100_sm3"] / 100 * CO2_PER_CARBON / 1000,
    }, volume * density
