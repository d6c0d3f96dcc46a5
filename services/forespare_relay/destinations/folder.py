"""A drop folder: one CSV file a message or document, which appears whole and only once.

A file is written in a hidden folder, the attempt is recorded, and the file is moved. After a
crash, a recorded attempt whose staged file has gone was delivered, even if it has been picked up.
Where lines are joined, each leaves a note of its file in the hidden folder, for after a restore.
"""

import errno
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from forespare.plant.relay import Folder
from forespare.store.delivery_queue import Delivery, Document
from forespare.tables import table_bytes
from forespare_relay.destinations.base import Channel, Order, Send
from forespare_relay.errors import DeliveryError

_STAGING = ".forespare"
_DECISION_COLUMNS = ("id", "kind", "part", "machine", "quantity", "status")


class FolderChannel(Channel):
    settings: Folder
    repeats_are_harmless = False

    @property
    def address(self) -> str:
        return str(self._folder)

    def reference(self, delivery: Delivery) -> str:
        if delivery.is_order:
            return f"{self.settings.reference_prefix}{delivery.decision}"
        return f"{delivery.id:012}-{delivery.payload['id']}"  # names sort in order of sending

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        target, staged = self._paths(reference)
        with self._explained():
            if delivery.seconds_since_sent is None or delivery.sent_to != self.address:
                there = target.exists()
            else:
                staged.parent.stat()  # on a share that is not mounted, every file seems gone
                there = not staged.exists()
        return Document(target.name) if there else None

    def find_line(self, reference: str) -> Document | None:
        note = self._note(reference)
        with self._explained():
            if not (name := note.exists() and note.read_text()):  # a crash may leave it empty
                return None
            target, staged = self._paths(name)
            return None if staged.exists() else Document(target.name)

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        rows = (
            self.lines_of(batch, self._order_row) if batch[0].is_order else [_message_row(batch[0])]
        )
        target, staged = self._paths(reference)
        self._stage(
            staged, table_bytes(".csv", list(rows[0]), [list(row.values()) for row in rows])
        )
        for each in batch if self.joins_lines else ():  # after the file, or it would seem moved
            self._stage(self._note(self.reference(each)), reference.encode())

        def move() -> Document:
            with self._explained():
                staged.replace(target)
                _sync(target.parent)
            return Document(target.name)

        return move

    def check(self) -> str:
        _, staged = self._paths(uuid4().hex)
        self._stage(staged, b"")
        with self._explained():
            staged.unlink()
        return f"{self._folder} can be written."

    @property
    def _folder(self) -> Path:
        return Path(os.path.normpath((self.home / self.settings.path).absolute()))

    def _paths(self, reference: str) -> tuple[Path, Path]:
        return self._folder / f"{reference}.csv", self._folder / _STAGING / f"{reference}.part"

    def _note(self, reference: str) -> Path:
        return self._folder / _STAGING / f"{reference}.line"

    def _stage(self, staged: Path, content: bytes) -> None:
        with self._explained():
            staged.parent.mkdir(exist_ok=True)
            with staged.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            _sync(staged.parent)

    def _order_row(self, delivery: Delivery, order: Order) -> dict[str, object]:
        return {
            "reference": order.reference,
            "suggestion": delivery.decision,
            "part": order.part,
            "material": order.erp.get("material", order.part),
            "supplier": order.erp.get("supplier"),
            "quantity": order.quantity,
            "unit": order.unit,
            "price": order.price,
            "currency": self.plant().site.currency,
            "due": order.due,
            "reason": delivery.payload["data"]["sentence"],
            "supplier_name": order.erp.get("supplier_name"),
        }

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeliveryError(f"{self._folder} cannot be used: {error.strerror}.") from None


def _message_row(delivery: Delivery) -> dict[str, object]:
    event, data = delivery.payload, delivery.payload["data"]
    return {
        "message": event["id"],
        "type": event["type"],
        "time": event["time"],
        **{column: data.get(column) for column in _DECISION_COLUMNS},
        "sentence": data.get("sentence") or data.get("reason"),
        "why": json.dumps(data.get("why", {})),
    }


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network shares cannot
            raise
    finally:
        os.close(descriptor)
