"""Fills a dataclass from a table, by its type hints and defaults."""

import dataclasses
import difflib
import re
import reprlib
import sys
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

from .syntax import advice

Table = TypeVar("Table")

_MAX_INTEGER = 2**31 - 1
_MISMATCH = object()
_KINDS = {
    bool: "true or false",
    int: f"a whole number up to {_MAX_INTEGER:,}",
    float: "a finite number",
    str: "text",
    types.NoneType: '"none"',
}


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the choice, plain or dotted, that `word` was probably meant to be."""
    word, choices = word[:100].lower(), list(choices)
    table, _, name = word.rpartition(".")

    def likeness(choice: str) -> tuple[float, bool]:
        its_table, _, its_name = choice.rpartition(".")
        ratio = difflib.SequenceMatcher(a=name, b=its_name).ratio()
        is_part = len(name) >= 3 and name in its_name
        return max(ratio, 0.75 * is_part) + 0.1 * (its_table == table), its_table == table

    best = max(choices, key=likeness)
    return f"; did you mean {best}?" if likeness(best)[0] >= 0.7 else ""


def read_table(
    kind: type[Table], table: Any, *, name: str, other_keys: Iterable[str] = ()
) -> Table:
    """Build `kind` from `table`. `other_keys` are offered for a key that is in the wrong table."""
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table of keys, not {reprlib.repr(table)}")
    hints = typing.get_type_hints(kind)
    fields = {field.name: field for field in dataclasses.fields(typing.cast(Any, kind))}
    for key in table:
        if key not in fields:
            hint = suggestion(f"{name}.{key}", [*(f"{name}.{own}" for own in fields), *other_keys])
            hint = hint or f"; its keys are {', '.join(fields)}"
            raise ValueError(f"unknown key {name}.{key[:100]}{hint}")
    for key, field in fields.items():
        if key not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise ValueError(f"{name} needs {key}")
    values = {key: read_value(hints[key], table[key], name=f"{name}.{key}") for key in table}
    try:
        return kind(**values)
    except ValueError as error:
        raise ValueError(error if name in str(error) else f"{name}: {error}") from None


def read_value(hint: Any, value: Any, *, name: str) -> Any:
    """`value` as the type that `hint` names."""
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    options = typing.get_args(hint) if is_union else (hint,)
    for option in options:
        if (converted := _convert(option, value, name=name)) is not _MISMATCH:
            return converted
    remedy = ""
    if isinstance(value, str):
        words = [word for option in options for word in _words(option)]
        remedy = advice(value) or (suggestion(value, words) if words else "")
        if re.fullmatch(r"[-+]?\d[\d.]*([eE][-+]?\d+)?", value[:100]) and not remedy:
            remedy = "; write a number with no quotes"
        if "\ufffd" in value:
            remedy = "; save the file as UTF-8"
    expected = " or ".join(map(_describe, options))
    raise ValueError(f"{name} must be {expected}, not {reprlib.repr(value)}{remedy}")


def _convert(hint: Any, value: Any, *, name: str) -> Any:
    if dataclasses.is_dataclass(hint):
        return read_table(typing.cast(type, hint), value, name=name)
    if typing.get_origin(hint) is tuple and isinstance(value, list | tuple):
        item = typing.get_args(hint)[0]
        return tuple(read_value(item, each, name=f"{name}.{i}") for i, each in enumerate(value))
    if hint is types.NoneType and value in (None, "none"):
        return None
    if hint is bool and isinstance(value, bool):
        return value
    if type(value) in (int, float):
        if hint is float and abs(value) <= sys.float_info.max:
            return float(value)
        if hint is int and abs(value) <= _MAX_INTEGER and value == int(value):
            return int(value)
    if hint is str and type(value) is int:
        return str(value)
    is_text = isinstance(value, str) and value.isprintable() and "\ufffd" not in value
    return value if is_text and (hint is str or value in _words(hint)) else _MISMATCH


def _words(hint: Any) -> tuple[str, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) is Literal else ()


def _describe(hint: Any) -> str:
    return " or ".join(f'"{word}"' for word in _words(hint)) or _KINDS.get(hint, "a list")
