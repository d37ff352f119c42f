"""The components of a fuel gas, with their data from ISO 6976:2016."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Component(NamedTuple):
    molar_mass: float  # g/mol
    summation_factor: float  # at 15 °C
    summation_factor_normal: float  # at 0 °C
    gross_heat: float  # kJ/mol at 15 °C
    carbon: int = 0
    hydrogen: int = 0
    oxygen: int = 0
    nitrogen: int = 0
    sulphur: int = 0
    noble: int = 0


# The order fixes each component's address on the slave: add at the end only.
COMPONENTS = {
    "ch4": Component(16.04246, 0.04452, 0.04886, 891.51, carbon=1, hydrogen=4),
    "c2h6": Component(30.06904, 0.0919, 0.0997, 1562.14, carbon=2, hydrogen=6),
    "c3h8": Component(44.09562, 0.1344, 0.1465, 2221.10, carbon=3, hydrogen=8),
    "n_c4h10": Component(58.1222, 0.1840, 0.2022, 2879.76, carbon=4, hydrogen=10),
    "i_c4h10": Component(58.1222, 0.1722, 0.1885, 2870.58, carbon=4, hydrogen=10),
    "n_c5h12": Component(72.14878, 0.2361, 0.2586, 3538.60, carbon=5, hydrogen=12),
    "i_c5h12": Component(72.14878, 0.2251, 0.2458, 3531.68, carbon=5, hydrogen=12),
    "neo_c5h12": Component(72.14878, 0.2040, 0.2245, 3517.44, carbon=5, hydrogen=12),
    "c6h14": Component(86.17536, 0.3001, 0.3319, 4198.24, carbon=6, hydrogen=14),
    "c7h16": Component(100.20194, 0.3668, 0.4076, 4857.18, carbon=7, hydrogen=16),
    "c8h18": Component(114.22852, 0.4346, 0.4845, 5516.01, carbon=8, hydrogen=18),
    "c9h20": Component(128.2551, 0.5030, 0.5617, 6175.82, carbon=9, hydrogen=20),
    "c10h22": Component(142.28168, 0.5991, 0.6713, 6834.90, carbon=10, hydrogen=22),
    "n2": Component(28.0134, 0.0170, 0.0214, 0, nitrogen=2),
    "co2": Component(44.0095, 0.0752, 0.0821, 0, carbon=1, oxygen=2),
    "co": Component(28.0101, 0.0217, 0.0258, 282.91, carbon=1, oxygen=1),
    "h2": Component(2.01588, -0.01, -0.01, 286.15, hydrogen=2),
    "h2o": Component(18.01528, 0.2562, 0.3093, 44.431, hydrogen=2, oxygen=1),
    "h2s": Component(34.08088, 0.0923, 0.1006, 562.38, hydrogen=2, sulphur=1),
    "o2": Component(31.9988, 0.0276, 0.0311, 0, oxygen=2),
    "ar": Component(39.948, 0.0273, 0.0307, 0, noble=1),
    "he": Component(4.002602, -0.01, -0.01, 0, noble=1),
}
COMPONENT_TABLE = np.array(list(COMPONENTS.values()))


def component_vector(by_name: Mapping[str, float]) -> NDArray[np.float64]:
    """In the order of COMPONENTS; one that is not named is zero."""
    return np.array([by_name.get(name, 0.0) for name in COMPONENTS], dtype=np.float64)
