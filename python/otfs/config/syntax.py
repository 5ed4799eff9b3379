"""Turns what people write, in files and after `--set`, into plain values."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..system.text_file import read_text

MAX_FILE_BYTES = 1 << 20

_NUMBER = r"[-+]?\d[\d_]*(?:\.\d+)?(?:[eE][-+]?\d+)?"
_SLIPS = {
    r"[-+]?\d[\d.]*,\d": "write decimals with a point, and thousands with no comma",
    _NUMBER + r"\s*(?![eE][-+]?\d)(?:[^\W\d_]|[%°])": "leave out the unit: the key's name gives it",
    r"[-+]?\d+(?:[\s'’.]\d{3})+(?:\D|$)": "write the digits with nothing between them",
    r"[-+]?(?:\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
    r"[−–]\d": "write the minus sign as a plain hyphen",
    r"(?:True|False|TRUE|FALSE)\b": "write true and false in lower case",
}


def advice(value: str) -> str:
    """How to mend a value that is nearly right, ready to end a message; or nothing."""
    for pattern, remedy in _SLIPS.items():
        if re.match(pattern, value.strip()[:100]):
            return f"; {remedy}"
    return ""


def read_file(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    # Text pasted from a web page brings no-break spaces along.
    text = read_text(path, max_bytes=MAX_FILE_BYTES).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path}{_explain(error, text)}") from None
    except (RecursionError, ValueError):
        raise ValueError(f"{path} holds a value that is too long or too deeply nested") from None


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    reason, _, place = str(error).rpartition(" (at ")
    lines = text.split("\n")
    found = re.match(r"line (\d+)", place)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:200]
    values = line.partition("#")[0].split("=")[1:]
    remedy = next(filter(None, map(advice, values)), "")
    if not remedy and values and re.match(r"\s*(?:[^\W\d]|[“”„‘’])", values[-1]):
        remedy = '; put text in straight quotes, as in "text"'
    return f", line {number}: cannot read {line!r}{remedy or f': {reason}'}"


def parse_override(override: str) -> tuple[list[str], Any]:
    """The key's parts and the value of KEY=VALUE. A value that is not TOML is a bare word."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise ValueError(f"--set needs KEY=VALUE, as in frame.prefix_len=0, not {override!r}")
    return key.split("."), _parse_value(key, text)


def _parse_value(key: str, text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (RecursionError, ValueError):
        if text.startswith(("[", "{")):
            remedy = next(filter(None, map(advice, text.split("=")[1:])), "")
            remedy = remedy or "; a list of targets is like [{range_m=400, velocity_mps=5}]"
            raise ValueError(f"--set {key}: cannot read {text[:200]!r} as TOML{remedy}") from None
        is_loose_number = re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text[:100])
        return float(text) if is_loose_number and len(text) <= 100 else text
    return value
