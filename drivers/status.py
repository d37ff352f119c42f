"""The status and the reason that travel with every value."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum


class Status(IntEnum):
    """From best to worst: of several bad inputs, the highest decides. Archives store these numbers."""

    VALID = 0
    ESTIMATED = 1
    NO_DATA = 2
    INVALID = 3
    CALIBRATION = 4
    FAULT = 5

    @property
    def usable(self) -> bool:
        return self <= Status.ESTIMATED

    @property
    def label(self) -> str:
        return self.name.lower()


class Reason:
    """A sentence for a technician, kept as a template and its fields so that the page can translate it."""

    __slots__ = ("fields", "template")

    def __init__(self, template: str, /, **fields: object) -> None:
        self.template = template
        self.fields = fields

    def render(self, translations: Mapping[str, str]) -> str:
        fields = {
            name: field.render(translations) if isinstance(field, Reason) else field
            for name, field in self.fields.items()
        }
        return translations.get(self.template, self.template).format(**fields)

    def then(self, more: "Reason | None") -> "Reason":
        return Reason("{first}; {second}", first=self, second=more) if more else self

    def about(self, subject: str) -> "Reason":
        return Reason("{subject}: {reason}", subject=subject, reason=self)

    def __str__(self) -> str:
        return self.render({})

    def __repr__(self) -> str:
        return f"Reason({str(self)!r})"


@dataclass(frozen=True, slots=True)
class Reading:
    """One point's value. `asked_at` is the monotonic time of the request, so an age is never understated."""

    value: float
    status: Status = Status.VALID
    reason: Reason | None = None
    asked_at: float = 0.0
    raw: bytes = b""
