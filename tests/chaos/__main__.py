import tempfile
from pathlib import Path

import click

from tests.chaos.trial import LINK_LIMIT, VALUE_LIMIT, run_trial


@click.command()
@click.option("--minutes", type=click.FloatRange(0, min_open=True), default=20)
@click.option("--seed", type=int, default=1)
def main(minutes, seed):
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_trial(Path(folder), seed, 60 * minutes)
    click.echo(f"{minutes:g} minutes, seed {seed}: {outcome.faults} faults in {len(outcome.links_back)} storms")
    click.echo(f"{outcome.reads} reads, {outcome.values} valid values checked, {len(outcome.wrong)} wrong")
    click.echo(f"Every link back within {max(outcome.links_back):.1f} s (limit {LINK_LIMIT:g})")
    click.echo(f"Every value back within {max(outcome.values_back):.1f} s (limit {VALUE_LIMIT:g})")
    for entry in outcome.wrong[:20]:
        click.echo(entry)
    raise SystemExit(not outcome.passed)


main()
