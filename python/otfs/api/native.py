"""Completes the public classes that are written in C++: signatures, checks and a window's axes."""

import ast
import inspect
import re
from inspect import Parameter, Signature
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _NAMES_BY_MODULE, _native
from .._native import Window
from .checks import is_public_method, with_checks
from .options import with_options
from .seeds import Seed

# The last word of each type's name, in the spellings of pybind11 2 and 3.
_TYPES = {
    **dict.fromkeys(("int", "SupportsInt", "SupportsIndex"), int),
    **dict.fromkeys(("float", "SupportsFloat"), float),
    **{"bool": bool, "str": str, "None": None},
}


def _annotation(node: Any) -> Any:
    if isinstance(node, ast.BinOp):
        left, right = _annotation(node.left), _annotation(node.right)
        return left | right if right is None else left
    if isinstance(node, ast.Subscript):
        item = _annotation(node.slice)
        return item | None if ast.unparse(node.value).endswith("Optional") else list[item]  # type: ignore[valid-type]
    name = ast.unparse(node).rpartition(".")[2]
    return _TYPES[name] if name in _TYPES else getattr(_native, name, Any)


def _signature(line: str) -> Signature:
    """Parses the signature that pybind11 writes on a docstring's first line."""
    definition: Any = ast.parse(f"def {re.sub(r' -> .*', '', line)}: pass").body[0]
    spec = definition.args
    padding = [None] * (len(spec.args) - len(spec.defaults))
    groups = (
        (Parameter.POSITIONAL_OR_KEYWORD, spec.args[1:], (padding + spec.defaults)[1:]),
        (Parameter.KEYWORD_ONLY, spec.kwonlyargs, spec.kw_defaults),
    )
    parameters = [
        Parameter(
            argument.arg,
            kind,
            default=ast.literal_eval(default) if default else Parameter.empty,
            annotation=Seed if argument.arg == "seed" else _annotation(argument.annotation),
        )
        for kind, arguments, defaults in groups
        for argument, default in zip(arguments, defaults, strict=True)
    ]
    return Signature([Parameter("self", Parameter.POSITIONAL_OR_KEYWORD), *parameters])


def _add_checks(owner: type) -> None:
    for name, member in list(vars(owner).items()):
        if is_public_method(name, member):
            method = getattr(owner, name)
            line, _, text = method.__doc__.partition("\n")
            signature = _signature(line)
            if "**kwargs" in line:
                signature = with_options(signature, stage=owner.__name__)
            wrapper = with_checks(method, signature)
            wrapper.__qualname__ = f"{owner.__name__}.{name}"
            wrapper.__doc__ = inspect.cleandoc(text)
            setattr(owner, name, wrapper)


def _ranges_m(window: Any) -> NDArray[np.float64]:
    """The range of each column of a map, margin included."""
    return (window.first_delay_bin + np.arange(window.cols)) * window.frame.range_bin_m


def _velocities_mps(window: Any) -> NDArray[np.float64]:
    """The velocity of each row of a map, margin included."""
    return (window.first_doppler_bin + np.arange(window.rows)) * window.frame.velocity_bin_mps


Window.ranges_m = property(_ranges_m)
Window.velocities_mps = property(_velocities_mps)
for _name in _NAMES_BY_MODULE["_native"]:
    _add_checks(getattr(_native, _name))
