import pytest

from forespare import load_plant
from forespare.errors import InputError
from tests.support.files import EXAMPLES
from tests.support.live import write_plant
from tests.support.relaying import PARTS, sap_section, webhook_section

HOOK = '[relay.webhook.a]\nurl = "https://cmms.example.com"\nsecret = { env = "S" }\n'


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        (HOOK.replace('{ env = "S" }', '"hunter2"'), "a.secret: keep secrets out"),
        (HOOK.replace("//", "//me:hunter2@"), "a.url: keep passwords out"),
        (HOOK.replace("https://", "hunter2 "), "a.url: should be an address"),
        (HOOK + 'kinds = ["reordr"]', "Did you mean 'reorder'"),
        (HOOK + 'timeout = "2 shifts"', "a.timeout: give it in clock time"),
        (HOOK + '[relay.folder.a]\npath = "x"', "two destinations are named 'a'"),
        ('[relay.sap]\npassword = "hunter2"', r"a name, as in \[relay.sap.main\]"),
        ('[relay.webhok.a]\nurl = "x"', "Did you mean 'webhook'"),
        ('[relay.folder.a]\npath = "x"\nkinds = ["inspect"]', "need content"),
        ('[relay.sap.a]\nitem_fields = { RequestedQuantity = "9" }\nplant = "1"', "by the relay"),
    ],
)
def test_a_mistake_in_the_section_is_named_and_no_secret_is_repeated(tmp_path, section, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        load_plant(write_plant(tmp_path, PARTS + section))
    assert "hunter2" not in str(caught.value)


def test_the_examples_are_usable_plant_files():
    files = sorted((EXAMPLES / "relay").glob("*.toml"))
    types = {
        type(each).__name__
        for file in files
        for each in load_plant(file).relay.destinations.values()
    }
    assert types == {"Sap", "SapMaintenance", "Tryton", "Webhook", "Folder", "Apprise"}


def test_the_connection_test_tells_each_destinations_fate_and_orders_nothing(
    tmp_path, sap, sink, cli_json
):
    others = '[relay.folder.drop]\npath = "."\n[relay.apprise.mail]\nurl = { env = "NOT_SET" }'
    file = write_plant(tmp_path, PARTS + sap_section(sap) + webhook_section(sink) + others)
    checks = {
        c["destination"]: c for c in cli_json("relay", "test", file, status=1)["destinations"]
    }
    assert [name for name, check in checks.items() if not check["works"]] == ["mail"]
    assert checks["mail"]["detail"] == "The environment variable NOT_SET is empty or not set."
    assert [each["type"] for each in sink.messages] == ["forespare.test"]
    assert (sap.posts, list(tmp_path.rglob("*.csv"))) == (0, [])
    assert len(cli_json("relay", "test", file, "sap")["destinations"]) == 1


def test_failures_are_listed_discarded_and_retried_from_the_command_line(
    start, sink, cli, cli_json
):
    sink.status = 410
    planner = start(webhook_section(sink))
    first, second = (planner.delivery(planner.suggestion("DIE"), "failed") for _ in range(2))
    url = ("--url", planner.client.base_url)
    assert "Disabled. The endpoint answered 410 Gone." in cli("relay", "list", *url).output
    assert [d["id"] for d in cli_json("relay", "list", *url)["items"]] == [
        second["id"],
        first["id"],
    ]
    assert cli_json("relay", "discard", first["id"], *url) == {"discarded": 1}
    assert "no destination 'hok'" in cli("relay", "retry", "--destination", "hok", *url).output
    assert cli("relay", "retry", *url).exit_code == 2
    sink.status = 200
    assert cli_json("relay", "retry", "--all", *url) == {"retried": 1}
    planner.wait_until_idle()
    assert [each["data"]["id"] for each in sink.messages] == [second["decision"]]
