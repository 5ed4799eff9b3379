"""Converts an argument to the type that its annotation names, or says what is wrong with it."""

import contextlib
import operator
import os
import reprlib
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .seeds import Seed, as_number


class ArgumentError(TypeError, ValueError):
    """A wrong argument. It is both kinds of error, so that either `except` clause catches it."""


class Converter(NamedTuple):
    """`convert` returns a value as its type, or raises. `expected` names the type for people."""

    expected: str
    convert: Callable[[Any], Any]


_MISMATCH = (TypeError, ValueError)
# An `int` must fit C++'s int, unless its name is here.
_WIDE_INTEGERS = {
    **dict.fromkeys(("frames", "index"), range(2**64)),
    **dict.fromkeys(("first", "frame_start", "whole_s"), range(-(2**63), 2**63)),
}


def convert(name: str, converter: Converter, value: Any) -> Any:
    """`value` converted, or an ArgumentError that names the argument."""
    try:
        return converter.convert(value)
    except OverflowError:
        raise ArgumentError(f"{name} is out of range: {_shown(value)}") from None
    except _MISMATCH:
        raise ArgumentError(f"{name} must be {converter.expected}, not {_shown(value)}") from None


def converter_for(hint: Any, name: str) -> Converter | None:
    """The converter for the argument `name` with this annotation, or None if any value will do."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint == ArrayLike or origin is np.ndarray:
        return Converter("an array of numbers", _array)
    if hint == Seed:
        return Converter("a whole number, None or a NumPy Generator", _seed)
    if origin in (typing.Union, types.UnionType):
        return _any_of([converter_for(option, name) for option in arguments])
    if origin is Literal:
        return _choice(arguments)
    if origin in (list, Sequence):
        return _list_of(arguments[0], name)
    if origin is tuple or hasattr(hint, "_fields"):
        return _tuple_of(hint)
    if hint is int:
        return _integer_in(_WIDE_INTEGERS.get(name, range(-(2**31), 2**31)))
    kind = origin or hint
    if kind in _SIMPLE:
        return _SIMPLE[kind]
    if kind is Any or not isinstance(kind, type):
        return None
    if issubclass(kind, os.PathLike):
        return Converter("a path", Path)
    noun = "dict" if issubclass(kind, Mapping) else kind.__name__
    return Converter(f"a {noun}", lambda value: _require(isinstance(value, kind), value))


def _require(condition: bool, value: Any) -> Any:
    if not condition:
        raise TypeError
    return value


def _real(value: Any) -> Any:
    if type(value) is float:
        return value
    _require(not isinstance(value, str | bytes) and not np.iscomplexobj(value), value)
    number = float(value)
    return value if type(value) is int else number


def _integer(value: Any) -> int:
    with contextlib.suppress(TypeError):
        return operator.index(value)
    number = _real(value)
    return int(_require(number.is_integer(), number))


def _integer_in(integers: range) -> Converter:
    def convert_integer(value: Any) -> int:
        number = _integer(value)
        if number not in integers:
            raise OverflowError
        return number

    return Converter("a whole number", convert_integer)


def _seed(value: Any) -> int:
    return int(_integer_in(range(2**64)).convert(as_number(value)))


def _flag(value: Any) -> bool:
    return value is not None and bool(_real(value))


def _text(value: Any) -> str:
    text = value.decode() if isinstance(value, bytes) else _require(isinstance(value, str), value)
    text.encode()  # C++ cannot take a lone surrogate.
    return str(text)


def _array(value: Any) -> Any:
    array = np.asanyarray(value)
    return _require(array.dtype.kind in "biufc", array)


_SIMPLE = {
    bool: Converter("True or False", _flag),
    float: Converter("a number", _real),
    str: Converter("a string", _text),
    types.NoneType: Converter("None", lambda value: _require(value is None, value)),
}


def _choice(choices: tuple[str, ...]) -> Converter:
    def convert_choice(value: Any) -> str:
        text = _text(value)
        return str(_require(text in choices, text))

    return Converter(" or ".join(f'"{choice}"' for choice in choices), convert_choice)


def _any_of(options: list[Converter | None]) -> Converter | None:
    converters = [option for option in options if option]
    if len(converters) < len(options):
        return None

    def convert_any(value: Any) -> Any:
        if value is None and _SIMPLE[types.NoneType] in converters:
            return None
        for converter in converters:
            with contextlib.suppress(*_MISMATCH):
                return converter.convert(value)
        raise TypeError

    return Converter(" or ".join(converter.expected for converter in converters), convert_any)


def _list_of(item_hint: Any, name: str) -> Converter:
    item = converter_for(item_hint, name) or Converter("a value", lambda value: value)

    def convert_list(value: Any) -> Any:
        if isinstance(item_hint, type) and isinstance(value, item_hint):
            return [item.convert(value)]
        _require(isinstance(value, Iterable) and not isinstance(value, str | bytes), value)
        items = [item.convert(each) for each in value]
        unchanged = isinstance(value, list | tuple) and all(map(operator.is_, items, value))
        return value if unchanged else items

    return Converter(f"a list in which each item is {item.expected}", convert_list)


def _tuple_of(hint: Any) -> Converter:
    names = getattr(hint, "_fields", ())
    count = len(names or typing.get_args(hint))

    def convert_tuple(value: Any) -> Any:
        _require(len(value) == count and all(np.ndim(_array(each)) == 0 for each in value), value)
        return hint(*value) if names else tuple(value)

    return Converter(f"({', '.join(names)})" if names else f"{count} numbers", convert_tuple)


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of {value.dtype} with shape {value.shape}"
    if isinstance(value, list | tuple) and len(set(lengths := _row_lengths(value))) > 1:
        return f"rows of unequal length: {reprlib.repr(lengths)}"
    if isinstance(value, int) and value.bit_length() > 128:  # Python may refuse to print it.
        return f"a number of {value.bit_length()} bits"
    return " ".join(reprlib.repr(value).split())[:80]


def _row_lengths(rows: Sequence[Any]) -> list[int]:
    return [
        len(row)
        for row in rows
        if isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim)
    ]
