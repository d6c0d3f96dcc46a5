"""The relay's own documents, which are asked after until they are firm orders or have gone."""

from collections.abc import Mapping, Sequence

from psycopg import Connection

from forespare.sync.reader import OrderLine, SentOrder


def followed(
    connection: Connection, name: str, address: str, numbers: Mapping[str, Sequence[str]]
) -> dict[str, list[SentOrder]]:
    """List them by part, also those sent to this address under a name that is gone."""
    query = """SELECT part, decision, document, coalesce(reference, ''), following FROM deliveries
        WHERE following IS NOT NULL AND (destination = %s OR sent_to = %s
        AND destination NOT IN (SELECT name FROM destinations)) ORDER BY id"""
    found: dict[str, list[SentOrder]] = {}
    for part, decision, *rest in connection.execute(query, [name, address]):
        if part in numbers:
            found.setdefault(part, []).append(SentOrder(decision, numbers[part][0], *rest))
    return found


def record_fate(connection: Connection, sent: SentOrder, lines: Sequence[OrderLine]) -> None:
    """Note a document's new number, and stop asking after one that is no longer a draft."""
    still_open = [line for line in lines if (line.ordered if line.open is None else line.open)]
    number = next((line.order for line in lines if line.was == sent.document), sent.document)
    is_draft = any(line.is_draft for line in still_open)
    if is_draft and number == sent.document:
        return
    values = {"number": number, "id": sent.suggestion, "draft": is_draft, "gone": not still_open}
    connection.execute("UPDATE decisions SET document = %(number)s WHERE id = %(id)s", values)
    # Its cancellation is what the warning about a late dismissal asks for.
    query = """UPDATE deliveries SET document = %(number)s,
        following = CASE WHEN %(draft)s OR status = 'failed' AND NOT %(gone)s THEN following END,
        status = CASE WHEN %(gone)s THEN 'delivered' ELSE status END,
        error = CASE WHEN NOT %(gone)s THEN error END WHERE decision = %(id)s AND is_order"""
    connection.execute(query, values)
