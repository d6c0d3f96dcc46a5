"""From a reading to the plant's folder."""

import statistics
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from forespare.core.rules import Rules
from forespare.errors import InputError, counted, some_of
from forespare.events.parsing import parse_event
from forespare.importing import Conversion, parse_mapping
from forespare.plant import Plant, load_plant
from forespare.plant.durations import Span
from forespare.plant.tuning import ReportSettings
from forespare.setup import plant_files
from forespare.setup.conversion import Account, Converted, convert_tables
from forespare.setup.exports import Progress, quiet
from forespare.setup.history import History, assemble, todays_lists
from forespare.setup.lead_times import LeadTime, measure_lead_time, order_dates
from forespare.setup.mapping_file import mapping_text
from forespare.setup.plant_files import EVENTS, MAPPING, PLANT, PlantDraft
from forespare.setup.reading import Reading
from forespare.setup.staging import check_free, staged
from forespare.setup.work_orders import wear_parts
from forespare.sync.reader import PartMaster
from forespare.tables import write_table

SET_ASIDE = "set-aside.csv"
_REPORT = ReportSettings()
_FILES = (
    *(PLANT, MAPPING, EVENTS, SET_ASIDE, _REPORT.page, _REPORT.proposals),
    *(plant_files.PARTS, plant_files.LEAD_TIMES, plant_files.WEAR_PARTS),
)


@dataclass(frozen=True, slots=True)
class Outcome:
    plant_file: Path
    report: Path
    watched_folder: Path
    parts: int
    events: int
    as_of: datetime
    accounts: Sequence[Account]
    findings: Sequence[str]
    """What was worked out."""
    warnings: Sequence[str]
    """What is missing or in doubt."""
    summary: Sequence[str]
    """The report, in a few sentences."""

    @property
    def bad(self) -> int:
        return sum(each.bad for each in self.accounts)


def check_folder(folder: Path) -> None:
    """Refuse a folder that holds a plant, or files of the same names."""
    check_free(folder, _FILES)


def build(reading: Reading, folder: Path, progress: Progress = quiet) -> Outcome:
    """Write the plant's folder: all of it, or after any error or interruption none."""
    # Imported here, so that reading the exports does not wait for scipy.
    from forespare.assessment.files import write_assessment
    from forespare.assessment.whole_plant import assess

    if not reading.is_ready:
        raise InputError("\n".join([*reading.problems, *(e.text for e in reading.unanswered)]))
    check_folder(folder)
    found = reading.findings
    text = mapping_text(found.groups, found.site["timezone"])
    mapping = parse_mapping(text.encode(), MAPPING)
    converted = convert_tables(found, mapping, progress)
    progress("Working back from today's stock", 0)
    masters = dict(sorted(converted.masters.items()))
    as_of, today = max(found.as_of.values()), todays_lists(converted, masters)
    has_receipts = any(each.has_receipts for each in found.groups)
    history = assemble(converted, today, as_of, has_receipts=has_receipts)
    dates, lead_times = order_dates(found.of_kind("orders"), mapping.zone), {}
    for part, entries in converted.entries.items():
        opening, lines = history.opening.get(part), today[part].lines
        if measured := measure_lead_time(masters[part], entries, opening, lines, dates):
            lead_times[part] = measured
    names = (f"exports-{n}" if n > 1 else "exports" for n in count(1))
    watched = next(name for name in names if not (folder / name).exists())
    usual = found.lead_time or _usual_lead_time(masters, lead_times)
    draft = PlantDraft(found, masters, lead_times, usual, as_of, watched)
    with staged(folder, PLANT) as stage:
        progress("Writing the plant's files", 0)
        (stage / watched).mkdir()
        (stage / MAPPING).write_text(text, encoding="utf-8")
        with (stage / EVENTS).open("wb") as file:
            file.writelines(body + b"\n" for body in history.bodies)
        if aside := list(converted.set_aside.values()):
            write_table(stage / SET_ASIDE, *Conversion((), 0, 0, aside, ()).set_aside_table())
        plant_files.write_plant(draft, stage)
        progress("Writing the plant's files", 0.3)
        plant = _loaded(stage, masters)
        findings = [*_findings(draft, history, plant), *reading.notes]
        warnings = [*_warnings(draft, history, plant, converted)]
        assessment = assess(
            plant,
            map(parse_event, history.bodies),
            as_of,
            stock=history.stock,
            assumptions=[*findings, *warnings],
            progress=progress,
        )
        write_assessment(assessment, stage)
    return Outcome(
        folder / PLANT,
        folder / _REPORT.page,
        folder / watched,
        len(plant.parts),
        len(history.bodies),
        as_of,
        converted.accounts,
        findings,
        warnings,
        assessment.summary,
    )


