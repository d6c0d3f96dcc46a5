"""The stored form of a pack of sensor readings. It gives each one's text back byte for byte.

Texts of one length are laid under each other and stored column by column. What readings share
then takes no room, and a time or a value little; most of what is left is their ids.

A bundle is a pack in a form that is quick to write, for the readings of one transaction.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from hashlib import blake2b
from itertools import accumulate, pairwise, repeat
from typing import NamedTuple

import cramjam
from msgspec import msgpack

KEY_BYTES = 3
_BLANK = blake2b(digest_size=KEY_BYTES)
_EPOCH, _MILLISECOND = datetime.fromtimestamp(0, UTC), timedelta(milliseconds=1)
_decode = msgpack.Decoder(list[tuple[bytes, bytes, list[bytes]]]).decode
_decode_bundle = msgpack.Decoder(tuple[int, list[int], list[bytes]]).decode
_ZSTD = b"\x28\xb5\x2f\xfd"
_SAME, _TEXT, _DIGITS = b"=", b"t", b"d"


class PackedReading(NamedTuple):
    """`received` is kept to the millisecond."""

    seq: int
    received: datetime
    body: bytes


def short_key(source: str, id: str) -> bytes:
    """Three bytes that rule out nearly all the packs that lack an event."""
    hashed = _BLANK.copy()  # which is quicker than making one
    hashed.update(f"{source}\x1f{id}".encode())
    return hashed.digest()


def pack(readings: Iterable[PackedReading]) -> bytes:
    by_length = defaultdict(list)
    for reading in readings:
        by_length[len(reading.body)].append(reading)
    groups = []
    for length, group in by_length.items():
        text = b"".join(each.body for each in group)
        groups.append(
            (
                _steps(each.seq for each in group),
                _steps((each.received - _EPOCH) // _MILLISECOND for each in group),
                [_squeezed(text[column::length]) for column in range(length)],
            )
        )
    return msgpack.encode(groups)


def bundle(received: datetime, seqs: Sequence[int], bodies: Sequence[bytes]) -> bytes:
    content = msgpack.encode(((received - _EPOCH) // _MILLISECOND, seqs, bodies))
    return bytes(cramjam.zstd.compress(content, level=1))


def unpack(packed: bytes) -> list[PackedReading]:
    """Give the readings of a pack or a bundle, in the order of the log."""
    if packed.startswith(_ZSTD):
        arrival, numbers, bodies = _decode_bundle(cramjam.zstd.decompress(packed))
        return list(map(PackedReading, numbers, repeat(_EPOCH + arrival * _MILLISECOND), bodies))
    readings: list[PackedReading] = []
    for steps, arrivals, columns in _decode(packed):
        seqs = _sums(steps)
        text = b"".join(_widened(column, len(seqs)) for column in columns)
        readings += (
            PackedReading(seq, _EPOCH + received * _MILLISECOND, text[row :: len(seqs)])
            for row, (seq, received) in enumerate(zip(seqs, _sums(arrivals), strict=True))
        )
    return sorted(readings)


def _squeezed(column: bytes) -> bytes:
    """Encode a column by itself, as each has its own few characters. The first byte says how."""
    if not column.strip(column[:1]):
        return _SAME + column[:1]
    if column.translate(None, b"0123456789abcdef"):
        return _TEXT + _compressed(column)
    return _DIGITS + _compressed(bytes.fromhex(column.decode() + "0" * (len(column) % 2)))


def _widened(column: bytes, count: int) -> bytes:
    form, content = column[:1], column[1:]
    if form == _SAME:
        return content * count
    content = bytes(cramjam.zstd.decompress(content))
    return content if form == _TEXT else content.hex().encode()[:count]


def _steps(numbers: Iterable[int]) -> bytes:
    return _compressed(
        msgpack.encode([after - before for before, after in pairwise((0, *numbers))])
    )


def _sums(steps: bytes) -> list[int]:
    return list(accumulate(msgpack.decode(cramjam.zstd.decompress(steps))))


def _compressed(content: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(content, level=13))
