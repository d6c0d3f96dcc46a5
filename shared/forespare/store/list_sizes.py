"""How long a list of stock or of open orders should be, going by the books."""

from forespare.store.queries import fetch_value
from forespare.store.store import Store


def count_parts_with(store: Store, kind: str) -> int:
    """Count the parts that have "stock", or open "orders"."""
    with store.transaction() as connection:
        count: int = fetch_value(
            connection,
            "SELECT count(*) FROM parts WHERE active "
            "AND CASE WHEN %s THEN on_hand > 0 ELSE on_order > suggested END",
            [kind == "stock"],
        )
    return count
