"""Reads text files however an editor saved them."""

import codecs
import re
from pathlib import Path


def read_text(path: Path, *, max_bytes: int) -> str:
    """The file's text with plain line ends. Raises ValueError if it is unreadable or too long."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > max_bytes:
        raise ValueError(f"{path} is longer than the limit of {max_bytes:,} bytes")
    return decode(content)


def decode(content: bytes) -> str:
    """Decode UTF-8, -16 or -32. Bytes of another code page, harmless in a comment, give U+FFFD."""
    text = content.decode(_encoding(content), errors="replace")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, the zero half of the first, ASCII, character gives UTF-16 away.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(0, 0, 2), "utf-8")
