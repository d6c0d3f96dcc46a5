"""Trying rejected events again, after the plant file or the event itself has been mended."""

from forespare.errors import InputError
from forespare.events.parsing import split_batch
from forespare.store import rejected
from forespare.store.ingest import Receipt, Refusal, ingest, ingest_unreadable
from forespare.store.mqtt import is_kept_message
from forespare.store.store import Store

_BATCH = 200
_WHOLE_KAFKA_MESSAGE = r"^kafka .*, offset \d+\)$"
"""The origin of one that was not even split into events, such as Avro."""


def retry(store: Store, rejection: int, by: str, corrected: bytes | None = None) -> Receipt:
    """Ingest a rejected event or its correction, and take it off the open list if it goes in."""
    with store.transaction() as connection:
        original = rejected.get_body(connection, rejection)
    if is_kept_message(original) and not corrected:
        raise InputError("This message is no event. Mend the mapping and publish it again.")
    body, origin = corrected or original, f"retry by {by}"
    try:
        events = split_batch(body)
    except InputError as error:
        return ingest_unreadable(store, body, origin, str(error))
    receipt = ingest(store, events, origin)
    if not receipt.rejected:
        with store.transaction() as connection:
            rejected.settle(connection, [rejection], "retried", by)
    return receipt


def retry_all(store: Store, by: str) -> Receipt:
    """Ingest every open rejected event again, in the order in which they first came."""
    accepted = duplicates = cursor = 0
    refusals: list[Refusal] = []
    while True:
        with store.transaction() as connection:
            rows = connection.execute(
                "SELECT id, body FROM rejected WHERE status = 'open' AND id > %s "
                "AND length(body) <= 65536 AND origin !~ %s ORDER BY id LIMIT %s",
                [cursor, _WHOLE_KAFKA_MESSAGE, _BATCH],
            ).fetchall()
        if not rows:
            return Receipt(accepted, duplicates, refusals, [])
        # A message that was set aside whole keeps its own reason.
        single = [(id, body) for id, body in rows if not _is_whole_message(body)]
        receipt = ingest(store, [body for _, body in single], f"retry by {by}")
        taken = {id for id, _ in single} - {refusal.id for refusal in receipt.rejected}
        with store.transaction() as connection:
            rejected.settle(connection, sorted(taken), "retried", by)
        accepted, duplicates = accepted + receipt.accepted, duplicates + receipt.duplicates
        refusals += receipt.rejected
        cursor = rows[-1][0]


def _is_whole_message(body: bytes) -> bool:
    return body.lstrip().startswith(b"[") or is_kept_message(body)
