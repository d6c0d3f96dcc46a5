import ast
import re

import pytest

from tests.support.files import ROOT

SQL = re.compile(
    r"\b(SELECT\s|INSERT INTO|DELETE FROM|UPDATE \w+ (\w+ )?SET|(CREATE|ALTER|DROP) TABLE"
    r"|SET (LOCAL|TRANSACTION|\w+ =)|LISTEN\s|NOTIFY\s)"
)
RUNS_SQL = {"execute", "executemany", "cursor"}


def sql_in(source):
    """The numbers of the lines that hold SQL or could run it."""
    return sorted(
        node.lineno
        for node in ast.walk(ast.parse(source))
        if (isinstance(node, ast.Constant) and SQL.search(str(node.value)))
        or (isinstance(node, ast.Attribute) and node.attr in RUNS_SQL)
    )


def test_all_sql_lives_in_the_store():
    files = [*ROOT.glob("shared/**/*.py"), *ROOT.glob("services/**/*.py")]
    outside = [each for each in files if ROOT / "shared/forespare/store" not in each.parents]
    assert len(outside) > 100
    found = {str(each): lines for each in outside if (lines := sql_in(each.read_text("utf-8")))}
    assert found == {}


@pytest.mark.parametrize(
    "line", ["run = connection.execute", 'q = f"SELECT {a} FROM b"', 'q = "UPDATE parts SET a = 1"']
)
def test_sql_is_noticed_however_it_is_written(line):
    assert sql_in(line) == [1]
