"""The base of every settings model: strict about keys, easy about spelling, exact about lines."""

import re
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from drivers.files.errors import FileError, SettingError, UserError, match_name, suggest
from drivers.files.yaml_document import Document

_MOST_ERRORS = 10


def parse_number(typed: Any) -> Any:
    """Hexadecimal, exponents and an unmistakable decimal comma; pydantic reads the rest."""
    if not isinstance(typed, str):
        return typed
    text = typed.strip()
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", text):
        return int(text, 16)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"'{text}' could be {text.replace(',', '')} or {text.replace(',', '.')}; write one of those")
    if re.fullmatch(r"[+-]?\d+,\d+", text):
        return float(text.replace(",", "."))
    return float(text) if re.fullmatch(r"[+-]?\d+\.?\d*[eE][+-]?\d+", text) else text


class _OneOrMore:
    """Annotates a list that may also be written as its only item."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(
            lambda typed: typed if isinstance(typed, list | tuple) else [typed], handler(source)
        )

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        as_list = handler(schema)
        return {"anyOf": [as_list, as_list["items"]]}


def _ascending(typed: Any) -> Any:
    if not isinstance(typed, list | tuple) or len(typed) != 2:
        raise ValueError("give two numbers, as [lowest, highest]")
    try:
        ordered = float(parse_number(typed[0])) < float(parse_number(typed[1]))
    except (TypeError, ValueError):
        return typed
    if not ordered:
        raise ValueError("the first number must be the lower one")
    return typed


READS_NUMBERS = BeforeValidator(parse_number)
ONE_OR_MORE = _OneOrMore()
Integer = Annotated[int, READS_NUMBERS]
Number = Annotated[float, READS_NUMBERS]
Positive = Annotated[float, Field(gt=0), READS_NUMBERS]
NotNegative = Annotated[float, Field(ge=0), READS_NUMBERS]
Seconds = Annotated[float, Field(gt=0, le=1e7), READS_NUMBERS]
Pause = Annotated[float, Field(ge=0, le=1e7), READS_NUMBERS]
Span = Annotated[tuple[Number, Number], BeforeValidator(_ascending)]


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    if get_origin(annotation) in (dict, list):
        return []
    return [choice for part in get_args(annotation) for choice in _choices(part)]


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_case(cls, typed: Any) -> Any:
        if not isinstance(typed, dict):
            return typed
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        folded = {}
        for key, value in typed.items():
            if (name := match_name(key, fields)) is None:
                raise SettingError(_unknown_key(key, value, list(fields)), key)
            if isinstance(value, str) and (choices := _choices(fields[name].annotation)):
                if (choice := match_name(value, choices)) is None:
                    raise SettingError(f"'{value}' is not known here; {suggest(value, choices)}", key)
                value = choice
            folded[name] = value
        return folded

    def refuse_keys(self, keys: set[str], owner: str) -> None:
        """A key that would be ignored is more likely a mistake than a wish."""
        for key in sorted(keys & self.model_fields_set):
            raise SettingError(f"does not apply to {owner}; remove it", key)

    def require_keys(self, keys: tuple[str, ...], owner: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise SettingError(f"{owner} needs '{key}'")


def _unknown_key(key: str, value: object, known: list[str]) -> str:
    if value is None and key.isdigit():
        return "a comma inside { } ends the value; write decimals with a point"
    if ":" in key:
        return "put a space after the colon"
    return f"unknown key '{key}'; {suggest(key, known)}"


Model = TypeVar("Model", bound=Settings)


def validate(model: type[Model], document: Document) -> Model:
    if not isinstance(document.data, dict):
        raise FileError(document.file, 1, "holds no settings; expected lines such as 'key: value'")
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        problems = [str(_explain(details, document)) for details in error.errors()[:_MOST_ERRORS]]
        raise UserError("\n".join(problems)) from None


def _explain(details: ErrorDetails, document: Document) -> FileError:
    path = tuple(part for part in details["loc"] if part != "[key]")
    raised = details.get("ctx", {}).get("error")
    if isinstance(raised, ValueError):
        return document.error((*path, *getattr(raised, "path", ())), str(raised))
    if details["type"] == "missing":
        return document.error(path[:-1], f"'{path[-1]}' is missing; add it")
    if details["input"] is None:
        return document.error(path, "has no value; give one or remove the line")
    if details["type"] in ("model_type", "dict_type"):
        return document.error(path, "expected a group of 'key: value' settings; check the indentation")
    typed = f"'{details['input']}'" if isinstance(details["input"], str | int | float) else "this"
    return document.error(path, f"{typed} {details['msg'].removeprefix('Input ').split(', unable to')[0]}")
