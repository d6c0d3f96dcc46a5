"""Compiling with numba, kept on disk between runs."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compile_cached(function: Function, sources: Iterable[Path], **options: object) -> Function:
    """Compile a function that Python calls, from any number of threads.

    numba's cache notices edits to the function's own file only. The other `sources` that it
    draws on go into its name, so that an edited rule is never run in its old form.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    function.__qualname__ += f"_{digest[:12]}"
    try:
        return cast(Function, njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # no folder can be written, as in a read-only container
        return cast(Function, njit(nogil=True, **options)(function))
