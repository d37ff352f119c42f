"""Archives of any length and date, filled through the gateway's own store without waiting for the time to pass."""

from contextlib import closing
from datetime import datetime

import numpy as np

from gateway.archive.schema import HOUR, open_for_writing
from gateway.archive.series import Layout, Series
from gateway.archive.store import Store
from gateway.calc.components import component_vector
from gateway.calc.screening import Samples
from gateway.calc.stack import evaluate
from gateway.live.analyses import GoodAnalysis


def moment(text):
    """UTC milliseconds, from a time with its offset."""
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def fill(profile, name, start, hours, inputs_of):
    """`inputs_of(times)` gives an hour's readings, their statuses, and each fuel's analyses, evenly spread."""
    stack, every = profile.stacks[name], profile.keys.archive.every
    series = Series(name, every, stack.settings, Layout.of(stack))
    with closing(open_for_writing(profile.archive_path, check=False)) as connection:
        store = Store(connection)
        connection.execute("PRAGMA synchronous = OFF")
        store.register(series, profile, start)
        for hour in range(start, start + hours * HOUR, HOUR):
            times = np.arange(hour, hour + HOUR, round(1000 * every))
            with connection:
                connection.execute("BEGIN")
                store.add_hour(series, times.tolist(), _rows(store, series, times, *inputs_of(times)))


def _rows(store, series, times, readings, statuses, analyses):
    layout, count = series.layout, len(times)
    rows, samples = np.zeros(count, layout.dtype), Samples(count)
    rows["calculated"] = 1
    for place, name in enumerate(layout.readings):
        rows["readings"][:, place] = readings[name]
        samples.values[name] = rows["readings"][:, place].astype(np.float64)
    for place, fuel in enumerate(layout.fuels):
        turn = np.arange(count) * len(analyses[fuel]) // count
        seen = times[np.unique(turn, return_index=True)[1]] / 1000
        goods = [GoodAnalysis(fuel, gas, (at,), at, 0) for gas, at in zip(analyses[fuel], seen.tolist(), strict=True)]
        rows["analyses"][:, place] = np.array([store.analysis_id(fuel, good) for good in goods])[turn]
        samples.values[fuel] = np.array([component_vector(gas) for gas in analyses[fuel]])[turn]
    for place, name in enumerate(layout.readings + layout.fuels):
        rows["reading_statuses"][:, place] = statuses.get(name, 0)
        samples.statuses[name] = rows["reading_statuses"][:, place].copy()
    results = evaluate(series.settings, samples)
    rows["values"] = results.values[[results.row[name] for name in layout.outputs]].T
    rows["statuses"] = results.statuses[[results.row[name] for name in layout.results]].T
    return rows
