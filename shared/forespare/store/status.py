"""The plant at a glance."""

from dataclasses import dataclass

from forespare.store import decisions, rejected, repair_queue, trends
from forespare.store.store import Store


@dataclass(frozen=True, slots=True)
class PlantStatus:
    """`active` counts open, acknowledged and approved decisions, and `made` all, by kind."""

    plant: str
    clock: str
    parts: int
    events: int
    fill_rate: float | None
    backorders: int | float
    active: dict[str, int]
    made: dict[str, int]
    repair_jobs: int
    rejected: int


def read_status(store: Store) -> PlantStatus:
    with store.transaction() as connection:
        totals = trends.read_totals(connection)
        parts, demand, filled, backorders = connection.execute(
            "SELECT count(*), sum(demand), sum(filled), "
            "coalesce(sum(backorders), 0) FROM parts WHERE active"
        ).fetchall()[0]
        return PlantStatus(
            plant=store.site.name,
            clock=store.clock,
            parts=parts,
            events=round(sum(totals["events"].values())),
            fill_rate=filled / demand if demand else None,
            backorders=backorders,
            active=decisions.count_active(connection),
            made={kind: round(count) for kind, count in totals["decisions"].items()},
            repair_jobs=sum(repair_queue.waiting_by_group(connection).values()),
            rejected=rejected.count_open(connection),
        )
