"""How set-up has read the exports, and what it has made of them."""

from forespare.setup import KINDS, ROLES, Outcome, Reading, TableReading
from forespare.setup.building import SET_ASIDE
from forespare.setup.vocabulary import IGNORE
from forespare_cli.output import print_table, say

_SAMPLE_ROWS = 3
_MOST_REASONS = 6
_BASES = {"content": " (by its content)", "answer": " (as you said)"}


def print_reading(reading: Reading, *, with_questions: bool, unlike: Reading | None = None) -> None:
    """`unlike` is an earlier reading, whose tables are not shown again."""
    for table in reading.tables:
        if unlike is None or table not in unlike.tables:
            print_table_reading(table)
    if with_questions:
        rows = [
            (each.id, "NEEDED" if each.answer is None else each.answer, each.text)
            for each in reading.questions
        ]
        print_table("Questions, for --answer ID=VALUE", ("ID", "Answer", "Question"), rows)
        for line in (*reading.notes, *reading.problems):
            say(line)


def print_table_reading(table: TableReading) -> None:
    if table.kind == IGNORE:
        say(f"{table.id} is not used. {table.remark.removeprefix(f'{table.id}: ')}\n")
        return
    sample = table.sample[:_SAMPLE_ROWS]
    print_table(
        f"{table.id}: {KINDS[table.kind].lower()}, {table.rows:,} rows",
        ("Column", "Read as", "First rows", *[""] * (len(sample) - 1))[: 2 + len(sample)],
        (
            (
                each.header,
                ROLES[table.kind][each.role] + _BASES.get(each.basis, "") if each.role else "-",
                *(row[place][:24] for row in sample),
            )
            for place, each in enumerate(table.columns)
        ),
    )


def print_outcome(reading: Reading, outcome: Outcome) -> None:
    for account in outcome.accounts:
        aside = account.rows - account.used
        say(f"{account.table}: {account.rows:,} rows, {account.used:,} used, {aside:,} set aside.")
        for each in account.reasons[:_MOST_REASONS]:
            mark = "BAD: " if each.bad else ""
            say(f"{each.rows:>9,}  {mark}{each.reason} (first in row {each.first_row})")
    if any(account.reasons for account in outcome.accounts):
        say(f"{outcome.plant_file.with_name(SET_ASIDE)} has each row that was set aside.")
    answered = [
        f"{each.id} = {each.answer}"
        for each in reading.questions
        if each.is_asked and each.answer == each.default
    ]
    sections = {
        "Worked out": outcome.findings,
        "Taken by default; --answer ID=VALUE changes one": answered,
        "Mind": outcome.warnings,
        f"The report, {outcome.report}": outcome.summary,
    }
    for title, lines in sections.items():
        if lines:
            say("\n".join([f"\n{title}:", *(f"  {line}" for line in lines)]))
    say(f"\nSave tomorrow's exports into {outcome.watched_folder}. Nothing is sent to anyone.")
