"""forespare policy: re-tuning a running plant."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from forespare.decisions.proposals import Evidence, ProposalView
from forespare.errors import InputError, UnavailableError, some_of
from forespare_cli.client import Client, url_option
from forespare_cli.lifecycle import checked_plant, standalone
from forespare_cli.options.common import json_option, plant_argument, seed_option
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.options.spares import aim_options
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.reports.risk import print_risk

_SECONDS_BEFORE_HINT = 20
_proposal_argument = click.argument("proposal", type=click.IntRange(1, 2**62 - 1))
_MOST_CHANGES = 60


@click.group("policy")
def command() -> None:
    """Re-tune a running plant from its log; approve, reject or roll back proposals."""


@command.command()
@plant_argument
@database_options
def worker(plant_file: Path, database: DatabaseChoice) -> None:
    """Run the policy service alone. Any number of workers may share a database."""
    from forespare_policy.service import running

    plant = checked_plant(plant_file)
    with standalone(plant, database) as (store, watcher, wait), running(store, watcher):
        wait(f"Re-tuning {plant.site.name}.")


@command.command()
@click.argument("name", metavar="PART")
@click.option("--group", is_flag=True, help="PART names a repair group.")
@click.option("--wait/--no-wait", default=True, help="Wait for the outcome, or only queue the job.")
@url_option
@seed_option
@json_option
def tune(name: str, group: bool, wait: bool, url: str, seed: int, as_json: bool) -> None:
    """Re-tune a part now. A part of the repair shop is tuned with its whole group."""
    request = {"name": name, "scope": "group" if group else "part", "seed": seed}
    _run_job(url, "/v1/tuning-jobs", request, wait, as_json)


@command.command("tune-catalogue")
@aim_options
@click.option("--improve", is_flag=True, help="Aim for better service than today from less stock.")
@click.option("--wait/--no-wait", default=True, help="Wait for the outcome, or only queue the job.")
@url_option
@json_option
def tune_catalogue(wait: bool, url: str, as_json: bool, **aim: Any) -> None:
    """Re-tune all slow movers at once, for a budget or a service level, into one proposal."""
    if (aim["budget"] is not None) + (aim["service"] is not None) + aim["improve"] != 1:
        raise InputError(
            "Give either a budget or a service level (--budget or --service), or --improve."
        )
    _run_job(url, "/v1/tuning-jobs/catalogue", aim, wait, as_json)


def _run_job(url: str, route: str, request: dict[str, Any], wait: bool, as_json: bool) -> None:
    with Client(url) as client:
        job = client.post(route, request)
        if wait:
            job = wait_for_job(client, job)
        proposal = client.get(f"/v1/proposals/{job['proposal']}") if job["proposal"] else None
    if job["status"] == "failed":
        raise UnavailableError(f"Job {job['id']} failed. {job['outcome']}")
    if as_json:
        print_json({"job": job, "proposal": proposal})
        return
    if proposal:
        print_proposal(proposal)
    elif job["evidence"]:
        print_evidence(job["evidence"])
    say(job["outcome"] or f"Job {job['id']} is queued.")


def wait_for_job(
    client: Client, job: dict[str, Any], has_worker: Callable[[], bool] = lambda: True
) -> dict[str, Any]:
    hint_at = time.monotonic() + _SECONDS_BEFORE_HINT
    with progress(f"Re-tuning {job['name']}"):
        while job["status"] in ("queued", "running") and has_worker():
            time.sleep(0.25)
            job = client.get(f"/v1/tuning-jobs/{job['id']}")
            if job["status"] == "queued" and time.monotonic() > hint_at:
                cause = job["outcome"] or "The policy service is busy, or is not running."
                note(f"Job {job['id']} still waits. {cause}")
                hint_at = float("inf")
    return job


@command.command("list")
@click.option("--all", "everything", is_flag=True, help="Also proposals that are no longer open.")
@click.option("--jobs", is_flag=True, help="List the jobs and their outcomes instead.")
@click.option("--part", help="Of one part only; with --jobs, also of a repair group.")
@click.option("--limit", type=click.IntRange(1, 1000), default=30, show_default=True)
@url_option
@json_option
def list_(
    everything: bool, jobs: bool, part: str | None, limit: int, url: str, as_json: bool
) -> None:
    """List the open proposals, newest first."""
    with Client(url) as client:
        if jobs:
            items = client.get("/v1/tuning-jobs", name=part, limit=limit)["items"]
        else:
            status = None if everything else "open"
            items = client.get("/v1/proposals", status=status, part=part, limit=limit)["items"]
    if as_json:
        print_json({"jobs" if jobs else "proposals": items})
    elif not items:
        say(f"No {'jobs' if jobs else 'proposals'}. Start one with `forespare policy tune PART`.")
    elif jobs:
        keys = ("id", "name", "status", "reason", "outcome")
        rows = [[job[key] for key in keys] for job in items]
        print_table("Jobs", ("Job", "For", "Status", "Why", "Outcome"), rows)
    else:
        rows = [[each["id"], each["time"][:10], each["status"], each["sentence"]] for each in items]
        print_table("Proposals", ("Proposal", "Made", "Status", "What"), rows)


@command.command()
@_proposal_argument
@url_option
@json_option
def show(proposal: int, url: str, as_json: bool) -> None:
    """Show a proposal with its evidence."""
    with Client(url) as client:
        found = client.get(f"/v1/proposals/{proposal}")
    if as_json:
        print_json(found)
    else:
        print_proposal(found)


def _add_answer(action: str, summary: str) -> None:
    @command.command(action, help=summary)
    @_proposal_argument
    @click.option("--note", "remark", help="Why; kept with the proposal.")
    @click.option("--by", help="Your name. With tokens, it is the token's holder.")
    @url_option
    @json_option
    def answer(
        proposal: int,
        remark: str | None,
        by: str | None,
        url: str,
        as_json: bool,
        parts: Sequence[str] = (),
        but: Sequence[str] = (),
    ) -> None:
        body: dict[str, Any] = {"note": remark, "by": by}
        with Client(url) as client:
            if parts or but:
                body["parts"] = _chosen(client.get(f"/v1/proposals/{proposal}"), parts, but)
            found = client.post(f"/v1/proposals/{proposal}/{action}", body)
        if as_json:
            print_json(found)
        else:
            say(f"Proposal {proposal} is {found['status'].replace('_', ' ')}.")
            if 0 < len(found.get("applied_parts", ())) < len(found["versions"]):
                say(found["steps"][-1]["note"])

    if action != "reject":
        for flag, name, words in (("--part", "parts", "Only"), ("--except", "but", "All but")):
            hint = f"{words} this part of a catalogue's proposal; may be repeated."
            click.option(flag, name, multiple=True, metavar="PART", help=hint)(answer)


def _chosen(proposal: dict[str, Any], parts: Sequence[str], but: Sequence[str]) -> list[str]:
    if strangers := sorted(set(but) - proposal["versions"].keys()):
        raise InputError(f"Proposal {proposal['id']} does not change {some_of(strangers)}.")
    rest = proposal["versions"].keys() - proposal["outdated_parts"]
    return sorted(set(parts or rest) - set(but))


_add_answer("approve", "Apply a proposal, as a new policy version.")
_add_answer("reject", "Turn a proposal down.")
_add_answer("rollback", "Undo an applied proposal, as a new policy version.")


def print_proposal(answer: dict[str, Any]) -> None:
    proposal = ProposalView.model_validate(answer)
    say(f"Proposal {proposal.id} ({proposal.status.replace('_', ' ')}): {proposal.sentence}")
    say()
    if proposal.scope == "catalogue":
        _print_effects(proposal)
    else:
        _print_changes(proposal)
    print_evidence(answer["evidence"])
    for step in proposal.steps:
        what = f"{step.status.replace('_', ' ').capitalize()} by {step.by}"
        say(f"{what} on {step.time:%Y-%m-%d %H:%M} UTC. {step.note or ''}".rstrip())


def _print_effects(proposal: ProposalView) -> None:
    effects = proposal.evidence.parts
    states = dict.fromkeys(proposal.outdated_parts, "outdated")
    states |= dict.fromkeys(proposal.applied_parts, "applied")
    print_table(
        "Levels, largest change in stock first",
        ("Part", "Now", "Proposed", "Added stock", "Saving a year", ""),
        (
            (
                e.part,
                e.old,
                e.new,
                f"{e.added_stock:,.0f}",
                f"{e.saving:,.0f}",
                states.get(e.part, ""),
            )
            for e in effects[:_MOST_CHANGES]
        ),
    )
    if len(effects) > _MOST_CHANGES:
        say(f"{len(effects) - _MOST_CHANGES:,} more parts are in the --json output.")


def _print_changes(proposal: ProposalView) -> None:
    changes = sorted(proposal.changes, key=lambda change: change.estimated)
    print_table(
        "Settings",
        ("Part", "Key", "Now", "Proposed"),
        ((each.part, each.key, each.old_text, each.new_text) for each in changes[:_MOST_CHANGES]),
    )
    if len(changes) > _MOST_CHANGES:
        say(f"{len(changes) - _MOST_CHANGES:,} more changes are in the --json output.")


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
    if evidence.risk:
        print_risk(evidence.risk)
    for line in evidence.notes:
        say(line)


def _number(value: float | None) -> str | None:
    if value is None:
        return None
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4):.3g}"
