"""Reads the PMTs that reach the aligner. Each reader raises ValueError for one it cannot use."""

import enum
from typing import Any

import pmt

from ..sync.clock import Time


class TransmitFault(enum.Enum):
    """Why samples were not transmitted."""

    UNDERFLOW = enum.auto()  # The radio ran out of them.
    LATE = enum.auto()  # A packet came after its time.
    LOST = enum.auto()  # A packet never came.


_FAULTS = {
    "underflow": TransmitFault.UNDERFLOW,
    "underflow_in_packet": TransmitFault.UNDERFLOW,
    "time_error": TransmitFault.LATE,
    "seq_error": TransmitFault.LOST,
    "seq_error_in_burst": TransmitFault.LOST,
}


def read_time(value: Any) -> Time:
    """Whole and fractional seconds: a tuple in a tag, a pair in a message."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        whole, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    elif pmt.is_pair(value):
        whole, fraction = pmt.car(value), pmt.cdr(value)
    else:
        raise ValueError("a time must be whole and fractional seconds")
    return int(_number(whole)), _number(fraction)


def read_hertz(value: Any) -> float:
    """A rate or a frequency."""
    if (hertz := _number(value)) <= 0:
        raise ValueError("a rate or a frequency must be positive")
    return hertz


def read_transmit_event(message: Any) -> tuple[TransmitFault | None, Time | None]:
    """The fault that a USRP sink's `async_msgs` message tells of, if any, and its time."""
    if not pmt.is_pair(message):
        raise ValueError("an event must be a pair")
    codes, when = (_entry(pmt.cdr(message), key) for key in ("event_code", "time_spec"))
    fault = None
    while pmt.is_pair(codes):
        code, codes = pmt.car(codes), pmt.cdr(codes)
        fault = _FAULTS.get(str(code), fault) if pmt.is_symbol(code) else fault
    return fault, None if pmt.is_null(when) else read_time(when)


def read_report(message: Any) -> tuple[int, float | None]:
    """A report's number of targets, and its depth of cancellation in dB."""
    targets, depth = _entry(message, "targets"), _entry(message, "cancellation_db")
    if not pmt.is_vector(targets):
        raise ValueError("a report must have a vector of targets")
    return pmt.length(targets), None if pmt.is_null(depth) else _number(depth)


def read_numbers(message: Any, keys: tuple[str, ...]) -> dict[str, float]:
    """Those of the keys that a report has, with their values."""
    entries = {key: _entry(message, key) for key in keys}
    return {key: _number(value) for key, value in entries.items() if not pmt.is_null(value)}


def _entry(dictionary: Any, key: str) -> Any:
    try:
        return pmt.dict_ref(dictionary, pmt.intern(key), pmt.PMT_NIL)
    except (TypeError, RuntimeError) as error:
        raise ValueError("not a dictionary") from error


def _number(value: Any) -> float:
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if (pmt.is_integer(value) or pmt.is_real(value)) and abs(pmt.to_double(value)) < 1e18:
        return float(pmt.to_double(value))
    raise ValueError("not a finite number")
