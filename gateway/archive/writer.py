"""The thread that writes the archive. While it cannot, samples wait in memory and the gateway goes on."""

import logging
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from drivers.status import Reason
from gateway.archive.schema import open_for_writing
from gateway.archive.store import Sample, Store
from gateway.live.journal import Event

log = logging.getLogger(__name__)

# About nine hours of three stacks at 5 s, in under 10 MB.
MOST_WAITING = 20_000
_BATCH = 2000
_RETRY_PAUSE = 1.0
_STALLED_AFTER = 15.0
_PRUNE_PERIOD = 600.0
# Checking a larger file would keep the first samples waiting for minutes.
_CHECKED_UP_TO = 200_000_000


class Writer:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.keep_days: float | None = None
        self._waiting: deque[Sample | Event] = deque()
        self._lost = 0
        self._failure: Reason | None = None
        self._busy_since: float | None = None
        self._store: Store | None = None
        self._identity: tuple[int, int] | None = None
        self._damaged = False
        self._prune_at = 0.0
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="archive", daemon=True)
        self._thread.start()

    def submit(self, entries: Iterable[Sample | Event]) -> None:
        with self._changed:
            for entry in entries:
                if len(self._waiting) < MOST_WAITING:
                    self._waiting.append(entry)
                else:
                    self._lost += 1
            self._changed.notify()

    @property
    def problem(self) -> Reason | None:
        problem, busy_since = self._failure, self._busy_since
        if not problem and busy_since is not None and time.monotonic() - busy_since > _STALLED_AFTER:
            problem = Reason("the disk under {path} does not respond", path=str(self.path))
        if not problem:
            return None
        if self._lost:
            return problem.then(Reason("{count} records are lost", count=self._lost))
        return problem.then(Reason("new samples wait in memory"))

    def close(self, patience: float = 5.0) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(patience)
        if self._waiting:
            log.error("archive: %d records could not be written to %s", len(self._waiting) + self._lost, self.path)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                batch, closing = list(islice(self._waiting, _BATCH)), self._closing
            written = bool(batch) and self._try(batch)
            if closing and not written:
                break
            if not written:
                with self._changed:
                    self._changed.wait_for(lambda: self._closing, _RETRY_PAUSE)
        self._disconnect()

    def _try(self, batch: list[Sample | Event]) -> bool:
        self._busy_since = time.monotonic()
        try:
            if (store := self._connect()) is None:
                return False
            self._prune(store)  # first, since it may be what makes room
            store.add(batch)
            self._forget(len(batch))
        except Exception as error:  # whatever it is, it must raise the alarm and not end the thread
            self._fail(error)
            return False
        finally:
            self._busy_since = None
        self._failure = None
        return True

    def _forget(self, count: int) -> None:
        with self._changed:
            for _ in range(count):
                self._waiting.popleft()
            lost, self._lost = self._lost, 0
        if lost:
            log.error("archive: %d records were lost while it could not be written", lost)

    def _connect(self) -> Store | None:
        identity, size = self._stat()
        # A file that was moved or deleted would otherwise go on swallowing samples.
        if identity != self._identity:
            self._disconnect()
            self._damaged, self._identity = False, identity
        if self._store is None and not self._damaged:
            self._store = Store(open_for_writing(self.path, check=size < _CHECKED_UP_TO))
            self._identity = self._stat()[0]
        return self._store

    def _stat(self) -> tuple[tuple[int, int] | None, int]:
        try:
            found = os.stat(self.path)
        except FileNotFoundError:
            return None, 0
        return (found.st_dev, found.st_ino), found.st_size

    def _prune(self, store: Store) -> None:
        if (
            self.keep_days
            and time.monotonic() >= self._prune_at
            and not store.prune(self.keep_days, round(time.time() * 1000))
        ):
            self._prune_at = time.monotonic() + _PRUNE_PERIOD

    def _fail(self, error: Exception) -> None:
        path, name = str(self.path), getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            self._failure = Reason("{path} is locked; close the program that has it open", path=path)
            return
        if isinstance(error, sqlite3.OperationalError | OSError):
            self._failure = Reason(
                "cannot write {path} ({error}); check the free space and the permissions",
                path=path,
                error=str(error),
            )
        else:
            self._damaged = True
            self._failure = Reason(
                "{path} is damaged or not an archive ({error}) and is left as it is; move it away to start a new one",
                path=path, error=str(error),
            )  # fmt: skip
        self._disconnect()

    def _disconnect(self) -> None:
        if self._store:
            self._store.connection.close()
        self._store = None
