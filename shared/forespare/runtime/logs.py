"""Logs for the long-running commands: a line of text on a terminal, else one JSON object a line.

Log through the standard `logging` module; what is given as `extra` becomes fields.
"""

import logging
import os
import re
import sys

import structlog
from structlog.typing import EventDict, Processor

from forespare.errors import InputError

_PASSWORD = re.compile(r"(?<=://)([^/:@\s]*):[^/\s]*@|\b(password=)\S+")
_CHATTY = ("httpx", "httpcore", "uvicorn", "apprise", "matplotlib", "numba")


def configure_logging() -> None:
    """FORESPARE_LOG_LEVEL and FORESPARE_LOG_FORMAT (json or text) override the defaults."""
    level = os.environ.get("FORESPARE_LOG_LEVEL", "info").upper()
    if level not in logging.getLevelNamesMapping():
        raise InputError(f"FORESPARE_LOG_LEVEL: '{level}' is not debug, info, warning or error.")
    style = os.environ.get("FORESPARE_LOG_FORMAT", "text" if sys.stderr.isatty() else "json")
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(
            colors=False, exception_formatter=structlog.dev.plain_traceback
        )
        if style == "text"
        else structlog.processors.JSONRenderer()
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[
                structlog.processors.TimeStamper(fmt="iso"),
                structlog.stdlib.add_log_level,
                structlog.stdlib.add_logger_name,
                structlog.stdlib.ExtraAdder(),
            ],
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                _hide_passwords,
                renderer,
            ],
        )
    )
    logging.basicConfig(level=level, handlers=[handler], force=True)
    for name in _CHATTY:  # some of them log whole URLs, which can hold a secret
        logging.getLogger(name).setLevel(logging.WARNING)


def without_passwords(text: str) -> str:
    return _PASSWORD.sub(lambda found: f"{found[2]}***" if found[2] else f"{found[1]}:***@", text)


def _hide_passwords(logger: object, method: str, fields: EventDict) -> EventDict:
    return {
        key: without_passwords(value) if isinstance(value, str) else value
        for key, value in fields.items()
    }
