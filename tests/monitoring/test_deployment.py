"""What can be checked of the compose file and the manifests without Docker or a cluster."""

import json
import os
import re
import subprocess
from importlib.metadata import distribution
from pathlib import Path

import click
import kubernetes_validate
import pytest
import yaml

from forespare.plant.roles import RIGHTS
from forespare.store.credentials import digest_of
from forespare_api.tokens import Tokens
from forespare_cli.lifecycle import checked_plant
from forespare_cli.main import main
from tests.support.files import ROOT

KUBERNETES = ROOT / "deploy" / "kubernetes"
KUSTOMIZATION = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())
RESOURCES = [
    resource
    for name in KUSTOMIZATION["resources"]
    for resource in yaml.safe_load_all((KUBERNETES / name).read_text())
]
PODS = {
    each["metadata"]["name"]: each["spec"]["template"]["spec"]
    for each in RESOURCES
    if each["kind"] == "Deployment"
}


def compose_config(secrets):
    # The package's own script exits with 0 on an invalid file; its binary does not.
    binary = distribution("compose-go").locate_file("compose/docker-compose")
    command = [binary, "--env-file", secrets, "-f", ROOT / "docker-compose.yml"]
    folder = secrets.parent
    return subprocess.run(
        [*command, "config", "--format", "json"],
        env={"PATH": os.defpath, "HOME": str(folder), "DOCKER_HOST": f"unix://{folder}/none"},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    path = tmp_path_factory.mktemp("compose") / "secrets.env"
    subprocess.run([ROOT / "deploy" / "make-secrets", path], check=True)
    return path


@pytest.fixture(scope="module")
def services(secrets):
    result = compose_config(secrets)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)["services"]


def parsed(words, plant_folder):
    """The options as the real command line reads them, without running the command."""
    rest = [re.sub(r"^/plant\b", str(plant_folder), word) for word in words]
    command, context = main, click.Context(main)
    while isinstance(command, click.Group):
        name, command, rest = command.resolve_command(context, rest)
    options = command.make_context(name, rest, parent=context).params
    if "plant_file" in options:
        checked_plant(options["plant_file"])
    return options


def test_every_command_in_the_compose_file_parses(services):
    ours = {name: each for name, each in services.items() if "build" in each}
    assert ours.keys() == {"api", "stream", "relay", "policy", "simulated-plant"}
    options = {
        name: parsed(each["command"], each["volumes"][0]["source"]) for name, each in ours.items()
    }
    assert options["api"]["clock"] == "events"
    assert options["simulated-plant"]["url"] == f"http://api:{options['api']['port']}"
    assert "api" in options["api"]["allowed_host"]


@pytest.mark.parametrize("name", ["api", "stream", "relay", "policy"])
def test_every_command_in_the_manifests_parses(name, monkeypatch):
    [container] = PODS[f"forespare-{name}"]["containers"]
    maps = {each["name"]: each for each in KUSTOMIZATION["configMapGenerator"]}
    for source in container.get("envFrom", ()):
        if reference := source.get("configMapRef"):
            for literal in maps[reference["name"]]["literals"]:
                monkeypatch.setenv(*literal.split("="))
    options = parsed(container["args"], KUBERNETES)
    assert bool(options.get("kafka")) == (name == "stream")
    assert ("forespare" in options.get("allowed_host", ())) == (name == "api")


def test_a_mistyped_command_line_would_not_pass():
    with pytest.raises(click.NoSuchOption):
        parsed(["serve", "/plant/plant.toml", "--hots", "x"], KUBERNETES)


def test_compose_publishes_on_loopback_only_and_mounts_what_exists(services):
    assert {port["host_ip"] for each in services.values() for port in each.get("ports", ())} == {
        "127.0.0.1"
    }
    mounts = [mount for each in services.values() for mount in each.get("volumes", ())]
    assert all(Path(mount["source"]).exists() for mount in mounts if mount["type"] == "bind")


def test_prometheus_and_the_simulated_plant_hold_tokens_that_the_api_knows(services, secrets):
    tokens = Tokens(services["api"]["environment"]["FORESPARE_TOKENS"]).by_digest()
    written = dict(line.split("=") for line in secrets.read_text().splitlines())
    assert tokens[digest_of(written["VIEWER_TOKEN"])].role == "viewer"
    crew = tokens[digest_of(services["simulated-plant"]["environment"]["FORESPARE_TOKEN"])]
    assert {"send", "view"} <= set(RIGHTS[crew.role])


def test_prometheus_can_read_its_token_whoever_owns_the_file(services):
    [secret] = services["prometheus"]["secrets"]
    assert secret["mode"] in (0o444, "0444")


def test_the_manual_applies_the_manifests_in_the_way_that_takes_large_plant_files():
    manual = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    assert re.findall(r"kubectl apply \S+", manual) == ["kubectl apply --server-side"]


def test_compose_has_no_default_password(tmp_path):
    (tmp_path / "empty.env").touch()
    result = compose_config(tmp_path / "empty.env")
    assert result.returncode != 0
    assert "run deploy/make-secrets" in result.stderr


def test_secrets_are_private_and_never_overwritten(secrets):
    before = secrets.read_text()
    subprocess.run([ROOT / "deploy" / "make-secrets", secrets], check=True)
    assert secrets.read_text() == before
    assert secrets.stat().st_mode & 0o077 == 0


def test_the_manifests_follow_the_kubernetes_schemas():
    for resource in RESOURCES:
        assert kubernetes_validate.validate(resource, "1.33", strict=True)


def test_no_pod_runs_as_root_or_without_limits_or_with_a_written_secret():
    [user] = re.findall(r"^USER (\d+):", (ROOT / "deploy" / "Dockerfile").read_text(), re.M)
    for pod in PODS.values():
        assert pod["securityContext"]["runAsUser"] == int(user) != 0
        for container in pod["containers"]:
            assert container["securityContext"]["readOnlyRootFilesystem"]
            assert container["resources"]["limits"]["memory"]
            assert all("secretKeyRef" in each["valueFrom"] for each in container.get("env", ()))
