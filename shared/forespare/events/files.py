"""Files of events: one JSON event (or array) a line, or one JSON document; plain or gzipped."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, cast

import msgspec

from forespare.errors import InputError
from forespare.events.parsing import MAX_BATCH_BYTES, split_array

MAX_DOCUMENT_BYTES = 256 * 2**20
"""For a file that must be read whole: one in UTF-16, or a JSON document over several lines."""
_CHUNK = 2**20


def read_events(
    path: Path, advance: Callable[[float], None] | None = None
) -> Iterator[tuple[int, bytes]]:
    """Each event's line and bytes, unchecked. `advance` is told of the bytes read."""
    with path.open("rb") as raw:
        zipped = raw.peek(2)[:2] == b"\x1f\x8b"
        file = cast(io.BufferedReader, gzip.GzipFile(fileobj=raw)) if zipped else raw
        try:
            yield from _events(_as_utf8(file, path), path, None if zipped else advance)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path}: the gzip file is damaged: {error}.") from None


def _as_utf8(file: io.BufferedReader, path: Path) -> IO[bytes]:
    head = file.peek(4)[:4]
    if head.startswith(codecs.BOM_UTF8):
        file.read(3)
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 0 in head[:2]:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(head.find(0), "utf-16")
        try:
            return io.BytesIO(_rest(file, path).decode(encoding).encode())
        except UnicodeError:
            raise InputError(f"{path}: not a text file in UTF-8 or UTF-16.") from None
    return file


def _rest(file: IO[bytes], path: Path) -> bytes:
    content = file.read(MAX_DOCUMENT_BYTES + 1)
    if len(content) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{path}: past the limit of {MAX_DOCUMENT_BYTES // 2**20} MiB for a file that must "
            "be read whole. Save it in UTF-8 with one event a line."
        )
    return content


def _events(
    file: IO[bytes], path: Path, advance: Callable[[float], None] | None
) -> Iterator[tuple[int, bytes]]:
    pending = file.read(_CHUNK)
    if _spans_lines(pending):
        pending += _rest(file, path)
        if _is_json(pending):
            yield from _document(pending)
            return
    number = 0
    while pending:
        chunk = file.read(_CHUNK)
        lines = pending.splitlines(keepends=True)
        if advance:
            advance(len(pending) - len(lines[-1]))
        pending = lines.pop() + chunk if chunk else b""
        if len(pending) > MAX_BATCH_BYTES + _CHUNK:
            raise InputError(
                f"{path}, line {number + len(lines) + 1}: longer than the limit of "
                f"{MAX_BATCH_BYTES // 2**20} MiB. Write one event a line."
            )
        for line in lines:
            number += 1
            body = line.strip()
            if body[:1] == b"[":
                for event in _split_if_possible(body):
                    yield number, event
            elif body:
                yield number, body


def _split_if_possible(line: bytes) -> list[bytes]:
    try:
        return split_array(line)
    except InputError:
        return [line]  # rejected in its turn, with its reason


def _spans_lines(head: bytes) -> bool:
    first = head.lstrip().partition(b"\n")[0].strip()
    return first == b"{" or (first.startswith(b"[") and not _is_json(first))


def _is_json(content: bytes) -> bool:
    try:
        msgspec.json.decode(content, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        return False
    return True


def _document(content: bytes) -> Iterator[tuple[int, bytes]]:
    whole = content.strip()
    number, offset = 1, 0
    for event in split_array(whole) if whole.startswith(b"[") else [whole]:
        start = content.index(event, offset)
        number += content.count(b"\n", offset, start)
        yield number, event
        number += event.count(b"\n")
        offset = start + len(event)
