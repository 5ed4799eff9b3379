"""Puts the argument checks on public functions and classes, from their signatures.

pybind11 answers a wrong argument with the whole signature, and does not say which one it was. So
the package hands out every public name through `checked`. A class is changed in place, and stays
the class that C++ returns and that pickles name.
"""

import difflib
import functools
import inspect
import sys
import threading
import typing
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from .arguments import ArgumentError, convert, converter_for

_PACKAGE = __name__.rpartition(".api.")[0]
_SCHEDULER_HOOKS = ("work", "general_work", "forecast", "start", "stop")
_MAX_LISTED = 10
_LOCK = threading.Lock()


def checked(public: Any) -> Any:
    """A function, or a class with its constructor and public methods, that checks its arguments."""
    with _LOCK:
        if inspect.isclass(public):
            for owner in public.__mro__:
                if owner.__module__.startswith(_PACKAGE):
                    _check_methods(owner)
            return public
        if hasattr(public, "checks_arguments"):
            return public
        wrapper = with_checks(public)
        setattr(sys.modules[public.__module__], public.__name__, wrapper)  # pickle looks there.
        return wrapper


def check_exports(namespace: dict[str, Any]) -> None:
    """Replaces all that a module's `__all__` names by its checked form."""
    namespace.update({name: checked(namespace[name]) for name in namespace["__all__"]})


def is_public_method(name: str, member: Any) -> bool:
    """Whether users call this member of a class."""
    is_public = name == "__init__" or not (name.startswith("_") or name in _SCHEDULER_HOOKS)
    return is_public and callable(member) and not isinstance(member, type | staticmethod)


def _check_methods(owner: type) -> None:
    for name, method in list(vars(owner).items()):
        if is_public_method(name, method) and not hasattr(method, "checks_arguments"):
            setattr(owner, name, with_checks(method))


def with_checks(function: Callable[..., Any], signature: Signature | None = None) -> Any:
    """Wraps `function` in the checks that its signature, or the one given, calls for."""
    signature = signature or inspect.signature(function)
    parameters = signature.parameters.values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    positional = [p.name for p in named if p.kind != p.KEYWORD_ONLY]
    required = [p.name for p in named if p.default is p.empty]
    converters = {p.name: converter_for(_hint(p), p.name) for p in named}
    kinds = {p.kind for p in parameters}

    def refuse(problem: str) -> typing.NoReturn:
        raise ArgumentError(f"{wrapper.__qualname__.removesuffix('.__init__')}() {problem}")

    def converted(name: str, value: Any) -> Any:
        if name not in converters and Parameter.VAR_KEYWORD not in kinds:
            refuse(f"has no argument {name[:60]!r}{_hint_for_keyword(name, list(converters))}")
        converter = converters.get(name)
        return convert(name, converter, value) if converter else value

    @functools.wraps(function)
    def wrapper(*args: Any, **keywords: Any) -> Any:
        if len(args) > len(positional) and Parameter.VAR_POSITIONAL not in kinds:
            refuse(_too_many(positional, list(converters)))
        given = positional[: len(args)]
        keywords = {name: converted(name, value) for name, value in keywords.items()}
        for name in keywords:
            if name in given:
                refuse(f"got {name} twice")
        for name in required:
            if name not in given and name not in keywords:
                refuse(f"needs the argument {name}")
        return function(*map(converted, given, args), *args[len(given) :], **keywords)

    vars(wrapper).update(__signature__=signature, checks_arguments=True)
    return wrapper


def _hint(parameter: Parameter) -> Any:
    return Any if parameter.annotation is parameter.empty else parameter.annotation


def _hint_for_keyword(wrong: str, names: list[str]) -> str:
    names = [name for name in names if name != "self"]
    if close := difflib.get_close_matches(wrong[:60], names, n=1):
        return f"; did you mean {close[0]}?"
    if len(names) > _MAX_LISTED:
        return f"; it takes {', '.join(names[:_MAX_LISTED])}, and more that help() lists"
    return f"; it takes {', '.join(names) or 'none'}"


def _too_many(positional: list[str], names: list[str]) -> str:
    allowed = ", ".join(name for name in positional if name != "self")
    problem = f"takes only {allowed} by position" if allowed else "takes nothing by position"
    if keywords := names[len(positional) :]:
        return f"{problem}; name the other arguments, as in {keywords[0]}=..."
    return problem
