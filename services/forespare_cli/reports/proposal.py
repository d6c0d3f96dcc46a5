"""A proposal and its evidence, for people."""

from typing import Any

from forespare.decisions.proposals import Evidence, ProposalView
from forespare_cli.output import print_table, say

_MOST_CHANGES = 60


def print_proposal(answer: dict[str, Any]) -> None:
    proposal = ProposalView.model_validate(answer)
    say(f"Proposal {proposal.id} ({proposal.status.replace('_', ' ')}): {proposal.sentence}")
    say()
    changes = sorted(proposal.changes, key=lambda change: change.estimated)
    print_table(
        "Settings",
        ("Part", "Key", "Now", "Proposed"),
        ((each.part, each.key, each.old_text, each.new_text) for each in changes[:_MOST_CHANGES]),
    )
    if len(changes) > _MOST_CHANGES:
        say(f"{len(changes) - _MOST_CHANGES:,} more changes are in the --json output.")
    print_evidence(answer["evidence"])
    for step in proposal.steps:
        what = f"{step.status.replace('_', ' ').capitalize()} by {step.by}"
        say(f"{what} on {step.time:%Y-%m-%d %H:%M} UTC. {step.note or ''}".rstrip())


def print_evidence(answer: dict[str, Any]) -> None:
    evidence = Evidence.model_validate(answer)
    figures = list(evidence.figures)
    if evidence.classifier:
        figures += [evidence.classifier.recall, evidence.classifier.fallout]
    if figures:
        print_table(
            f"What {evidence.events:,} events show",
            ("Figure", "Plant file", "Estimate", "95% from", "to", "Observations"),
            (
                (
                    f"{each.label} ({each.unit})" if each.unit else each.label,
                    *map(_number, (each.plant_file, each.value, each.low, each.high)),
                    f"{each.count:,}",
                )
                for each in figures
            ),
        )
    if evidence.compared:
        print_table(
            "What to expect",
            ("Figure", "Now", "Proposed"),
            ((e.label, _number(e.current), _number(e.proposed)) for e in evidence.compared),
        )
    for line in evidence.notes:
        say(line)


def _number(value: float | None) -> str | None:
    if value is None:
        return None
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4):.3g}"
