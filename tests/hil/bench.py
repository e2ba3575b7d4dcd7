"""What the tests of hardware in the loop share: built firmware, and a cable that misbehaves on request."""

import os
import re
import select
import subprocess
import threading
import tty
from contextlib import contextmanager
from functools import cache

import numpy as np

import fefgen
from fefgen.plants.benchmarks import vtol

PATIENT = 120
"""A time-out that a loaded machine does not reach."""

STRICT = (
    "-Wall -Wextra -Werror -pedantic -Wconversion -Wshadow -Wbad-function-cast -Wundef -Wdouble-promotion"
)
END = b"\xc0"


@cache
def _aircraft_design():
    plant = vtol()
    log = plant.experiment(10_000, np.random.default_rng(0))
    roles = {"inputs": plant.inputs, "outputs": plant.outputs, "faults": plant.inputs}
    return fefgen.design(log, names=plant.names, dt=plant.dt, **roles)


def aircraft(folder, dtype="float32"):
    """Emit the filter for the aircraft's actuators, without the harness, and return its folder."""
    fefgen.emit(_aircraft_design(), folder, name="vtol", dtype=dtype)
    return folder


def build(compiler, folder, main="ports/fef_posix.c", flags=""):
    """Build a folder that was emitted with the harness, as its user would."""
    sources = [main, "fef_hil.c", "fef.c", "fef_selftest.c"]
    options = f"-std=c99 -O1 {STRICT} {flags}".split()
    subprocess.run([compiler, *options, "-I.", "-o", "board", *sources], cwd=folder, check=True)
    return folder / "board"


def change_one_coefficient(source):
    """Change a coefficient of the first state's update by a thousandth."""
    text = source.read_text()
    update = re.search(r"s->x\[0\] =[^;]*?(\d+\.\d+(?:e[-+]?\d+)?)f \*", text)
    source.write_text(f"{text[: update.start(1)]}{float(update[1]) * 1.001!r}{text[update.end(1) :]}")


def intact(frame):
    return frame


class Cable:
    """A pseudo-terminal wired to a firmware process. Each frame passes a function that may change it."""

    def __init__(self, firmware):
        self.to_board = self.to_host = intact
        self._firmware, self._board, self._connected = firmware, None, True
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self.reset()

    def reset(self):
        self._stop_board()
        pipe = subprocess.PIPE
        self._board = subprocess.Popen([self._firmware, "--stdio"], stdin=pipe, stdout=pipe, bufsize=0)

    def unplug(self):
        self._connected = False

    def on_request(self, number, action):
        """Act just before the board gets its ``number``-th distinct request; the hello is number 1."""
        seen = set()

        def count(frame):
            if frame not in seen:
                seen.add(frame)
                if len(seen) == number:
                    action()
            return frame

        self.to_board = count

    def carry(self):
        pending = {True: b"", False: b""}
        while self._connected:
            for end in select.select([self._near, self._board.stdout], [], [], 0.02)[0][:1]:
                outward = end == self._near
                data = os.read(end if outward else end.fileno(), 4096)
                *pieces, pending[outward] = (pending[outward] + data).split(END)
                for piece in filter(None, pieces):
                    frame = (self.to_board if outward else self.to_host)(END + piece + END)
                    if self._connected:
                        os.write(self._board.stdin.fileno() if outward else self._near, frame)
        self._stop_board()
        os.close(self._near)
        os.close(self._far)

    def _stop_board(self):
        if self._board:
            self._board.kill()
            self._board.communicate()


@contextmanager
def cable_to(firmware):
    cable = Cable(firmware)
    thread = threading.Thread(target=cable.carry)
    thread.start()
    try:
        yield cable
    finally:
        cable.unplug()
        thread.join()


@contextmanager
def own_terminal(firmware):
    """Start the POSIX port as its user would, and give the path that it prints."""
    with subprocess.Popen([firmware], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()
