"""Opens a file of samples by its kind, variable and channel. Every command reads files by this.

A source is FILE, and after it any of these, each behind a colon:

    cf32, ci16, ...   the format of a raw file
    NAME              a variable of a .mat file
    1                 a channel, from 0 on
    1/2               a channel of a raw file, and how many it has
"""

import dataclasses
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from .. import Frame
from . import metadata
from .formats import arrays, matlab, meta_sink, raw, wav
from .resampling import Resampled
from .samples import Contents, Stored, file_size

_RATE_TOLERANCE = 1e-5
_MAX_DECIMATION = 256
_SELECTOR = re.compile(r"(?P<word>[A-Za-z]\w*)|(?P<channel>\d{1,9})(?:/(?P<count>\d{1,9}))?")
_PACKED_MAGIC = (b"PK\x03\x04", b"\x1f\x8b\x08\x08", b"\xfd7zXZ\x00")
_OTHER_SUFFIXES = (".npz", ".csv", ".gz", ".xz", ".zip", ".pkl", ".pickle", ".h5", ".hdf5")


@dataclass(frozen=True)
class Signal:
    """One channel of a file."""

    name: str  # As the user gave it.
    samples: Stored
    sample_rate_hz: float | None  # None if the file does not say.
    frequency_hz: float | None
    notes: list[str]  # What the user should know.

    @property
    def length(self) -> int:
        """The position after the last sample."""
        return self.samples.spans()[-1].stop


@dataclass(frozen=True)
class _Source:
    path: Path
    word: str | None = None  # A variable or a format.
    channel: int | None = None
    count: int | None = None


def open_signal(
    source: str | Path, *, sample_format: str | None = None, format_first: bool = False
) -> Signal:
    """Open `source`. Raises ValueError with the cause if it cannot be read.

    `sample_format` is for a raw file whose extension gives none or a wrong one. With
    `format_first` it is tried before the extension's.
    """
    (signal,) = open_signals(source, sample_format=sample_format, format_first=format_first)
    return signal


def open_signals(
    source: str | Path,
    *,
    sample_format: str | None = None,
    format_first: bool = False,
    all_channels: bool = False,
    hint: str = "",
) -> list[Signal]:
    """As `open_signal`. With `all_channels`, a source that names none of a file's gives them all.

    Without that it is refused, and `hint` ends the message.
    """
    parsed = _parse(str(source))
    contents = _read(parsed, sample_format, format_first)
    path, channel, count = parsed.path, parsed.channel, len(contents.channels)
    if parsed.count not in (None, count):
        raise ValueError(f"{path} says that it has {count} channel{'s' * (count > 1)}")
    if channel is None and count > 1 and not all_channels:
        raise ValueError(f"{source} has {count} channels. Name one, as in {source}:0{hint}")
    if channel is not None and channel >= count:
        raise ValueError(
            f"{path} has no channel {channel}: it has {count}, counted from 0. "
            f"A raw file needs their number too, as in FILE:{channel}/{channel + 1}"
        )
    named = {str(source): contents.channels[channel or 0]}
    if channel is None and count > 1:
        named = {f"{source}:{index}": each for index, each in enumerate(contents.channels)}
    rate_hz, frequency_hz = contents.sample_rate_hz, contents.frequency_hz
    return [
        Signal(name, samples, rate_hz, frequency_hz, list(contents.notes))
        for name, samples in named.items()
    ]


def fit_to_frame(signal: Signal, frame: Frame) -> tuple[Signal, int]:
    """`signal` at the device's rate or the frame's, and its oversampling there."""
    name, stated_hz, notes = signal.name, signal.sample_rate_hz, list(signal.notes)
    if signal.frequency_hz and not math.isclose(
        signal.frequency_hz, frame.carrier_hz, rel_tol=1e-3
    ):
        notes.append(
            f"{name} was recorded at {signal.frequency_hz / 1e9:g} GHz, but velocities are worked "
            f"out for frame.carrier_hz, {frame.carrier_hz / 1e9:g} GHz."
        )
    for factor in (frame.oversampling, 1):
        rate_hz = factor * frame.sample_rate_hz
        if stated_hz is None or math.isclose(stated_hz, rate_hz, rel_tol=_RATE_TOLERANCE):
            return dataclasses.replace(signal, notes=notes), int(factor)
    assert stated_hz is not None
    rate_hz = frame.device_rate_hz
    if not frame.sample_rate_hz / 2 <= stated_hz <= _MAX_DECIMATION * rate_hz:
        raise ValueError(
            f"{name} has a sample rate of {stated_hz:,.0f} Hz, too far from the frame's "
            f"{rate_hz:,.0f} Hz (frame.delay_bins x frame.subcarrier_spacing_hz x "
            "frame.oversampling) to be resampled"
        )
    notes.append(f"{name} is resampled from {stated_hz:,.0f} Hz to {rate_hz:,.0f} Hz.")
    if stated_hz < frame.sample_rate_hz:
        notes.append(f"{name} lacks part of the frame's band, which may give false targets.")
    samples = Resampled(signal.samples, step=stated_hz / rate_hz)
    return Signal(name, samples, rate_hz, signal.frequency_hz, notes), int(frame.oversampling)


