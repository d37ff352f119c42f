"""`init`, `schema` and `unit`: commands that print a file to start from."""

import json
import sys
from pathlib import Path

import click

import profiles
from gateway.commands.console import choice
from gateway.profile.keys import json_schema

UNIT_FILE = Path(__file__).parents[1] / "service" / "sme-gateway.service"


@click.command()
@click.argument("plant", type=choice(*profiles.PLANTS))
def init(plant: str) -> None:
    """Print a plant's profile, with its comments, as the start of your own."""
    click.echo(profiles.path_of(plant).read_text("utf-8"), nl=False)


@click.command()
def schema() -> None:
    """Print the JSON Schema of a profile, for editors."""
    click.echo(json.dumps(json_schema(), indent=1))


@click.command()
def unit() -> None:
    """Print a systemd unit that runs this installation."""
    command = Path(sys.executable).with_name("sme-gateway")
    click.echo(UNIT_FILE.read_text("utf-8").replace("/opt/sme-gateway/bin/sme-gateway", str(command)), nl=False)
