"""Set-up's questions in a terminal."""

import shlex
from collections.abc import Mapping
from datetime import date

import click

from forespare.errors import InputError
from forespare.setup import KINDS, ROLES, Exports, Question, Reading, interpret
from forespare.setup.recognition import column_key
from forespare.setup.vocabulary import IGNORE
from forespare_cli.output import say
from forespare_cli.reports.setup import print_reading, print_table_reading

_NEXT = {
    "yes": "it is right: write the plant's folder",
    "table": "change what a table is",
    "column": "change what a column is",
    "answer": "change an answer, or something that was worked out",
    "quit": "write nothing",
}


def how_to_answer(question: Question) -> str:
    """Put a question for someone who cannot be asked."""
    choices = f" One of: {', '.join(list(question.choices)[:30])}." if question.choices else ""
    flag = shlex.quote(f"{question.id}=...")
    return f"{question.text} {question.why}".strip() + f"\n  Give --answer {flag}{choices}"


class Dialogue:
    def __init__(self, exports: Exports, answers: Mapping[str, str], as_of: date | None) -> None:
        self._exports, self._answers, self._as_of = exports, dict(answers), as_of
        self._asked = set(answers)

    def hold(self, reading: Reading) -> Reading:
        """Ask until the user agrees with the reading."""
        try:
            return self._hold(reading)
        except click.Abort as error:
            if isinstance(error.__context__, EOFError):
                raise InputError("Nobody answers. Give --yes to take the defaults.") from None
            raise

    def _hold(self, reading: Reading) -> Reading:
        while True:
            while due := [e for e in reading.questions if e.is_asked and e.id not in self._asked]:
                reading = self._ask(due[0], reading)
            for problem in reading.problems:
                say(f"\n{problem}")
            choices = {key: text for key, text in _NEXT.items() if key != "yes" or reading.is_ready}
            step = _choose("Is this right?", choices, "yes" if reading.is_ready else "quit")
            if step == "quit":
                raise InputError("Nothing was written.")
            if step == "yes":
                return reading
            if step == "answer":
                labels = {each.id: each.answer or "-" for each in reading.questions}
                id = _choose("Which one?", labels)
                reading = self._ask(next(e for e in reading.questions if e.id == id), reading)
            else:
                reading = self._change_table(reading, with_column=step == "column")

    def _ask(self, question: Question, reading: Reading) -> Reading:
        self._asked.add(question.id)
        text = f"{question.text} {question.why}".strip()
        while True:
            answer = _choose(text, question.choices, question.answer)
            if answer == question.answer:
                return reading
            if changed := self._try({question.id: answer}):
                if changed.tables != reading.tables:
                    print_reading(changed, with_questions=False, unlike=reading)
                return changed

    def _change_table(self, reading: Reading, *, with_column: bool) -> Reading:
        tables = {each.id: each for each in reading.tables if each.columns}
        labels = {id: KINDS[each.kind] for id, each in tables.items()}
        if not tables:
            return reading
        table = tables[_choose("Which table?", labels) if len(tables) > 1 else min(tables)]
        if with_column and table.kind != IGNORE:
            roles = ROLES[table.kind] | {IGNORE: "not used"}
            header = _choose(
                "Which column?", {e.header: roles[e.role or IGNORE] for e in table.columns}
            )
            role = _choose(f"What is {header}?", roles)
            changes = {e.key: "" for e in table.columns if e.role == role != "reading"}
            changes |= {f"{role}:{table.id}": "", column_key(table.id, header): role}
        else:
            changes = {each.key: "" for each in table.columns}
            changes[table.key] = _choose(f"What is {table.id}?", KINDS, table.kind)
        reading = self._try(changes) or reading
        print_table_reading(next(each for each in reading.tables if each.id == table.id))
        return reading

    def _try(self, changes: Mapping[str, str]) -> Reading | None:
        try:
            reading = interpret(self._exports, {**self._answers, **changes}, self._as_of)
        except InputError as error:
            say(str(error))
            return None
        self._answers |= changes
        return reading


def _choose(text: str, choices: Mapping[str, str], default: str | None = None) -> str:
    """Take a choice by its name, by the start of its name, or by its number."""
    say(f"\n{text}")
    for number, (name, label) in enumerate(choices.items(), 1):
        say(f"{number:>4}  {name}" + (f": {label}" if label != name else ""))
    while True:
        answer = str(click.prompt("Answer", default=default)).strip()
        if not choices or answer in choices:
            return answer
        if answer.isdecimal() and len(answer) < 6 and 1 <= int(answer) <= len(choices):
            return list(choices)[int(answer) - 1]
        fitting = [each for each in choices if each.casefold().startswith(answer.casefold())]
        if len(fitting) == 1:
            return fitting[0]
        say("Give one of these names, or its number.")
