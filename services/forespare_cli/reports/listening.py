"""What a message of a mapped topic would become, in words."""

from typing import TYPE_CHECKING

from forespare_cli.output import say

if TYPE_CHECKING:
    from forespare_stream.listening import Outcome

_MOST_LINES = 20
_PASSED_OVER = {
    "bad_quality": "of bad or uncertain quality",
    "retained": "retained, and with no time to tell its age",
    "no_new_units": "a starting point, a fall or a total that adds nothing",
    "no_value": "without the value",
    "filtered": "wanted by no rule",
}


def print_outcome(outcome: "Outcome") -> None:
    payload = " ".join(outcome.payload.split())
    say(f"{outcome.topic}{' (retained)' if outcome.retained else ''}  {payload:.120}")
    lines = []
    for event in outcome.events[:_MOST_LINES]:
        data = ", ".join(f"{key} {value}" for key, value in event["data"].items())
        kind = event["type"].partition(".")[2]
        lines.append(f"{kind} of {event['subject']} at {event['time']}: {data}")
    if len(outcome.events) > _MOST_LINES:
        lines.append(f"and {len(outcome.events) - _MOST_LINES:,} more events")
    lines += (f"passed over: {n:,} {_PASSED_OVER[why]}" for why, n in outcome.passed_over.items())
    lines += (f"set aside: {reason}" for reason in outcome.set_aside[:_MOST_LINES])
    lines += (f"warning: {warning}" for warning in outcome.warnings[:_MOST_LINES])
    for line in lines or ["no event: no rule reads it, or it has no records"]:
        say(f"  {line}")
