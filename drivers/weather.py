"""Vaisala WXT530 or Lufft WS weather station. Its pressure must be absolute: leave the station's altitude at 0."""

from drivers.generic import Generic


class Weather(Generic):
    """Its map says all there is to say."""
