"""Calling other people's readers, which print and raise as they please."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import polars as pl

from fefgen.base.errors import FefgenError, InputError

_STREAMS_LOCK = threading.RLock()


@contextmanager
def guarded(label: str, kind: str) -> Iterator[None]:
    """Turn whatever a damaged file makes a library raise into a sentence."""
    try:
        yield
    except (FefgenError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
        raise InputError(
            f"{label} cannot be read as {kind} ({cause}); "
            "it may be damaged or cut off, so copy or export it again."
        ) from error


@contextmanager
def hushed() -> Iterator[io.StringIO]:
    """Catch what a library prints. The streams belong to the whole process, hence the lock."""
    said = io.StringIO()
    with _STREAMS_LOCK, redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield said
