"""What the commands that read the archive share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from drivers.files.errors import FileError
from gateway.archive.period import Period
from gateway.archive.reader import StackArchive, open_stack
from gateway.commands import console
from gateway.profile.keys import ArchiveKeys
from gateway.profile.loading import Profile


def archive_options(command: console.Command) -> console.Command:
    for option in (
        click.option("--archive", "archive_file", type=console.FILE, help="Read this file, such as a backup."),
        click.option("--to", "last", metavar="TIME", help="The end; a year, month or day is included whole."),
        click.option(
            "--from", "first", metavar="TIME", help="The start, in plant time: 2026-03 or '2026-03-31 14:00'."
        ),
        click.argument("stack"),
        click.argument("profile"),
    ):
        command = option(command)
    return command


@contextmanager
def open_archive(profile: Profile, stack: str, archive_file: Path | None) -> Iterator[StackArchive]:
    """The stack need not be in the profile any more."""
    if (path := archive_file or profile.archive_path) is None:
        raise FileError(profile.document.file, None, "has no 'archive'; add one, or name a file with --archive")
    with open_stack(path, stack) as archive:
        yield archive


def hourly_minimum(profile: Profile) -> float:
    return (profile.keys.archive or ArchiveKeys.model_construct(path="")).hourly_minimum


@contextmanager
def progress_through(
    archive: StackArchive, period: Period, description: str, shown: bool
) -> Iterator[Callable[[int], None]]:
    """A bar that is given the time reached."""
    first, last = archive.extent(period)
    with console.progress(description, shown) as advance:
        yield lambda time: advance((time - first) / max(last - first, 1))
