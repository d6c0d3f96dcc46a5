"""Write the dashboards' JSON: `python -m deploy.grafana.generate`, from the repository's root."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana import health, plant

FOLDER = Path(__file__).with_name("dashboards")


def dashboards() -> dict[str, str]:
    """Each file's text, by its name."""
    files = {}
    for name, builder in {"plant": plant.build(), "health": health.build()}.items():
        dashboard = builder.build()
        for number, panel in enumerate(dashboard.panels or (), 1):
            panel.id_val = number
        model = json.loads(JSONEncoder().encode(dashboard))
        for link in model["links"]:
            # The SDK always sets it, and Grafana's menu leaves out a link of this type.
            del link["placement"]
        files[f"{name}.json"] = json.dumps(model, sort_keys=True, indent=1) + "\n"
    return files


if __name__ == "__main__":
    for file, text in dashboards().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
