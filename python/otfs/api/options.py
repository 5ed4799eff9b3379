"""The receiver's options, as lib/kernel/receiver_options.h defines them."""

import dataclasses
import inspect
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any, Literal, NamedTuple, TypeVar

from .._native import receiver_options

Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    """One row of the definition. `stage` is the block that takes it."""

    stage: str
    name: str
    kind: Any
    default: Any
    limits: tuple[float, float] | None
    choices: list[str]

    @property
    def hint(self) -> Any:
        """Its type annotation."""
        return Literal[tuple(self.choices)] if self.choices else self.kind


OPTIONS = tuple(Option(*row) for row in receiver_options())

# A frozen dataclass with a field for each option.
ReceiverOptions: Any = dataclasses.make_dataclass(
    "ReceiverOptions",
    [(option.name, option.hint, option.default) for option in OPTIONS],
    namespace={"__module__": __name__},
    frozen=True,
)
DEFAULTS = ReceiverOptions()


def by_keyword(stage: str | None = None) -> dict[str, Option]:
    """The options of one stage's block, or of the whole receiver, by their keyword there."""
    return {
        "method" if option.name == stage else option.name: option
        for option in OPTIONS
        if stage in (None, option.stage)
    }


def keywords_of(values: Any, stage: str | None = None) -> dict[str, Any]:
    """ReceiverOptions as the keywords of a stage's block, or of the whole receiver."""
    return {keyword: getattr(values, option.name) for keyword, option in by_keyword(stage).items()}


def with_options(signature: Signature, stage: str | None = None) -> Signature:
    """`signature` with each option spelt out in place of its `**options`."""
    own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
    options = [
        Parameter(keyword, Parameter.KEYWORD_ONLY, default=option.default, annotation=option.hint)
        for keyword, option in by_keyword(stage).items()
    ]
    count = sum(p.kind != p.KEYWORD_ONLY for p in own)
    return signature.replace(parameters=[*own[:count], *options, *own[count:]])


def takes_options(stage: str | None = None) -> Callable[[Function], Function]:
    """Shows a function's `**options` one by one to help(), inspect and the argument checks."""

    def decorate(function: Function) -> Function:
        vars(function)["__signature__"] = with_options(inspect.signature(function), stage)
        return function

    return decorate


def options_for(twin: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """Those of `options` that a NumPy twin takes. The others must have their defaults."""
    known = inspect.signature(twin).parameters
    for name in options.keys() - known.keys():
        if options[name] != getattr(DEFAULTS, name):
            raise ValueError(f"{name} needs the C++ block; the Python one does not implement it")
    return {name: value for name, value in options.items() if name in known}
