"""The systemd unit under systemd's own check, and the console behind the shipped nginx settings."""

import re
import ssl
import subprocess
import sys

import httpx
import pytest

from forespare_cli.commands.serve import command as serve
from tests.support.certificates import self_signed
from tests.support.console import text_of
from tests.support.files import ROOT
from tests.support.live import PRESS_SHOP, counted, served
from tests.support.servers import HOST, ServerProcess, find_program, free_port, skipping_if_missing
from tests.support.team import TOKENS

UNIT = (ROOT / "deploy" / "systemd" / "forespare.service").read_text()
NAME = "spares.example.com"


def installed(program, package):
    with skipping_if_missing():
        return find_program(program, remedy=f"run `apt-get install {package}`")


def test_systemd_finds_no_fault_in_the_unit_and_would_find_one(tmp_path):
    def complaints(text):
        unit = tmp_path / "forespare.service"
        unit.write_text(text.replace("/opt/forespare/bin/forespare", sys.executable))
        words = [installed("systemd-analyze", "systemd"), "verify", "--man=no", unit]
        result = subprocess.run(words, capture_output=True, text=True, check=False)
        return result.returncode, [line for line in result.stderr.splitlines() if unit.name in line]

    assert complaints(UNIT) == (0, [])
    assert complaints(UNIT.replace("KillMode=mixed", "KillMode=mixt"))[1]


def test_the_units_command_parses_and_listens_on_loopback():
    words = re.search(r"^ExecStart=\S+ serve (.*) \$FORESPARE_PLANT$", UNIT, re.M)[1].split()
    options = serve.make_context("serve", words).params
    assert (options["host"], options["port"]) == ("127.0.0.1", 8000)


@pytest.fixture
def through_nginx(database_url, tmp_path):
    """A browser that reaches the service over TLS, by the proxy's name."""
    nginx, port, (certificate, key) = (
        installed("nginx", "nginx"),
        free_port(),
        self_signed(tmp_path),
    )
    with served(database_url, PRESS_SHOP, tokens=TOKENS, allowed_hosts=[NAME]) as direct:
        site = (ROOT / "deploy" / "nginx" / "forespare.conf").read_text()
        for shipped, here in {
            "listen 443": f"listen {HOST}:{port}",
            "listen 80": f"listen {HOST}:{free_port()}",
            "http://127.0.0.1:8000": str(direct.base_url).rstrip("/"),
            "/etc/ssl/certs/forespare.pem": str(certificate),
            "/etc/ssl/private/forespare.key": str(key),
        }.items():
            assert site.count(shipped) == 1
            site = site.replace(shipped, here)
        assert set(re.findall(r"listen ([^:;]*)", site)) == {HOST}
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {tmp_path}/{kind};" for kind in kinds)
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {tmp_path}/pid; error_log stderr; events {{}}\n"
            f"http {{ access_log off; {folders}\n{site} }}"
        )
        command = [nginx, "-e", "stderr", "-p", tmp_path, "-c", tmp_path / "nginx.conf"]
        checked = subprocess.run([*command, "-tq"], capture_output=True, text=True, check=False)
        assert (checked.returncode, checked.stderr) == (0, "")
        transport = httpx.HTTPTransport(
            verify=ssl.create_default_context(cafile=certificate), local_address="127.0.0.2"
        )
        named = {"Host": f"{NAME}:{port}", "Origin": f"https://{NAME}:{port}"}
        with (
            ServerProcess(command, port, tmp_path / "nginx.log"),
            httpx.Client(
                base_url=f"https://{HOST}:{port}", headers=named, transport=transport, timeout=60
            ) as browser,
        ):
            yield browser


def test_people_and_gateways_work_through_the_tls_proxy(through_nginx):
    browser, claimed = through_nginx, {"X-Forwarded-For": "127.0.0.9"}
    signed_in = browser.post("/sign-in", data={"token": "admin-0123456789"}, headers=claimed)
    assert "Secure" in signed_in.headers["set-cookie"]
    assert "Signed in with a token, from 127.0.0.2." in text_of(browser.get("/activity"))
    assert browser.post("/sign-out", headers={"Origin": "https://other.example"}).status_code == 403
    batch = b"[%b%b]" % (counted(1, 3), b" " * 2**21)  # past nginx's own limit of 1 MiB
    gateway = {"Authorization": "Bearer ingest-0123456789"}
    assert browser.post("/v1/events", content=batch, headers=gateway).json()["accepted"] == 1
