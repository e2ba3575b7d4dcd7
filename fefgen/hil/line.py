"""The byte stream to a board, and the serial port that is one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from fefgen.base.errors import CheckError, InputError
from fefgen.base.extras import require

_POLL = 0.005
"""Seconds that a read waits. It is fixed, since pyserial sets up the port anew when it changes."""


class BoardError(CheckError):
    """The board fell silent, went away or broke the protocol."""


class Line(Protocol):
    """Both calls return soon, and raise `BoardError` if the other end is gone."""

    def read(self) -> bytes:
        """Return what has arrived, after a short wait if nothing has."""

    def write(self, data: bytes) -> None:
        """Send bytes. What a full line does not take is lost, as on a noisy one."""


class _SerialLine:
    def __init__(self, port: Any, full: type[Exception]) -> None:
        self._port, self._full = port, full

    def read(self) -> bytes:
        with self._watching():
            return bytes(self._port.read(self._port.in_waiting or 1))

    def write(self, data: bytes) -> None:
        with self._watching(), suppress(self._full):
            self._port.write(data)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BoardError(
                f"The board on {self._port.port} was lost: it was unplugged, stopped or reset, "
                "or another program reads the port; check its cable and power."
            ) from error


@contextmanager
def serial_line(device: str, baud: int, timeout: float) -> Iterator[Line]:
    """Open a serial port with 8 data bits, no parity, 1 stop bit and no flow control."""
    serial = require("serial", "hil", "A serial port")
    try:
        port = serial.Serial(device, baud, timeout=_POLL, write_timeout=timeout, exclusive=True)
    except (ValueError, OverflowError) as error:
        raise InputError(f"Cannot set {device} to {baud} baud ({error}); choose another --baud.") from error
    except OSError as error:
        raise InputError(f"Cannot open the port {device}: {_cause(error)}.") from error
    try:
        yield _SerialLine(port, serial.SerialTimeoutException)
    finally:
        # Closing waits for unsent bytes, which a stalled board never takes. A lost port fails
        # here with an error that differs from system to system.
        with suppress(Exception):
            port.reset_output_buffer()
        with suppress(OSError):
            port.close()


def _cause(error: OSError) -> str:
    if error.errno == errno.EACCES:
        return "permission is denied; join the group that owns it, often dialout"
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return "another program holds it; close that one"
    cause = "it does not exist" if error.errno == errno.ENOENT else "it is no usable serial port"
    if error.errno != errno.ENOENT:
        cause += f" ({os.strerror(error.errno) if error.errno else error})"
    found = require("serial.tools.list_ports", "hil", "A serial port").comports()
    others = ", ".join(sorted(port.device for port in found))
    return f"{cause}; plug the board in, " + (f"or choose from {others}" if others else "or use --board")
