"""The report and its proposals as files beside the plant file."""

import os
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from forespare.assessment.findings import Advice
from forespare.assessment.whole_plant import Assessment
from forespare.decisions.proposals import CATALOGUE, JobKind, Proposed, Scope, proposal_sentence
from forespare.errors import InputError
from forespare.plant.tuning import ReportSettings

MAX_BYTES = 256 * 2**20


class ProposalsFile(BaseModel):
    """Set-up's `assumptions` and `stock`, on hand and on order, are kept for a later report."""

    as_of: date
    assumptions: tuple[str, ...]
    stock: dict[str, tuple[float, float]]
    proposals: tuple[Proposed, ...]
    remade: datetime | None = None
    """When it was made again, which has the service file it again even if nothing changed."""


def write_assessment(
    found: Assessment, folder: Path, remade: datetime | None = None
) -> tuple[Path, Path]:
    """Write the page and the proposals, each whole or not at all, and give their paths."""
    from forespare.assessment.page import report_page

    names = found.plant.report or ReportSettings()
    proposals = [
        _proposed(each.advice, "part", each.policy.name, each.kind)
        for each in found.wear
        if each.advice
    ]
    if found.stock.advice:
        proposals.insert(0, _proposed(found.stock.advice, "catalogue", CATALOGUE, "slow_mover"))
    kept = ProposalsFile(
        as_of=found.as_of,
        assumptions=tuple(found.assumptions),
        stock=dict(found.held),
        proposals=tuple(proposals),
        remade=remade,
    )
    paths = folder / names.page, folder / names.proposals
    for path, text in zip(paths, (report_page(found), kept.model_dump_json()), strict=True):
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            partial.write_bytes(text.encode(errors="replace"))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return paths


def read_proposals(path: Path) -> ProposalsFile:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MiB.")
    try:
        return ProposalsFile.model_validate_json(path.read_bytes())
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f", {step}" for step in first["loc"][:4])
        raise InputError(
            f"{path}{place}: {first['msg']}. `forespare report` writes this file anew."
        ) from None


def _proposed(advice: Advice, scope: Scope, name: str, kind: JobKind) -> Proposed:
    """Its policy versions are those of the database in which it is filed."""
    return Proposed(
        scope=scope,
        name=name,
        kind=kind,
        sentence=proposal_sentence(advice.what, advice.needed, advice.saving),
        changes=advice.changes,
        saving=advice.saving,
        evidence=advice.evidence,
        versions={},
    )
