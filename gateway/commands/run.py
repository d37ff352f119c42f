"""`run`: the service."""

import asyncio
import logging
import os
from contextlib import suppress
from logging.handlers import RotatingFileHandler

import click

from drivers.files.errors import FileError
from gateway.profile.loading import load_profile
from gateway.service.process import logging_to, on_signals, stop_event, wait_for_event
from gateway.service.service import Service
from gateway.tasks import start_task

_WATCH_PERIOD = 1.0


@click.command()
@click.argument("profile")
@click.option("--watch", is_flag=True, help="Reload when the profile is saved. For Windows, which has no SIGHUP.")
@click.option("--log", "log_file", help="Log to this file, keeping 5 of 5 MB, instead of standard error.")
def run(profile: str, watch: bool, log_file: str | None) -> None:
    """Poll the instruments and serve the SME.

    SIGTERM or Ctrl-C stops it, and SIGHUP reloads the profile.
    """
    try:
        handler = RotatingFileHandler(log_file, "a", 5_000_000, 4, "utf-8") if log_file else logging.StreamHandler()
    except OSError as error:
        raise FileError(log_file, None, f"cannot be written: {error.strerror}") from None
    with logging_to(handler):
        asyncio.run(_serve(profile, watch))


async def _serve(path_or_name: str, watch: bool) -> None:
    stop, reload = stop_event(), asyncio.Event()
    on_signals(("SIGHUP",), reload.set)
    async with Service(load_profile(path_or_name)) as service:
        reloader = start_task(_reload_when_asked(service, path_or_name, reload, watch), "reload")
        await stop.wait()
        reloader.cancel()
    logging.getLogger(__name__).info("stopped")


async def _reload_when_asked(service: Service, path_or_name: str, asked: asyncio.Event, watch: bool) -> None:
    file = service.profile.document.file
    loaded = seen = _modified(file)
    while True:
        if not await wait_for_event(asked, _WATCH_PERIOD if watch else None):
            # An editor may save in several steps, so the file must have been still for one period.
            before, seen = seen, await asyncio.to_thread(_modified, file)
            if seen != before or seen == loaded:
                continue
        asked.clear()
        loaded = seen = await asyncio.to_thread(_modified, file)
        await asyncio.shield(service.reload(lambda: load_profile(path_or_name)))


def _modified(file: str) -> int | None:
    with suppress(OSError):
        return os.stat(file).st_mtime_ns
    return None
