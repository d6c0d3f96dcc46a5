"""Messages that advise a command-line option, reworded for someone who has only a form."""

import re

from forespare.setup import Question

_ADVICE = re.compile(r"(?:(?<=[.;] )|, or (?=--))(?:[^.;]|\.(?=\S))*?--[a-z](?:[^.]|\.(?=\S))*\.")
_OPTION = re.compile(
    r"(?:with |as in |use )?--(?:set (?P<key>[\w.]+)=[\w-]+|(?P<flag>[a-z][a-z-]+)(?: '[^']*')?)"
)
_FIELDS = {
    "decimal": "Decimal mark",
    "dates": "Dates",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "order-cost": "Cost of an order",
    "floor": "Floors by class",
    "lead_time_unit": "Lead times are in",
    "demand.first_month": "History from",
    "demand.last_month": "History until",
    "columns": "Which column holds what",
}


def with_fields(message: str) -> str:
    """Name the form's field in place of each option."""

    def field(option: re.Match[str]) -> str:
        name = option["key"] or option["flag"]
        words = _FIELDS.get(name) or _FIELDS.get(name.partition(".")[0])
        return f"under “{words}”" if words else option[0]

    message = message.replace("--dates day-first or --dates month-first", "--dates")
    message = re.sub(r"as in --encoding ([\w-]+)", r"such as \1, with --encoding", message)
    message = message.replace(", or --set", ", or say it with --set")
    return _OPTION.sub(
        field, message.replace("; --sheet picks another", "; pick another with --sheet")
    )


def without_flags(message: str) -> str:
    """Leave out the advice, where there is no such field."""
    return _ADVICE.sub("", message).strip()


def choice_labels(question: Question) -> dict[str, str]:
    """Give each choice's label, after its value where that is a name and no mere code."""

    def shown(value: str, words: str) -> str:
        is_code = re.fullmatch(r"[a-z_ ,.-]+", value) and not words.startswith("such as")
        return words or value if is_code or words in ("", value) else f"{value}: {words}"

    return {value: shown(value, words) for value, words in question.choices.items()}
