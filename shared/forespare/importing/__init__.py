"""A user's own tables as events, by way of a mapping file."""

from forespare.importing.conversion import convert
from forespare.importing.known_plant import KnownPlant
from forespare.importing.mapping import Mapping, load_mapping, parse_mapping
from forespare.importing.result import Conversion
from forespare.importing.snapshots import ListOptions
from forespare.tables import Upload

__all__ = [
    "Conversion",
    "KnownPlant",
    "ListOptions",
    "Mapping",
    "Upload",
    "convert",
    "load_mapping",
    "parse_mapping",
]
