"""Limits on Kafka's own compression, which its clients would undo however much it gives.

A fetch is measured before the client reads it. A record batch past a limit is replaced by one
message that says so, and a fetch that inflates to much is cut short; the rest is fetched again.
"""

import gzip
import io
import mmap
import struct
import zlib
from collections.abc import Sequence

import cramjam
from aiokafka.record.util import calc_crc32c, encode_varint

from forespare_stream.messages import REFUSED

MAX_INFLATED_BYTES = 16 * 2**20
MAX_MESSAGES = 100_000
_FETCH_BYTES = 4 * 2**20
"""Of one partition, inflated. A larger batch comes alone."""
_START = struct.Struct(">qi")
"""A batch's first offset, and the length of what follows."""
_HEAD = struct.Struct(">qiibI")
"""`_START`, the leader's epoch, the format's version, and the checksum of what follows."""
_FIELDS = struct.Struct(">hiqqqhii")
"""Attributes, the last offset from the first, two times, three of the producer, and the count."""
_VERSION_AT, _CODEC = 16, 7
_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4
_XERIAL = b"\x82SNAPPY\0"
_DAMAGE = (cramjam.DecompressionError, OSError, EOFError, zlib.error, struct.error)


def within_limits(fetched: bytes) -> bytes:
    """Give the start of a partition's fetch that is safe to read."""
    kept: list[bytes] = []
    at = size = messages = 0
    while at + _HEAD.size <= len(fetched):
        end = at + _START.size + _START.unpack_from(fetched, at)[1]
        if not at + _HEAD.size <= end <= len(fetched):
            break
        batch = fetched[at:end]
        inflated, count = _measure(batch)
        if inflated > MAX_INFLATED_BYTES or count > MAX_MESSAGES:
            batch, inflated, count = _stand_in(batch) if _is_intact(batch) else batch, 0, 0
        size, messages = size + inflated, messages + count
        if kept and (size > _FETCH_BYTES or messages > MAX_MESSAGES):
            break
        kept.append(batch)
        at = end
    return b"".join(kept) or fetched


def refused_count(headers: Sequence[tuple[str, bytes | None]]) -> int:
    """How many messages a stand-in stands for; 0 for any other message."""
    if headers and headers[0][0] == REFUSED and (count := headers[0][1]) and count.isdigit():
        return int(count[:10])
    return 0


def _measure(batch: bytes) -> tuple[int, int]:
    """Give a compressed batch's inflated size and its count of messages; 0 for a plain one."""
    try:
        if batch[_VERSION_AT] < 2:  # before Kafka 0.11: the value of one message holds the others
            key_at = _VERSION_AT + 2 + 8 * batch[_VERSION_AT]
            (key_size,) = struct.unpack_from(">i", batch, key_at)
            attributes, count, start = batch[_VERSION_AT + 1], 0, key_at + 8 + max(0, key_size)
        else:
            attributes, *_, count = _FIELDS.unpack_from(batch, _HEAD.size)
            start = _HEAD.size + _FIELDS.size
        codec = attributes & _CODEC
        return (_inflated_size(codec, batch[start:]), max(0, count)) if codec else (0, 0)
    except _DAMAGE:
        return MAX_INFLATED_BYTES + 1, 0


def _inflated_size(codec: int, packed: bytes) -> int:
    """Measure up to just past the limit. cramjam raises if the room runs out."""
    if codec == _GZIP:
        return len(gzip.GzipFile(fileobj=io.BytesIO(packed)).read(MAX_INFLATED_BYTES + 1))
    if codec == _SNAPPY:
        return sum(map(cramjam.snappy.decompress_raw_len, _snappy_blocks(packed)))
    if codec not in (_LZ4, _ZSTD):
        return 0  # the client names it
    with mmap.mmap(-1, MAX_INFLATED_BYTES) as room:  # which takes memory only as it is written
        inflate = cramjam.lz4.decompress_into if codec == _LZ4 else cramjam.zstd.decompress_into
        return inflate(packed, room)


def _snappy_blocks(packed: bytes) -> list[bytes]:
    if not packed.startswith(_XERIAL):
        return [packed]
    blocks, at = [], 2 * len(_XERIAL)
    while at < len(packed):
        (size,) = struct.unpack_from(">I", packed, at)
        blocks.append(packed[at + 4 : at + 4 + size])
        at += 4 + size
    return blocks


def _is_intact(batch: bytes) -> bool:
    """One that was damaged on its way is left to the client, which checks it before inflating."""
    if batch[_VERSION_AT] < 2:
        return zlib.crc32(batch[_VERSION_AT:]) == int.from_bytes(batch[_START.size : _VERSION_AT])
    is_whole = len(batch) >= _HEAD.size + _FIELDS.size
    return is_whole and calc_crc32c(batch[_HEAD.size :]) == _HEAD.unpack_from(batch)[-1]


def _stand_in(batch: bytes) -> bytes:
    """Make a plain batch of the same offsets and transaction, with the reason as its message."""
    first, _, epoch, version, _ = _HEAD.unpack_from(batch)
    attributes, last, *between, count = (
        _FIELDS.unpack_from(batch, _HEAD.size) if version >= 2 else (0, 0, -1, -1, -1, -1, -1, 1)
    )
    reason = (
        f"The compressed record batch at offsets {first:,} to {first + last:,} is not read: it is "
        f"damaged, inflates to over {MAX_INFLATED_BYTES:,} bytes, or has over {MAX_MESSAGES:,} "
        "messages. Lower the producer's batch.size, and send its messages again."
    )
    record = bytearray(2)  # no attributes, and the batch's own time
    for each in (last, -1, reason.encode(), 1, REFUSED.encode(), b"%d" % max(1, count)):
        record += _varint(each) if isinstance(each, int) else _varint(len(each)) + each
    checked = _FIELDS.pack(attributes & ~_CODEC, last, *between, 1) + _varint(len(record)) + record
    length = _HEAD.size - _START.size + len(checked)
    return (
        _HEAD.pack(first, length, epoch if version >= 2 else -1, 2, calc_crc32c(checked)) + checked
    )


def _varint(number: int) -> bytes:
    encoded = bytearray()
    encode_varint(number, encoded.append)
    return bytes(encoded)
