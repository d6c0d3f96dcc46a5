import logging
import subprocess

import pytest

from forespare import InputError, load_plant
from forespare_relay.connection_check import check_destinations
from tests.support.certificates import self_signed, tls_in_front
from tests.support.live import write_plant
from tests.support.relaying import PARTS, QUICK, READS_ALL
from tests.support.sap import TOKEN_PATH
from tests.support.servers import HOST, free_port


def section(url, sign_in):
    return f'[relay.sap.sap]\nurl = "{url}"\nplant = "1010"\nreads = []\n{QUICK}{sign_in}\n'


def oauth(sap, more=""):
    client = f'client_id = "{sap.user}", client_secret = {{ env = "SAP_SECRET" }}{more}'
    return section(sap.url, f'oauth = {{ token_url = "{sap.url}{TOKEN_PATH}", {client} }}')


def checked(folder, relay):
    [check] = check_destinations(load_plant(write_plant(folder, PARTS + relay)))
    return check


@pytest.mark.parametrize("more", ["", ", secret_in_body = true"])
def test_an_access_token_is_reused_until_it_lapses_and_stays_out_of_logs(
    start, sap, monkeypatch, caplog, more
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("SAP_SECRET", sap.client_secret)
    planner = start(oauth(sap, more))
    for _ in range(2):
        planner.delivery(planner.suggestion(), "delivered")
    assert len(sap.access_tokens) == 1
    sap.expire_tokens()
    assert planner.delivery(planner.suggestion(), "delivered")["attempts"] == 1
    assert (len(sap.access_tokens), len(sap.requisitions)) == (2, 3)
    sap.required.add(f"a field for {sap.access_tokens[1]} and {sap.client_secret}")
    error = planner.delivery(planner.suggestion(), "failed")["error"]
    assert error.endswith("a field for *** and ***")
    assert not any(each in caplog.text for each in (sap.client_secret, *sap.access_tokens))


def test_a_wrong_client_secret_is_tried_once(start, sap, monkeypatch):
    monkeypatch.setenv("SAP_SECRET", "last year's")
    planner = start(oauth(sap))
    for _ in range(2):
        error = planner.delivery(planner.suggestion(), "failed")["error"]
        assert "refused FORESPARE: invalid_client" in error
    assert sap.refused_sign_ins == 1


def test_a_client_certificate_signs_in_and_a_bad_one_is_named(sap, tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    self_signed(tmp_path, "other")
    lock = ["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:key-password"]
    subprocess.run([*lock, "-out", tmp_path / "locked.key"], check=True)
    (tmp_path / "both.pem").write_bytes(key.read_bytes() + certificate.read_bytes())
    monkeypatch.setenv("KEY_PASSWORD", "key-password")
    sap.trusts_certificate, port = True, free_port()

    def check(files):
        url = f"https://{HOST}:{port}"
        return checked(tmp_path, section(url, f'ca_file = "server.pem"\n{files}'))

    locked = 'cert_file = "server.pem"\nkey_file = "locked.key"\n'
    with tls_in_front(port, sap.port, certificate, key):
        assert check('cert_file = "both.pem"').works
        assert check(locked + 'key_password = { env = "KEY_PASSWORD" }').works
        assert "any key_password" in check(locked).detail
        assert "No such file" in check('cert_file = "missing.pem"').detail
        assert not check('cert_file = "other.pem"\nkey_file = "other.key"').works


@pytest.mark.parametrize(
    ("sign_in", "complaint"),
    [
        ("", "to sign in, give"),
        ('user = "A"', "go together"),
        ('cert_file = "a.pem"', "needs an https address"),
        ('key_file = "a.key"', "need a 'cert_file'"),
        (
            'oauth = { token_url = "https://a", client_id = "A", client_secret = "x" }',
            "secrets out",
        ),
    ],
)
def test_half_a_way_to_sign_in_is_refused_with_what_is_missing(tmp_path, sign_in, complaint):
    with pytest.raises(InputError, match=complaint):
        load_plant(write_plant(tmp_path, PARTS + section(f"http://{HOST}", sign_in)))


def test_the_connection_test_names_a_service_that_the_user_may_not_read(sap, tmp_path, monkeypatch):
    monkeypatch.setenv("SAP_SECRET", sap.client_secret)
    relay = oauth(sap).replace("reads = []", READS_ALL)
    assert "can read orders, stock, parts" in checked(tmp_path, relay).detail
    sap.forbidden.add("API_MATERIAL_STOCK_SRV")
    check = checked(tmp_path, relay)
    assert not check.works
    assert "API_MATERIAL_STOCK_SRV" in check.detail
