"""Buses, register decoding and one driver per instrument. Nothing here knows chemistry."""
