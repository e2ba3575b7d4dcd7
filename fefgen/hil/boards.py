"""The boards that fefgen can start. The command's help reads this table, so it imports little."""

from typing import NamedTuple


class Board(NamedTuple):
    """The compiler's target, and the port among the harness's files."""

    target: str
    port: str


BOARDS = {
    "mps2-an386": Board("cortex-m4f", "mps2"),
    "mps2-an500": Board("cortex-m7", "mps2"),
    "microbit": Board("cortex-m0plus", "microbit"),
    "posix": Board("host", "posix"),
}
"""All but "posix", which is a process on this computer, are QEMU's machines of the same name."""
