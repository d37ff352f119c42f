"""`calc` on a year of minutes, beside merely parsing it."""

import statistics
import subprocess
import sys
import time

import numpy as np

from gateway.calc.components import COMPONENTS

_ROWS = 525_600
_PARSE = """
import csv, sys
with open(sys.argv[1], newline="") as file:
    rows = csv.reader(file)
    next(rows)
    for row in rows:
        [float(cell) for cell in row]"""
# Linux starts a child's peak at its parent's size, so the child reports its own.
_CALC = """
import atexit, re, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
from gateway.commands import main
main()"""


def write_year(path):
    """27 columns, with the digits that a historian exports."""
    chance = np.random.default_rng(1)
    names = [name for name in COMPONENTS if name not in ("ch4", "neo_c5h12")]
    others = chance.uniform(0, 0.8, (_ROWS, len(names))).round(5) * [name in names[:12] for name in names]
    ranges = {"gas_flow": (8, 16), "o2_dry": (13, 15), "air_temperature": (-5, 35), "air_humidity": (20, 100)}
    scalars = [chance.uniform(*span, _ROWS).round(3) for span in (*ranges.values(), (990, 1030))]
    header = ",".join(["minute", *ranges, "air_pressure", "gas.ch4", *(f"gas.{name}" for name in names)])
    table = np.column_stack([np.arange(_ROWS), *scalars, 100 - others.sum(axis=1), others])
    np.savetxt(path, table, "%.7g", ",", header=header, comments="")


def timed(*command):
    started = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True)
    return time.perf_counter() - started, done.stderr


def measure(folder):
    write_year(year := folder / "year.csv")
    calc = sys.executable, "-c", _CALC, "calc", "mantova", "TG1"
    rounds = [(timed(sys.executable, "-c", _PARSE, year), timed(*calc, year)) for _ in range(3)]
    baseline, ours = (statistics.median(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
    yield (
        f"{_ROWS:,} rows in {ours:.1f} s; parsing alone takes {baseline:.1f} s; {ours / baseline:.1f} times",
        ours <= 4 * baseline,
    )
    header, body = year.read_bytes().split(b"\n", 1)
    with (decade := folder / "decade.csv").open("wb") as file:
        file.writelines([header + b"\n", *[body] * 10])
    small, large = (int(notes.split()[-1]) * 1.024e-3 for notes in (rounds[0][1][1], timed(*calc, decade)[1]))
    yield f"peak memory {small:.0f} MB, and {large:.0f} MB at ten times the rows", small < 250 and large < 1.05 * small
