"""Settings that make the whole test run cheaper: files in memory, one BLAS thread, less GC."""

import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from forespare_cli.main import raise_gc_thresholds

_MEMORY = Path("/dev/shm")
_ROOM = 8 * 2**30


def _memory_has_room():
    if not os.access(_MEMORY, os.W_OK):
        return False
    may_execute = not os.statvfs(_MEMORY).f_flag & os.ST_NOEXEC
    return may_execute and shutil.disk_usage(_MEMORY).free > _ROOM


def _keep_files_in_memory(config):
    """Each database is a thousand files, which a disk takes seconds to sync and to delete."""
    folder = Path(tempfile.mkdtemp(prefix="tests-", dir=_MEMORY))
    folder.chmod(0o1777)
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Set TMPDIR to look at the tests' files afterwards."""
    if "TMPDIR" not in os.environ and _memory_has_room():
        _keep_files_in_memory(config)
    # Idle BLAS threads spin, on cores that the other workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    raise_gc_thresholds()


def pytest_collection_finish():
    """Spare every later garbage collection the modules and tests, which all stay."""
    gc.freeze()
