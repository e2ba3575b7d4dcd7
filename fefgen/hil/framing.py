"""Frames on a byte stream: a type, a sequence number, a payload and a CRC-32, delimited by SLIP."""

import re
import struct
import zlib
from typing import NamedTuple

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_STRAY_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")
_HEAD, _CHECK = struct.Struct("<BH"), struct.Struct("<I")

_LONGEST = 4096
"""Bytes kept while no delimiter comes: several times the longest frame."""

_TRANSLATIONS = {
    "LF into CR LF": (b"\n", b"\r\n"),
    "LF into LF CR": (b"\n", b"\n\r"),
    "CR into CR LF": (b"\r", b"\r\n"),
}
"""What consoles do to line ends."""


class Frame(NamedTuple):
    kind: int
    sequence: int
    payload: bytes = b""


def encode(frame: Frame) -> bytes:
    """Return a frame's bytes. The leading delimiter parts it from any noise before it."""
    body = _HEAD.pack(frame.kind, frame.sequence) + frame.payload
    body += _CHECK.pack(zlib.crc32(body))
    return _END + body.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    """Finds the intact frames in a stream, and keeps the end of what else came.

    ``translation`` names a change of line ends, once a broken frame's CRC has proved it.
    """

    def __init__(self) -> None:
        self._pending = b""
        self._rejected = b""
        self.translation = ""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, pending = (self._pending + data).split(_END)
        self._pending = pending[-_LONGEST:]
        frames = []
        for piece in filter(None, pieces):
            if frame := _decode(piece):
                frames.append(frame)
            else:
                self._rejected = (self._rejected + piece)[-_LONGEST:]
                for name, (sent, received) in _TRANSLATIONS.items():
                    if received in piece and _decode(piece.replace(received, sent)):
                        self.translation = name
        return frames

    @property
    def noise(self) -> bytes:
        """The latest bytes that were in no frame, since `forget_noise`."""
        return self._rejected + self._pending

    def forget_noise(self) -> None:
        self._rejected = b""


def _decode(piece: bytes) -> Frame | None:
    body = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    body, check = body[: -_CHECK.size], body[-_CHECK.size :]
    if len(body) < _HEAD.size or check != _CHECK.pack(zlib.crc32(body)) or _STRAY_ESCAPE.search(piece):
        return None
    kind, sequence = _HEAD.unpack_from(body)
    return Frame(kind, sequence, body[_HEAD.size :])
