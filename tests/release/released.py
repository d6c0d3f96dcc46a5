"""The fixtures of version 0.1.0. They were written by that version, and are never edited.

- `offer.json.gz`: the facts of each subject, as `python -m tests.release.record` found them.
- `inputs.zip`: its examples and cases, and a mapping and plan settings that use every key.
- `backup.zip`: `db backup` of a simulated plant, whose plant file is `stored/plant.toml` of the
  inputs. It has repair jobs, serial numbers, open orders and suggestions, and pruned parts.
"""

import functools
import gzip
import json
import zipfile
from pathlib import Path

FOLDER = Path(__file__).parent / "0.1.0"
OFFER = FOLDER / "offer.json.gz"
BACKUP = FOLDER / "backup.zip"


@functools.cache
def offer():
    return json.loads(gzip.decompress(OFFER.read_bytes()))


def unpack_inputs(folder):
    with zipfile.ZipFile(FOLDER / "inputs.zip") as archive:
        archive.extractall(folder)
    return folder
