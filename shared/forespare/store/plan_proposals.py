"""Filing a stock plan for a parts list as a proposal, which a planner then approves."""

from forespare.decisions.proposals import ProposalView
from forespare.events.near_misses import KnownNames
from forespare.models.spares.plan_proposal import plan_proposal
from forespare.models.spares.planning import SparesPlan
from forespare.store import aliases, policies, proposals
from forespare.store.store import Store


def propose_plan(store: Store, plan: SparesPlan, name: str, *, by: str) -> ProposalView:
    """It takes the place of an open proposal of the same name."""
    listed = [part.name for part in plan.study.parts]
    with store.transaction() as connection:
        versions: dict[str, int] = dict(
            connection.execute("SELECT part, policy_version FROM parts WHERE active").fetchall()
        )
        meant, known = aliases.find_parts(connection, listed), KnownNames(versions)
        for number in set(listed) - versions.keys() - meant.keys():
            # A spreadsheet drops leading zeros. No other likeness is sure enough to act on.
            padded = [e for e in known.respelt(number) if e.lstrip("0") == number.lstrip("0")]
            if len(padded) == 1:
                meant[number] = padded[0]
        meant = {number: meant.get(number, number) for number in listed}
        found = policies.current_policies(connection, versions.keys() & meant.values())
    by_number = {number: found[part] for number, part in meant.items() if part in found}
    proposed = plan_proposal(plan, by_number, versions, name)
    with store.transaction() as connection:
        proposals.supersede(connection, "catalogue", name, f"By a new plan of {by}.")
        return proposals.get_proposal(connection, proposals.file_proposal(connection, proposed))
