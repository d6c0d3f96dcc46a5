"""Output to a file or terminal whose encoding lacks a character, as Windows' cp1252 lacks σ."""

import json

import pytest
from click.testing import CliRunner

from forespare_cli.main import main
from tests.support.live import counted, write_plant

PART = "σ-轴承"


def run(encoding, *words):
    result = CliRunner(charset=encoding).invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout_bytes


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "events").write_bytes(counted(1, 3, part=PART))
    return "replay", write_plant(tmp_path, f'[parts."{PART}"]'), tmp_path / "events"


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("cp1252", r"sigma-\u8f74\u627f"), ("ascii", r"sigma-\u8f74\u627f"), ("utf-8", PART)],
)
def test_a_character_that_the_encoding_lacks_is_spelled_out_or_escaped(encoding, shown, replay):
    assert shown in run(encoding, *replay).decode(encoding)


def test_json_keeps_every_character_in_any_encoding(replay):
    assert list(json.loads(run("cp1252", *replay, "--json"))["parts"]) == [PART]


def command_lines(command=main, words=()):
    yield words
    for name in getattr(command, "list_commands", lambda _: ())(None):
        yield from command_lines(command.get_command(None, name), (*words, name))


def test_every_commands_help_can_be_shown_in_cp1252():
    for words in command_lines():
        assert b"Usage:" in run("cp1252", *words, "--help")
