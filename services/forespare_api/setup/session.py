"""One set-up in the console, from the first upload to the running plant.

The files and answers are held in memory, so nothing is written until a person starts the plant.
"""

import logging
import shutil
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from forespare.errors import ConflictError, InputError, UnavailableError
from forespare.setup import Exports, Outcome, Progress, Reading, build, interpret, read_exports
from forespare.setup.exports import MAX_FILES
from forespare.tables import Upload
from forespare_api.console.forms import MAX_EXPORT_BYTES

log = logging.getLogger(__name__)
_PATIENCE_AT_STOP = 20.0


class Starter(Protocol):
    """What the process does with the plant once its files are written."""

    def start(self, outcome: Outcome, progress: Progress) -> None:
        """Load the history and run the plant. From then on, its application answers."""

    def is_unused(self) -> bool:
        """Whether the database is known to hold no event."""


class _StoppedError(InputError):
    """Raised from a step's progress, which ends it with nothing left behind."""


@dataclass(frozen=True, slots=True)
class SetupState:
    """While `steps` is not empty, work is going on, and its last is `share` done."""

    files: Mapping[str, Upload] = field(default_factory=dict)
    exports: Exports | None = None
    answers: Mapping[str, str] = field(default_factory=dict)
    reading: Reading | None = None
    refusals: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By id, the latest answers that were not taken, each with why."""
    is_waiting: bool = False
    """Whether a start was put off for a question that is open or new."""
    failure: str | None = None
    written: Outcome | None = None
    """A plant whose files are there, and which has not started."""
    steps: tuple[str, ...] = ()
    share: float = 0.0


class SetupSession:
    """Everyone who may set up sees the same one. `state` is replaced whole, never changed."""

    def __init__(self, folder: Path, starter: Starter) -> None:
        self.folder, self.state = folder, SetupState()
        self._starter, self._lock = starter, threading.Lock()
        self._worker: threading.Thread | None = None
        self._is_cancelled = self._is_closing = False

    def change_files(self, added: Sequence[Upload] = (), removed: Collection[str] = ()) -> None:
        """Read the files anew in the background. One with a known name replaces the earlier one."""
        names = [each.name for each in added]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two of the files are named {twice[0]}. Rename one.")
        with self._lock:
            before = self._idle_state()
            files = {name: each for name, each in before.files.items() if name not in removed}
            files |= dict(zip(names, added, strict=True))
            size = sum(len(each.content) for each in files.values())
            if len(files) > MAX_FILES or size > MAX_EXPORT_BYTES:
                raise InputError(
                    f"The console takes {MAX_FILES} files, of {MAX_EXPORT_BYTES // 2**20} MiB in "
                    "all. For more, use `forespare setup`."
                )
            gone = [f":{name}" for name in (*names, *removed)]
            kept = {id: a for id, a in before.answers.items() if not any(n in id for n in gone)}
            self._begin("Reading the files", lambda: self._read(files, kept))

    def answer(self, answers: Mapping[str, str], *, start: bool) -> None:
        """Take the answers that fit; an empty one withdraws the earlier one.

        With `start`, the plant is then made, unless there is something new for a person to see.
        """
        with self._lock:
            before = self._idle_state()
            if before.exports is None or before.reading is None:
                raise ConflictError("The files are no longer here. Upload them again.")
            self.state = state = _with_answers(before, before.exports, answers)
            assert state.reading
            seen = {each.id for each in before.reading.questions}
            is_new = any(q.is_asked and q.id not in seen for q in state.reading.questions)
            if start and state.reading.is_ready and not (is_new or state.refusals):
                self._begin("Checking the answers", self._make)
            elif start and (is_new or state.reading.unanswered):
                self.state = replace(state, is_waiting=True)

    def start_again(self) -> None:
        with self._lock:
            if self.state.written and not self.state.steps:
                self._begin("Storing the parts", self._make)

    def cancel(self) -> None:
        self._is_cancelled = True

    def close(self) -> None:
        """Stop what is going on. A plant that is written stays, and is found at the next start."""
        self._is_closing = True
        if self._worker:
            self._worker.join(_PATIENCE_AT_STOP)

    def _idle_state(self) -> SetupState:
        if self.state.steps or self.state.written:
            raise ConflictError("The set-up has gone on meanwhile. Go back to see how it stands.")
        return self.state

    def _begin(self, step: str, work: Callable[[], SetupState]) -> None:
        def run() -> None:
            try:
                self.state = work()
            except _StoppedError:
                self.state = replace(self.state, steps=())
            except Exception as error:
                self.state = replace(self.state, steps=(), failure=_explained(error))

        self._is_cancelled = False
        self.state = replace(self.state, steps=(step,), share=0.0, failure=None)
        self._worker = threading.Thread(target=run, name="The set-up", daemon=True)
        self._worker.start()

    def _progress(self, step: str, share: float) -> None:
        if self._is_cancelled or self._is_closing:
            raise _StoppedError("The set-up was stopped.")
        steps = self.state.steps
        self.state = replace(
            self.state, steps=(*(s for s in steps if s != step), step), share=share
        )

    def _read(self, files: dict[str, Upload], answers: dict[str, str]) -> SetupState:
        if not files:
            return SetupState()
        exports = read_exports(list(files.values()), progress=self._progress)
        self._progress("Recognising the tables", 0)
        return _with_answers(SetupState(files, exports, answers), exports, {})

    def _make(self) -> SetupState:
        was_there, outcome = self.folder.exists(), self.state.written
        if outcome is None:
            assert self.state.reading
            outcome = build(self.state.reading, self.folder, self._progress)
            self.state = replace(self.state, written=outcome)
        try:
            self._progress("Storing the parts", 0)
            self._starter.start(outcome, self._progress)
        except Exception:
            if not (was_there or self._is_closing) and self._starter.is_unused():
                shutil.rmtree(self.folder)
                self.state = replace(self.state, written=None)
            raise
        return SetupState(steps=self.state.steps, share=1.0)  # the files are let go


def _with_answers(state: SetupState, exports: Exports, new: Mapping[str, str]) -> SetupState:
    """An earlier answer that no longer fits, as after a table's kind has changed, is dropped."""
    answers = {id: answer for id, answer in {**state.answers, **new}.items() if answer}
    refusals = {}
    try:
        reading = interpret(exports, answers)
    except InputError:
        wanted, answers, reading = answers, {}, interpret(exports, {})
        for id in sorted(wanted, key=lambda id: (not id.startswith("table:"), id not in new)):
            try:
                reading = interpret(exports, answers | {id: wanted[id]})
            except InputError as error:
                if id in new:
                    refusals[id] = (wanted[id], str(error).removeprefix(f"{id}: "))
            else:
                answers[id] = wanted[id]
    return replace(
        state, answers=answers, reading=reading, refusals=refusals, failure=None, is_waiting=False
    )


def _explained(error: Exception) -> str:
    if isinstance(error, InputError | UnavailableError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} cannot be written: {error.strerror}."
    log.error("The set-up failed", exc_info=error)
    return "Forespare failed on these files; its log has the cause."
