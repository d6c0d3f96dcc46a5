"""Every `sh` block in the docs runs, page by page, in a scratch copy of the repository's root."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.files import ROOT
from tests.support.servers import free_port

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("examples/*/*.md")),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def named(pages):
    return [pytest.param(page, id=str(page.relative_to(ROOT))) for page in pages]


@pytest.mark.parametrize("page", named(page for page in PAGES if blocks(page, "sh")))
def test_the_commands_on_a_page_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")  # no command can change the originals
    script = "".join(blocks(page, "sh")).replace("/tmp/", f"{tmp_path}/")
    script = re.sub(r"(?<=:|\s)8000\b", str(free_port()), script)
    # `make` would run these very tests; .ci/run covers it.
    script = re.sub(r"^make .*", ":", script, flags=re.M)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (tmp_path / "output").open("w+") as output:
        shell = subprocess.Popen(
            ["bash", "-exc", f"trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n{script}"],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "no_proxy": "127.0.0.1"},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            shell.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
    assert shell.returncode == 0, (tmp_path / "output").read_text()[-3000:]


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    [example] = blocks(ROOT / "docs" / "events-and-api.md", "python")
    exec(example, {})
    assert "Order 1 SEAL-40" in capsys.readouterr().out


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {file}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