def _loaded(stage: Path, parts: Collection[str]) -> Plant:
    try:
        plant = load_plant(stage / PLANT)
        for name in plant.parts:
            Rules(plant.policy(name))
    except InputError as error:
        cause = str(error).replace(f"{stage}/", "")
        raise InputError(f"The exports give a plant that cannot run: {cause}") from None
    if lost := sorted(set(parts) - plant.parts.keys()):
        raise InputError(f"{some_of(lost)} cannot be a part number. Take it out of the parts list.")
    return plant


def _usual_lead_time(masters: dict[str, PartMaster], measured: dict[str, LeadTime]) -> str | None:
    known = {
        part: days
        for part, master in masters.items()
        if (days := measured[part].days if part in measured else master.lead_time_days or 0) > 0
    }
    if not known or len(known) == len(masters):
        return None
    return str(Span(max(1, round(statistics.median(known.values()))), "days"))


def _findings(draft: PlantDraft, history: History, plant: Plant) -> Iterator[str]:
    found = draft.found
    ruled = sum(part.ordering.rule != "none" for part in plant.parts.values())
    ordered = sum(bool(on_order) for _, on_order in history.stock.values())
    yield (
        f"{counted(len(plant.parts), 'part')} as of {draft.as_of:%Y-%m-%d %H:%M %Z}: "
        f"{ruled:,} on their own min and max, {ordered:,} with open orders."
    )
    if opened := len(history.opening):
        yield f"The opening stock of {counted(opened, 'part')} is worked back from today's."
    if draft.lead_times:
        planned = {part: draft.masters[part].lead_time_days for part in draft.lead_times}
        later = [draft.lead_times[part].days - days for part, days in planned.items() if days]
        gap = round(statistics.median(later)) if later else 0
        than = f"{counted(abs(gap), 'day')} {'longer' if gap > 0 else 'shorter'} than planned"
        yield (
            f"Lead times are measured from the receipts of {counted(len(planned), 'part')}"
            f"{f', and are typically {than}' if gap else ''}. An order with no date is taken to "
            "have been placed when the stock fell to the min."
        )
    if calendar := found.site.get("calendar"):
        days = ", ".join(calendar.get("weekdays", ["every day"]))
        hours = " to ".join(calendar.get("hours", ["round the clock"]))
        closures = counted(len(calendar.get("closed", ())), "closure")
        yield f"The plant works {days}, {hours}, and has had {closures}."
    if measured := len(found.units.fractional & plant.parts.keys()):
        yield f"Quantities have decimals for {counted(measured, 'part')}."
    worn = wear_parts(found.replacements)
    if replaced := [each for some in worn.values() for each in some]:
        yield (
            f"{counted(len(worn), 'wear part')} had {len(replaced):,} replacements in "
            f"{counted(len({each.machine for each in replaced}), 'machine')}, "
            f"{sum(each.reason == 'failed' for each in replaced):,} after a failure. The other "
            "lives only show that a part lasted at least so long. Each machine's first is left "
            "out, as its start is not known."
        )
    for part, scored in list(found.scored.items())[:5]:
        has_rule = plant_files.starts_with_a_rule(found, part)
        fate = "by a rule that is not tuned" if has_rule else "once a rule is approved or set"
        machines = counted(len(scored.machines), "machine")
        yield f"Signals on {part} come from {machines}, and raise alerts {fate}."


def _warnings(
    draft: PlantDraft, history: History, plant: Plant, converted: Converted
) -> Iterator[str]:
    parts, masters = plant.parts, draft.masters.items()
    timed = {name for name, each in masters if (each.lead_time_days or 0) > 0}
    doubts = {
        "No stock figure, so a count must come before any order": parts.keys() - history.stock,
        "No min or max, so no reordering": [
            name for name, part in parts.items() if part.ordering.rule == "none"
        ],
        "No price": [name for name, part in parts.items() if not part.price],
        "A max below the min, so the min stands for both": [
            name for name, e in masters if 0 < (e.order_up_to or 0) < (e.reorder_level or 0)
        ],
        f"No lead time, so {draft.usual_lead_time} is assumed": (
            parts.keys() - timed - draft.lead_times.keys() if draft.usual_lead_time else ()
        ),
        "A negative stock": [name for name, (held, _) in history.stock.items() if held < 0],
        "Movements that do not add up to today's stock": history.uneven,
    }
    for doubt, names in doubts.items():
        if names:
            is_general = len(names) == len(parts) > 5
            yield f"{doubt}: {'all parts' if is_general else some_of(sorted(names))}."
    for account in (each for each in converted.accounts if each.bad):
        yield f"{counted(account.bad, 'row')} of {account.table} cannot be read in full."
    if not any(each.kind == "orders" for each in converted.lists):
        yield "There is no list of open orders, so a suggestion may repeat an order that is placed."
    if not any(e.type == "stock.issued" for some in converted.entries.values() for e in some):
        yield "There are no goods issues, so nothing can be said of demand yet."
    yield from converted.notes
