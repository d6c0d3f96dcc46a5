"""From an ERP's exports to a plant's folder: `read_exports`, `interpret`, then `build`.

Nothing here prints or prompts, so the command line and the console share it.
"""

from forespare.setup.building import Outcome, build, check_folder
from forespare.setup.exports import Exports, Progress, read_exports
from forespare.setup.questions import Question
from forespare.setup.reading import Reading, interpret
from forespare.setup.recognition import TableReading
from forespare.setup.vocabulary import KINDS, ROLES

__all__ = [
    "KINDS",
    "ROLES",
    "Exports",
    "Outcome",
    "Progress",
    "Question",
    "Reading",
    "TableReading",
    "build",
    "check_folder",
    "interpret",
    "read_exports",
]
