"""Stored sentences, reworded for a page. They are kept as they were made, to stand alone."""

import re
from contextlib import suppress
from datetime import UTC, date

from forespare.decisions.outcomes import SUGGESTIONS
from forespare.decisions.proposals import Proposed
from forespare.decisions.views import DecisionView
from forespare_api.console.formatting import day
from forespare_api.console.setting_fields import setting_label

_SUGGESTED = re.compile(r"(Order|Send) \d+(?:\.\d+)?")
_DATE = re.compile(
    r"\b(due|by|of|on|to|since|until|repair) (\d{4}-\d\d-\d\d)(?: (\d\d:\d\d))?(?![\w/-])"
)
_SAVING = re.compile(r" (?:Saves|Costs) [A-Z]{3} [-\d,]+ [^.]*\.$")


def readable(text: str, part: str | None = None) -> str:
    """Spell dates as the pages do, and set a quantity off from the part's number after it."""

    def spelled(found: re.Match[str]) -> str:
        word, digits, time = found.groups()
        with suppress(ValueError):
            clock = f", {time}" if time and time != "23:59" else ""  # that is the day as a whole
            return f"{word} {day(date.fromisoformat(digits), UTC)}{clock}"
        return found[0]

    if part:
        text = re.sub(rf"(?<!\S)(\d+(?:\.\d+)?) (?={re.escape(part)}(?![\w-]))", r"\1 × ", text)
    return _DATE.sub(spelled, text)


def sentence(decision: DecisionView) -> str:
    """Give a decision's sentence. A suggestion's has its present quantity."""
    text = decision.sentence
    if decision.kind in SUGGESTIONS:
        text = _SUGGESTED.sub(rf"\1 {decision.quantity}", text, count=1)
    return readable(text, decision.part)


def reason(decision: DecisionView) -> str:
    """Say why a decision was made, for a row that says already what to do and with which part."""
    part = re.escape(decision.part)
    if decision.kind in SUGGESTIONS:
        head = rf"{_SUGGESTED.pattern}.*? {part}(?: for repair)?: "
    else:
        position = decision.why.get("position")
        place = f"{decision.machine} ({position})" if position else str(decision.machine)
        head = rf"(?:Inspect|Replace|Retire) {part} in {re.escape(place)}: "
    return readable(_without(head, decision.sentence), decision.part)


def advice(proposal: Proposed) -> str:
    """Say what a proposal would change, for a page that shows its part and saving already."""
    text = _without(f"For {re.escape(proposal.name)}, ", _SAVING.sub("", proposal.sentence))
    for change in proposal.changes if proposal.scope == "part" else ():
        words = change.key.rpartition(".")[2].replace("_", " ")
        for before in ("Change ", ", "):
            named = f"{before}“{setting_label(change.key)}” from "
            text = text.replace(f"{before}{words} from ", named)
    return text


def _without(head: str, text: str) -> str:
    found = re.match(head, text)
    rest = text[found.end() :] if found else ""
    return rest[:1].upper() + rest[1:] or text
