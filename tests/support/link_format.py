"""docs/link-format.md in NumPy. From the project it takes only the standard's shift table."""

import math
import re
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np

BITS = {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6}
RATES = ["1/2", "2/3", "3/4"]

_TABLE = (Path(__file__).parents[2] / "lib/kernel/link/base_graph.h").read_text()
GRAPH = [
    [(int(column), int(shift)) for column, shift in re.findall(r"\{(\d+),(\d+)\}", row)]
    for row in _TABLE.split("} },")[:-1]
    for row in [row + "}"]
]


def with_crc(data):
    return data + zlib.crc32(data).to_bytes(4, "big")


def sequence(key, count):
    word = (np.arange(count // 64 + 1, dtype=np.uint64) + np.uint64(key + 1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        word = (word ^ (word >> np.uint64(shift))) * np.uint64(factor)
    return np.unpackbits(word.astype(">u8").view(np.uint8))[:count]


def ldpc(message, coded_bits):
    bits = np.unpackbits(np.frombuffer(message, np.uint8))
    z = next(3 << j for j in range(8) if 22 * (3 << j) >= len(bits))
    word = np.zeros((46, z), np.uint8)
    word.ravel()[: len(bits)] = bits

    def check(row):
        return np.bitwise_xor.reduce([np.roll(word[c], -shift) for c, shift in GRAPH[row]])

    word[22] = check(0) ^ check(1) ^ check(2) ^ check(3)
    for row in (0, 1, 2, *range(4, 24)):
        word[GRAPH[row][-1][0]] = check(row)
    assert not any(check(row).any() for row in range(24))
    return np.resize(np.concatenate([bits[2 * z :], word[22:].ravel()]), coded_bits)


def symbols(bits, per_symbol):
    s = 1.0 - 2 * bits.reshape(per_symbol, -1)
    if per_symbol == 1:
        return s[0]
    if per_symbol == 2:
        return (s[0] + 1j * s[1]) / 2**0.5
    if per_symbol == 4:
        return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / 10**0.5
    return (s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))) / 42**0.5


def code_block(payload, count, per_symbol, key):
    coded_bits = count * per_symbol
    return symbols(ldpc(with_crc(payload), coded_bits) ^ sequence(key, coded_bits), per_symbol)


def layout(cells, constellation, rate):
    """C, S and B."""
    load = BITS[constellation] * Fraction(rate)
    blocks = math.ceil((cells - 384) * load / 8448)
    count = (cells - 384) // blocks
    return blocks, count, count * load // 8 - 4


def grid(cells, number, constellation, rate, payloads, *, first_byte=None):
    """One frame's cells, from each block's bytes without the zeros at their end."""
    blocks, count, size = layout(cells, constellation, rate)
    if first_byte is None:
        first_byte = 1 << 4 | list(BITS).index(constellation) << 2 | RATES.index(rate)
    parts = [code_block(bytes([first_byte]) + number.to_bytes(4, "big"), 384, 2, 0xFFFF0000)]
    for block, payload in enumerate([*payloads, *[b""] * blocks][:blocks]):
        key = (number << 32) + (block << 16)
        parts.append(code_block(payload.ljust(size, b"\0"), count, BITS[constellation], key))
    data = np.concatenate(parts)
    pilot = symbols(sequence(0xFFFE0000, 2 * cells), 2)
    return 0.84**0.5 * np.pad(data, (0, cells - len(data))) + 0.4 * pilot


def fragment(data, *, first=True, last=True):
    return (first << 15 | last << 14 | len(data)).to_bytes(2, "big") + data
