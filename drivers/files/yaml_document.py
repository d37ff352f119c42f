"""YAML read as text, with the line of every key.

Every scalar stays a string until a model says what it is. So `0012` is never octal, `NO` is never false and `1:10`
is never seventy.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from drivers.files.encoding import detect_encoding
from drivers.files.errors import FileError, KeyPath, SettingError

LARGEST_FILE = 1_000_000
_MOST_VALUES = 100_000
_DEEPEST = 20
_NULLS = {"", "~", "null", "Null", "NULL"}
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans("\u00a0\u202f\u2212", "  -", "\ufeff\u200b\x1a")
_CURLY_QUOTED = re.compile(
    r"(?<=[\s\[{,])(?:\u201c([^\"\u201d\n]*)\u201d|\u2018([^\"\u2019\n]*)\u2019)(?=\s*[,\]}#\n])"
)


@dataclass
class Document:
    file: str
    text: str
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)

    def line_of(self, path: KeyPath) -> int:
        """The line of a key, or of the nearest one above it that was written."""
        folded = tuple(str(part).lower() for part in path)
        return next((self.lines[folded[:n]] for n in range(len(path), 0, -1) if folded[:n] in self.lines), 1)

    def error(self, path: KeyPath, cause: str) -> FileError:
        where = ".".join(str(part) for part in path if isinstance(part, str))
        return FileError(self.file, self.line_of(path), f"{where}: {cause}" if where else cause)

    @contextmanager
    def locating(self, *path: str | int) -> Iterator[None]:
        """A wrong setting that is found inside gets its file and line."""
        try:
            yield
        except SettingError as error:
            raise self.error((*path, *error.path), str(error)) from None


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        raise FileError(path, None, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > LARGEST_FILE:
        raise FileError(path, None, "is over 1 MB, too large for a settings file; is it the right file?")
    return parse_document(content.decode(*detect_encoding(content)), str(path))


def parse_document(text: str, file: str) -> Document:
    document = Document(file, _tidy(text))
    events = yaml.parse(document.text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        document.data = _Builder(document, events).build()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(document, error, text) from None
    except (yaml.YAMLError, UnicodeError):
        control = re.search(r"[^\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", document.text)
        line = document.text.count("\n", 0, control.start()) + 1 if control else None
        raise FileError(file, line, "holds a character that is not text; save it as plain text") from None
    return document


def _tidy(text: str) -> str:
    text = re.sub(r"\r*\n|\r", "\n", text).translate(_PLAIN).expandtabs(8) + "\n"
    return _CURLY_QUOTED.sub(lambda match: f'"{match[1] or match[2] or ""}"', text)


def _syntax_error(document: Document, error: yaml.MarkedYAMLError, typed: str) -> FileError:
    mark = error.problem_mark or error.context_mark
    cause = f"not valid YAML: {error.problem}"
    if error.context_mark and mark and error.context_mark.line != mark.line:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    mend = "check the indentation, the brackets and the space after each colon, and put odd text in quotes"
    if tabbed := [number for number, line in enumerate(typed.splitlines(), start=1) if re.match(r" *\t", line)]:
        mend = f"line {tabbed[0]} is indented with a tab, where spaces are safer; {mend}"
    return FileError(document.file, mark.line + 1 if mark else None, f"{cause}; {mend}")


class _Builder:
    """Turns parser events into dicts, lists and strings, counting what each alias stands for."""

    def __init__(self, document: Document, events: Iterator[yaml.Event]) -> None:
        self._document = document
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def build(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) is not None:
                if data is not None:
                    raise self._error(event, "a second document starts here; remove the '---' above it")
                data = value
        return data

    def _value(self, event: yaml.Event, path: KeyPath) -> Any:
        assert isinstance(event, yaml.NodeEvent)
        if len(path) > _DEEPEST:
            raise self._error(event, "nested too deeply")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} names no earlier &{event.anchor}")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        before = self._values
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            item_path = (*path, str(len(items)))
            self._document.lines[item_path] = _line(event)
            items.append(self._value(event, item_path))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name")
            key, key_path = event.value, (*path, event.value.lower())
            if key_path in self._document.lines:
                first = self._document.lines[key_path]
                raise self._error(event, f"'{key}' is given twice, first on line {first}; remove or rename one")
            self._document.lines[key_path] = _line(event)
            value = self._value(next(self._events), key_path)
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._error(event, "'<<' must be followed by the alias of a group of keys")
                merged = source | merged
        return merged | own

    def _count(self, event: yaml.Event, values: int) -> None:
        self._values += values
        if self._values > _MOST_VALUES:
            raise self._error(event, f"holds over {_MOST_VALUES:,} values once its aliases are expanded")

    def _error(self, event: yaml.Event, cause: str) -> FileError:
        return FileError(self._document.file, _line(event), cause)


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
