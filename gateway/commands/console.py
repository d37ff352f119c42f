"""What the commands share: notes, tables for reading, progress, and common options."""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from rich.table import Table

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, dir_okay=False, allow_dash=True)


def note(message: str) -> None:
    click.echo(message, err=True)


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def reading_options(command: Command) -> Command:
    """For every command that reads a table. It gets `decimal` as the mark itself."""
    marks = {"point": ".", "comma": ",", None: None}
    command = click.option("--sheet", help="The sheet of a workbook, if several could be meant.")(command)
    return click.option(
        "--decimal",
        type=choice("point", "comma"),
        callback=lambda context, option, name: marks[name],
        help="The decimal mark, if the file itself leaves it open.",
    )(command)


def writing_options(*formats: str) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        command = click.option("-o", "--output", type=FILE, help="Write to this file; .xlsx makes a workbook.")(command)
        return click.option(
            "--format",
            "format_name",
            type=choice(*formats, "csv", "csv-it", "xlsx"),
            help=f"csv-it is for Italian Excel.  [default: {(*formats, 'csv')[0]}]",
        )(command)

    return decorate


def chosen_format(format_name: str | None, output: Path | None, default: str) -> str:
    if format_name is None and output:
        return "xlsx" if output.suffix.lower() == ".xlsx" else "csv"
    if format_name == "table" and output:
        raise click.UsageError("a table is for the screen; choose csv, csv-it or xlsx for a file")
    if format_name == "xlsx" and output is None and sys.stdout.isatty():
        raise click.UsageError("a workbook needs a file: add --output NAME.xlsx")
    return format_name or default


def build_table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()) -> "Table":
    """Cells are plain text: brackets in a user's names are not markup."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in header:
        table.add_column(Text(heading), justify="right" if heading in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()) -> None:
    from rich.console import Console

    if sys.stdout.isatty():
        Console().print(build_table(header, rows, right))
        return
    console = Console(width=1000)
    with console.capture() as capture:
        console.print(build_table(header, rows, right))
    click.echo("\n".join(line.rstrip() for line in capture.get().splitlines()))


@contextmanager
def progress(description: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. It takes the fraction done."""
    if not (shown and sys.stderr.isatty()):
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)


def data_goes_elsewhere(output: Path | None) -> bool:
    """Whether a progress bar would stay clear of the data."""
    return output is not None or not sys.stdout.isatty()


def parse_range(context: click.Context, option: click.Parameter, typed: str | None) -> range | None:
    """FIRST-LAST, both included."""
    if typed is None:
        return None
    match = re.fullmatch(r"(\d{1,5})(?:\s*(?:-|:|\.\.)\s*(\d{1,5}))?", typed.strip())
    if not match or not int(match[1]) <= int(match[2] or match[1]) <= 65535:
        raise click.BadParameter("write it as FIRST-LAST, such as 0-999")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
