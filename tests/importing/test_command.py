import json
import re

import pytest

from forespare.importing import Upload, convert, parse_mapping
from forespare.tables import read_table
from tests.support.files import EXAMPLES, ROOT
from tests.support.live import served

SAP = EXAMPLES / "sap"
IMPORT = ("import", SAP / "mapping.toml", SAP / "mb51.txt")


def test_events_go_to_standard_output_and_the_account_to_standard_error(cli):
    result = cli(*IMPORT)
    assert len([json.loads(line) for line in result.stdout.splitlines()]) == 11
    assert "12 rows: 9 used, 3 set aside, 0 of them bad." in result.stderr
    assert result.exit_code == 0


def test_rows_that_the_mapping_leaves_out_do_not_fail_the_import(cli_json):
    report = cli_json(*IMPORT)
    assert (report["set_aside"], report["bad"]) == (3, 0)
    assert report["preview"][-1]["event"]["data"] == {"order": "4500017688", "quantity": 8}


def test_the_rows_set_aside_are_written_with_their_reasons(cli, tmp_path):
    export = tmp_path / "mb51.txt"
    export.write_text((SAP / "mb51.txt").read_text().replace("|262 ", "|999 "))
    result = cli(*IMPORT[:2], export, "--set-aside", tmp_path / "aside.xlsx")
    assert result.exit_code == 1
    rows = read_table(tmp_path / "aside.xlsx").rows
    assert [row.integer("source_row") for row in rows] == [8, 9, 12, 17]
    assert "999 is not in the mapping" in rows[2].text("set_aside_because")


def test_a_preview_writes_no_events(cli, tmp_path):
    result = cli(*IMPORT, "--preview", "--out", tmp_path / "events.jsonl")
    assert 'stock.issued  10004711  {"quantity": 2, "handed_over": true}' in result.stdout
    assert not (tmp_path / "events.jsonl").exists()


@pytest.mark.parametrize("option", ["--out", "--set-aside"])
def test_an_import_never_writes_over_its_input(cli, tmp_path, option):
    export = tmp_path / "mb51.csv"
    export.write_bytes((SAP / "mb51.txt").read_bytes())
    assert cli("import", SAP / "mapping.toml", export, option, export).exit_code == 2
    assert export.read_bytes() == (SAP / "mb51.txt").read_bytes()


def test_an_option_settles_what_the_table_leaves_open(cli, tmp_path):
    export = tmp_path / "mb51.txt"
    export.write_text(
        "\n".join((SAP / "mb51.txt").read_text().splitlines()[:5]).replace("05.01.", "05/01/")
    )
    assert "Say which with --dates" in cli("import", SAP / "mapping.toml", export).stderr
    settled = cli("import", SAP / "mapping.toml", export, "--dates", "month-first")
    assert "2026-05-01T07:42:10" in settled.stdout


def test_loading_twice_changes_nothing(cli_json, database_url):
    load = (*IMPORT, "--load", SAP / "plant.toml", "--database", database_url)
    first, second = (cli_json(*load)["loaded"] for _ in range(2))
    assert (first["accepted"], first["duplicates"], first["rejected"]) == (11, 0, [])
    assert second == {"accepted": 0, "duplicates": 11, "rejected": [], "decisions": 0}


def test_a_running_service_names_the_rows_whose_events_it_rejects(cli_json, database_url, tmp_path):
    export = tmp_path / "mb51.txt"
    export.write_text((SAP / "mb51.txt").read_text().replace("|10004711|", "|10009999|", 1))
    with served(database_url, SAP / "plant.toml") as client:
        url = str(client.base_url)
        loaded = cli_json("import", SAP / "mapping.toml", export, "--url", url, status=1)["loaded"]
        assert client.get("/v1/parts/10005230").json()["on_hand"] == 1500 - 400 - 1000 + 2000
    assert (loaded["accepted"], [each["row"] for each in loaded["rejected"]]) == (10, [5])


def test_the_manuals_mapping_works():
    manual = (ROOT / "docs" / "import.md").read_text()
    mapping = parse_mapping(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1].encode())
    log = b"Work order;Article;Finished;Status;Line;Station;Code\n7;DIE;05.01.2026;done;A;2;BRK\n"
    types = list(convert(mapping, [Upload("log.csv", log)]).by_type())
    assert types == ["stock.counted", "part.removed", "part.installed"]
