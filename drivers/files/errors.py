"""Errors that a user can mend, shown without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


class UserError(Exception):
    """The message is complete: it says what is wrong, where, and what to do."""


class FileError(UserError):
    def __init__(self, file: object, line: int | None, cause: str) -> None:
        super().__init__(f"{file}, line {line}: {cause}" if line else f"{file}: {cause}")


class SettingError(ValueError):
    """A wrong setting, found where its file is not known. `path` leads to it from the model that raises it."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.path: KeyPath = path


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """A wrong setting that is found inside lies under this path."""
    try:
        yield
    except SettingError as error:
        raise SettingError(str(error), *path, *error.path) from None


def suggest(typed: str, known: Iterable[str]) -> str:
    """The likely mend for a name that is not among the known ones."""
    by_lower_case = {name.lower(): name for name in known}
    if close := get_close_matches(typed.lower()[:80], by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    return f"choose from: {', '.join(by_lower_case.values())}" if by_lower_case else "none is defined"


def match_name(typed: str, known: Iterable[str]) -> str | None:
    """The known name that was meant, whatever the letter case."""
    names = list(known)
    if typed in names:
        return typed
    matches = [name for name in names if name.lower() == typed.lower()]
    return matches[0] if len(matches) == 1 else None