def _parse(text: str) -> _Source:
    """Take selectors off the end until a file is left, so that a name may have colons."""
    found: dict[str, str] = {}
    while not _exists(Path(text)):
        rest, _, last = text.rpartition(":")
        if not rest or not (match := _SELECTOR.fullmatch(last)):
            break
        fields = {key: value for key, value in match.groupdict().items() if value}
        if fields.keys() & found.keys():
            break
        text, found = rest, found | fields
    channel, count = (int(found[key]) if key in found else None for key in ("channel", "count"))
    return _Source(Path(text), found.get("word"), channel, count)


def _exists(path: Path) -> bool:
    return os.path.lexists(path) or os.path.lexists(metadata.find(path) or path)


def _read(source: _Source, sample_format: str | None, format_first: bool) -> Contents:
    path = source.path
    if sigmf_path := metadata.find(path):
        if source.word:
            raise ValueError(f"{path} is SigMF, which states its format: leave out :{source.word}")
        return metadata.read(sigmf_path).contents()
    file_size(path)
    try:
        kind = _kind(source, may_be_raw=sample_format is not None)
        if kind == ".mat":
            return matlab.read(path, variable=source.word)
        if kind == "raw":
            return _read_raw(source, sample_format, format_first)
        if source.word:
            raise ValueError(f"it states its format and has no variables: leave out :{source.word}")
        return {".npy": arrays.read_npy, ".wav": wav.read, "meta": meta_sink.read}[kind](path)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def _kind(source: _Source, *, may_be_raw: bool) -> str:
    """What the first bytes say, or else the extension."""
    with source.path.open("rb") as file:
        head = file.read(meta_sink.HEADER_BYTES)
    if head.startswith(arrays.MAGIC):
        return ".npy"
    if head.startswith(matlab.MAGIC):
        return ".mat"
    if head.startswith(wav.MAGIC) and head[8:12] == b"WAVE":
        return ".wav"
    if meta_sink.is_header(head):
        return "meta"
    if source.word in raw.FORMATS:
        return "raw"
    if head.startswith(_PACKED_MAGIC):
        raise ValueError("it is compressed or an archive, as an .npz is. Unpack it first")
    suffix = source.path.suffix.lower()
    if may_be_raw and not source.word:
        return "raw"
    if suffix in _OTHER_SUFFIXES:
        raise ValueError(
            f"it is a {suffix} file; expected SigMF, .npy, .mat, .wav, File Meta Sink's, "
            f"or raw {', '.join(raw.FORMATS)}"
        )
    return suffix if suffix in (".npy", ".mat", ".wav") else "raw"


def _read_raw(source: _Source, given: str | None, format_first: bool) -> Contents:
    path, channels = source.path, 1 if source.count is None else source.count
    if source.word:
        if source.word not in raw.FORMATS:
            raise ValueError(f"{source.word!r} is none of the formats {', '.join(raw.FORMATS)}")
        return raw.read(path, source.word, channels=channels)
    named = raw.SUFFIX_FORMATS.get(path.suffix.lower())
    formats = [each for each in ((given, named) if format_first else (named, given)) if each]
    chosen = raw.first_plausible(path, formats or ["cf32"])
    contents = raw.read(path, chosen, channels=channels)
    if named in (None, chosen):
        return contents
    note = f"{path} is read as {chosen}, since --format holds over its name."
    return dataclasses.replace(contents, notes=[note])
