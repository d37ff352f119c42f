"""Physical constants. Those of the ECR procedure and of DPR 416 stand with their formulas."""

ZERO_CELSIUS = 273.15  # K
STANDARD_TEMPERATURE = 288.15  # K, for Sm3
NORMAL_PRESSURE = 1013.25  # mbar
SECONDS_PER_HOUR = 3600

NORMAL_MOLAR_VOLUME = 22.41397  # Nm3/kmol, ideal gas
STANDARD_MOLAR_VOLUME = 23.645  # Sm3/kmol, ideal gas, as rounded in the emissions-trading carbon method

# Dry air, mole fractions (US Standard Atmosphere).
AIR_OXYGEN = 0.209476
AIR_CO2 = 0.000314
# The law converts to reference oxygen with a round figure, in %.
LEGAL_AIR_OXYGEN = 21.0
# DPR 416 and the ECR procedure add excess air with this one.
PROCEDURE_AIR_OXYGEN = 20.95

# ISO 6976:2016, at 15 °C.
GAS_CONSTANT = 8.3144621  # J/(mol K)
AIR_MOLAR_MASS = 28.96546  # g/mol
AIR_COMPRESSIBILITY = 0.999595
WATER_HEAT_OF_VAPORISATION = 44.431  # kJ/mol

# Emissions trading.
CARBON_MOLAR_MASS = 12.011  # g/mol
CO2_PER_CARBON = 3.664  # t/t

KILOJOULES_PER_KILOCALORIE = 4.1868
