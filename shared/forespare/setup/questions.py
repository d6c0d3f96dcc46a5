"""What set-up asks, what it has been told, and what it has to say."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from forespare.errors import InputError, did_you_mean
from forespare.tables.numbers import parse_number


@dataclass(frozen=True, slots=True)
class Question:
    id: str
    text: str
    choices: Mapping[str, str]
    """Each answer with its label. Empty where any text will do."""
    default: str | None
    """None where a wrong guess would matter."""
    answer: str | None
    """The one given, else the default."""
    why: str = ""
    is_asked: bool = True
    """False for what the data tells. It can be changed all the same."""


@dataclass(slots=True)
class Interview:
    answers: Mapping[str, str]
    questions: dict[str, Question] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """What stands in the way, and no answer to a question can mend."""
    used: set[str] = field(default_factory=set)

    @property
    def is_answered(self) -> bool:
        return all(each.answer is not None for each in self.questions.values())

    def given(self, id: str, choices: Mapping[str, str] | None = None) -> str | None:
        """Give the user's own answer, in the spelling of its choice."""
        self.used.add(id)
        answer = self.answers.get(id, "").strip()
        if not (answer and choices) or answer in choices:
            return answer or None
        if match := next((each for each in choices if each.casefold() == answer.casefold()), None):
            return match
        hint = did_you_mean(answer, list(choices)[:2000])
        listed = ", ".join(list(choices)[:30])
        raise InputError(f"{id}: {answer!r:.60} is not one of {listed}.{hint}")

    def ask(
        self,
        id: str,
        text: str,
        choices: Mapping[str, str] | None = None,
        *,
        default: str | None = None,
        why: str = "",
        is_asked: bool = True,
        check: Callable[[str], object] | None = None,
    ) -> str | None:
        """Note a question, and give its answer if it has one. `check` raises InputError."""
        given = self.given(id, choices)
        if given and check:
            try:
                check(given)
            except InputError as error:
                raise InputError(f"{id}: {error}") from None
        answer = given or default
        is_asked = is_asked or default is None
        self.questions[id] = Question(id, text, choices or {}, default, answer, why, is_asked)
        return answer


def plain_number(answer: str) -> float:
    """Refuse an answer such as 1,000, which may be one or a thousand."""
    number = parse_number(answer)
    values = set(number.values.values()) if number else set()
    if len(values) != 1 or not 0 <= min(values) < 1e12:
        raise InputError("give a plain number, such as 1250 or 0.2.")
    return min(values)
