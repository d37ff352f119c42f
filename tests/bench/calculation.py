"""The calculation on a million rows, beside Cantera's equilibrium solver row by row."""

import time

import cantera
import numpy as np

from gateway.calc.components import COMPONENTS, component_vector
from gateway.calc.screening import Samples
from gateway.calc.settings import StackSettings
from gateway.calc.stack import evaluate
from hil.physics import atoms_of, vapour_pressure
from tests.support.commands import ROOT, rows_of

CASES = ROOT.parent / "shared/data/natural_gas.csv"
_ROWS, _BLOCK = 1_000_000, 8192
_AIR = {"n2": 0.78084, "o2": 0.209476, "ar": 0.00937, "co2": 0.000314}
_FROM_NASA = {
    "n2": "N2",
    "o2": "O2",
    "co2": "CO2",
    "h2o": "H2O",
    "so2": "SO2",
    "co": "CO",
    "h2": "H2",
    "ar": "Ar",
    "he": "He",
}


def solution():
    """A fuel needs only its atoms and any enthalpy at which it burns, since none is left at equilibrium."""
    nasa = {species.name: species for species in cantera.Species.list_from_file("nasa_gas.yaml")}
    all_species = []
    for name in dict.fromkeys((*_FROM_NASA, *COMPONENTS)):
        species = cantera.Species(name, {element.title(): count for element, count in atoms_of(name).items()})
        species.thermo = nasa[_FROM_NASA.get(name, "CH4")].thermo
        all_species.append(species)
    return cantera.Solution(thermo="ideal-gas", species=all_species)


def by_equilibrium(gas, case):
    gas.TPX = 500, cantera.one_atm, {name[4:]: value for name, value in case.items() if name.startswith("gas.")}
    fuel, fuel_flow = gas.X, case["gas_flow"] * 3600 / gas.mean_molecular_weight
    vapour = case["air_humidity"] / 100 * vapour_pressure(case["air_temperature"]) / case["air_pressure"]
    gas.TPX = 500, cantera.one_atm, {name: share * (1 - vapour) for name, share in _AIR.items()} | {"h2o": vapour}
    air, wanted = gas.X, [gas.species_index(name) for name in ("o2", "h2o", "co2")]

    def burn(air_moles):
        mixture = fuel + air_moles * air
        gas.TPX = 500, cantera.one_atm, mixture
        gas.equilibrate("TP")
        wet = mixture @ gas.molecular_weights / gas.mean_molecular_weight
        o2, h2o, co2 = wet * gas.X[wanted]
        return np.array([o2, wet - h2o, h2o, co2])

    # Every amount is linear in the excess air, so two trials find the air that leaves a given oxygen.
    lean, leaner, outputs = burn(25), burn(50), {}
    for suffix, oxygen in (("", case["o2_dry"] / 100), ("_ref", 0.15)):
        first, second = lean[0] - oxygen * lean[1], leaner[0] - oxygen * leaner[1]
        _, dry, h2o, co2 = burn(25 + 25 * first / (first - second))
        volume = fuel_flow * cantera.gas_constant * 273.15 / cantera.one_atm
        found = {"flow_dry": dry * volume, "flow_wet": (dry + h2o) * volume, "h2o": 100 * h2o / (dry + h2o)}
        found |= {"co2_dry": 100 * co2 / dry, "co2_wet": 100 * co2 / (dry + h2o)}
        outputs |= {name + suffix: value for name, value in found.items()}
    return outputs


def measure(folder):
    if not CASES.exists():
        yield "not measured: it needs the reference data in ../shared", False
        return
    cases = [{name: float(cell) for name, cell in row.items()} for row in rows_of(CASES.read_text())]
    gas, started = solution(), time.perf_counter()
    expected = [by_equilibrium(gas, case) for case in cases * 10]
    baseline = len(expected) / (time.perf_counter() - started)

    columns = {name: np.array([case[name] for case in cases]) for name in cases[0] if "." not in name}
    columns["gas"] = np.array(
        [component_vector({name[4:]: v for name, v in case.items() if "." in name}) for case in cases]
    )
    columns = {name: column[np.arange(_ROWS) % len(cases)] for name, column in columns.items()}
    settings, durations = StackSettings("natural_gas"), []
    for _ in range(3):
        started = time.perf_counter()
        for first in range(0, _ROWS, _BLOCK):
            block = {name: column[first : first + _BLOCK] for name, column in columns.items()}
            evaluate(settings, Samples(len(block["gas"]), block))
        durations.append(time.perf_counter() - started)
    seconds = sorted(durations)[1]
    ratio = _ROWS / seconds / baseline
    yield (
        f"a million rows in {seconds:.2f} s; Cantera does {baseline:.0f} rows/s; {ratio:,.0f} times faster",
        ratio >= 2000,
    )

    ours = evaluate(settings, Samples(len(cases), {name: column[: len(cases)] for name, column in columns.items()}))
    gaps = {
        name: np.abs(ours.values[ours.row[name]] / [row[name] for row in expected[: len(cases)]] - 1).max()
        for name in expected[0]
    }
    worst = max(gaps, key=gaps.get)
    yield f"largest difference over {len(cases)} gases: {gaps[worst]:.4%}, in {worst}", gaps[worst] <= 2e-4
