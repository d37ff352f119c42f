"""`carbon`: carbon content and gas properties from analysis bulletins."""

from pathlib import Path

import click
import numpy as np

from gateway.carbon import carbon_rows, columns_of, label_headings
from gateway.commands import console
from gateway.tables.bulletin import Bulletin
from gateway.tables.bulletin_words import is_component
from gateway.tables.rows import open_rows
from gateway.tables.writing import open_writer

_MOST_SIDE_BY_SIDE = 6
_HEADLINE = ("molar_mass", "density", "lhv", "wobbe", "carbon_per_100_sm3", "emission_factor", "volume", "co2_tonnes")


@click.command()
@click.argument("file", type=console.FILE)
@click.option("--ignore", multiple=True, metavar="NAME", help="Leave out this column or row. May be repeated.")
@click.option("--ideal", is_flag=True, help="Take the gas as ideal, as the gateway does with syngas.")
@click.option("--total", type=float, nargs=2, default=(95.0, 105.0), metavar="LOW HIGH", help="Accepted total, mol %.")
@click.option("--all-rows", is_flag=True, help="Count a row even if its volume looks like a subtotal.")
@console.reading_options
@console.writing_options("table")
def carbon(
    file: Path, ignore: tuple[str, ...], ideal: bool, total: tuple[float, float], all_rows: bool,
    decimal: str | None, sheet: str | None, format_name: str | None, output: Path | None,
) -> None:  # fmt: skip
    """Carbon content and gas properties from a bulletin of analyses.

    FILE is CSV or xlsx, with one analysis per row or one component per row. With a volume (Sm3) it also gives tonnes
    of CO2, and a last row with the totals and the weighted means.
    """
    format_name = console.chosen_format(format_name, output, "table")
    with open_rows(file, is_component, sheet) as source:
        bulletin = Bulletin(source, decimal, ignore, console.note)
        # By component, the first label is our own name for the columns' headings.
        if unused := bulletin.label_headings[bulletin.by_component :]:
            console.note(f"{file}: passed through, not used: {', '.join(unused)}")
        units, blocks = columns_of(bulletin), carbon_rows(bulletin, total, ideal, all_rows)
        if format_name == "table":
            rows = [(labels, row) for block in blocks for labels, row in zip(block[0], block[1].tolist(), strict=True)]
            _print(units, [(" ".join(labels[:1]) or str(n), row) for n, (labels, row) in enumerate(rows, start=1)])
            return
        with (
            open_writer(output, format_name, "Carbon") as writer,
            console.progress("Calculating", console.data_goes_elsewhere(output)) as advance,
        ):
            writer.write_row([*label_headings(bulletin), *units])
            for labels, numbers in blocks:
                writer.write_block(labels, numbers)
                advance(source.fraction_read())


def _shown(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.0f}" if value >= 1e6 else f"{value:.8g}"


def _print(units: dict[str, str], rows: list[tuple[str, list[float]]]) -> None:
    if len(rows) <= _MOST_SIDE_BY_SIDE:
        lines = [
            [name, unit, *(_shown(row[index]) for _, row in rows)] for index, (name, unit) in enumerate(units.items())
        ]
        console.print_table(["quantity", "unit", *(label for label, _ in rows)], lines)
        return
    columns = {f"{name}\n{unit}": index for index, (name, unit) in enumerate(units.items()) if name in _HEADLINE}
    lines = [[label, *(_shown(row[index]) for index in columns.values())] for label, row in rows]
    console.print_table(["analysis", *columns], lines, columns)
    console.note("--format csv has every property.")
