"""The zeros that end a file when the power failed after its length was written, but before its data."""

from pathlib import Path

from fefgen.logs.log import WARNING

_BLOCK = 1 << 16


def before_zeros(path: Path) -> int:
    """Return a file's length without the zeros at its end. Some of them may belong to its last message."""
    with path.open("rb") as stream:
        for stop in range(path.stat().st_size, 0, -_BLOCK):
            start = stream.seek(max(0, stop - _BLOCK))
            if kept := len(stream.read(stop - start).rstrip(b"\0")):
                return start + kept
    return 0


def zeros_warning(label: str, cut: int, length: int) -> str:
    return (
        f"{WARNING}{label} ends in {length - cut:,} bytes of zeros, as after a power loss; "
        f"it was read up to the cut at byte {cut:,}."
    )
