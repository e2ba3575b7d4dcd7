"""Running emitted C on this computer."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from fefgen.base.errors import CheckError, InputError
from fefgen.codegen.folder import Folder
from fefgen.targets.compilers import Compiler
from fefgen.targets.episodes import UNWRITTEN

PATIENCE = 20.0
"""Seconds for one batch of episodes, which takes a sound filter well under one."""


class Host:
    """The driver and the filter as a shared library, loaded afresh by a worker for each batch."""

    batch_terms = 100_000_000

    def __init__(self, emitted: Folder, driver: Path, compiler: Compiler) -> None:
        self._library = driver.with_name("filter.dll" if sys.platform == "win32" else "filter.so")
        self._output = driver.with_name("results")
        sources = emitted.source.absolute(), emitted.selftest.absolute(), driver
        compiler.run(
            "-shared",
            "-fPIC",
            "-fvisibility=default",
            "-iquote",
            emitted.path.absolute(),
            *sources,
            "-o",
            self._library,
        )

    def play(self, episodes: np.ndarray, samples: np.ndarray, result_bytes: int) -> tuple[int, bytes]:
        worker = Path(__file__).with_name("worker.py")
        arguments = self._library, self._output, len(episodes), episodes.nbytes, result_bytes, UNWRITTEN
        self._output.unlink(missing_ok=True)
        try:
            done = subprocess.run(
                [sys.executable, "-P", worker, *map(str, arguments)],
                input=episodes.tobytes() + samples.tobytes(),
                capture_output=True,
                timeout=PATIENCE,
            )
        except subprocess.TimeoutExpired as error:
            raise CheckError(
                f"The C hung for {PATIENCE:g} s and was stopped; emit the filter again."
            ) from error
        if done.returncode or not self._output.exists():
            raise _failure(done.returncode, done.stderr.decode(errors="replace"))
        answer = self._output.read_bytes()
        return answer[-1], answer[:-1]


def _failure(status: int, errors: str) -> Exception:
    last = (errors.strip().splitlines() or [f"exit status {status}"])[-1][:300]
    if "cannot load library" in errors and "undefined symbol" not in errors:
        return InputError(
            f"The compiled C cannot be loaded ({last.partition('.  ')[0].rpartition(': ')[2]}); "
            "use a compiler for this computer, or choose a --target."
        )
    cause = signal.strsignal(-status) if status < 0 else last
    return CheckError(f"The C crashed ({cause}); emit the filter again, or correct the flags.")
