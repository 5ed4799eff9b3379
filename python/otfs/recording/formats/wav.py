"""WAV files whose channels are I and Q in turn."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

from ..samples import Contents, Packing, Run, check_channels, open_channels

MAGIC = (b"RIFF", b"RIFX", b"RF64")

_MAX_CHUNKS = 1000
_MAX_FORMAT_BYTES = 40
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)  # Left by a recorder that was killed, or that wrote to a pipe.


def read(path: Path) -> Contents:
    """SciPy reads the format. The samples are found here: it cannot map 24 bits or a cut file."""
    import scipy.io.wavfile

    with path.open("rb") as file:
        head = file.read(12)
        if not head.startswith(MAGIC) or head[8:] != b"WAVE":
            raise ValueError("it is not a WAV file")
        magic, order = (b"RIFX", ">") if head.startswith(b"RIFX") else (b"RIFF", "<")
        form, promised = _find_samples(file, order)
        first_byte = file.tell()
    body = b"WAVEfmt " + struct.pack(order + "I", len(form)) + form + b"data" + bytes(4)
    try:
        empty = io.BytesIO(magic + struct.pack(order + "I", len(body)) + body)
        rate_hz, array = scipy.io.wavfile.read(empty)
        tracks, step = struct.unpack_from(order + "2xH8xH", form)
    except (ValueError, TypeError, ZeroDivisionError, struct.error) as error:
        raise ValueError(f"its WAV format cannot be read ({error})") from None
    if tracks % 2:
        raise ValueError(f"I and Q take two WAV channels, and it has {tracks}")
    check_channels(tracks // 2)
    size = step // tracks
    spare = array.itemsize - size
    if step % tracks or array.dtype.kind not in "fiu" or spare < 0 or (spare and order == ">"):
        raise ValueError(f"its WAV format, with {size} bytes to a number, cannot be read")
    packings = [
        Packing(array.dtype, step, at - spare, at - spare + size, 8 * spare)
        for at in range(0, step, 2 * size)
    ]
    held = path.stat().st_size - first_byte
    promised = held if promised in _UNKNOWN_SIZES else promised
    notes = [f"{path} is cut short: it has {held:,} of {promised:,} bytes."] * (held < promised)
    runs = [Run(0, min(held, promised) // step, first_byte)]
    return Contents(open_channels(path, packings, runs), float(rate_hz), notes=notes)


def _find_samples(file: BinaryIO, order: str) -> tuple[bytes, int]:
    """Move to the first sample. Returns the format chunk, and the samples' size in bytes."""
    form, long_size = b"", 0
    for _ in range(_MAX_CHUNKS):
        if len(tag := file.read(8)) < 8:
            break
        name, size = struct.unpack(order + "4sI", tag)
        following = file.tell() + size + size % 2
        if name == b"data" and form:
            return form, long_size or size
        if name == b"fmt ":
            form = file.read(min(size, _MAX_FORMAT_BYTES))
        elif name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        file.seek(following)
    raise ValueError("its WAV header is damaged or cut short")
