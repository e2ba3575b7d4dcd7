"""Requests and their replies over a line that may drop, corrupt or repeat frames."""

import re
import secrets
from time import perf_counter

from fefgen.hil.framing import Decoder, Frame, encode
from fefgen.hil.line import BoardError, Line

REPLY = 0x80
"""The bit that marks a frame as the board's."""

_SEQUENCES = 2**16
_SHORTEST_WAIT = 0.03
_FIRST_ROUND_TRIP = 0.06
_CONSOLE_BYTES = {0x0A: "LF", 0x0D: "CR", 0x11: "XON", 0x13: "XOFF"}
"""A line in text mode changes or swallows these, and the board then ignores the request."""


class Link:
    """Sends one request at a time, and again until it is answered.

    ``retries`` counts the repeats of the last request, and ``round_trip`` is the time from its first
    sending to its reply.
    """

    def __init__(self, line: Line, timeout: float) -> None:
        self._line, self._timeout = line, timeout
        self._decoder = Decoder()
        # A random start keeps a late reply to an earlier run from passing as one of ours.
        self._sequence = secrets.randbelow(_SEQUENCES)
        self._usual_round_trip = _FIRST_ROUND_TRIP
        self._answered = self._echoes = False
        self._unproven = set(_CONSOLE_BYTES)
        self.retries, self.round_trip = 0, 0.0

    def request(self, kind: int, payload: bytes = b"") -> Frame:
        """Return the board's reply, or raise `BoardError` after the time-out."""
        self._sequence = (self._sequence + 1) % _SEQUENCES
        request = encode(Frame(kind, self._sequence, payload))
        self._decoder.forget_noise()
        self.retries, began = 0, perf_counter()
        deadline, wait = began + self._timeout, max(4 * self._usual_round_trip, _SHORTEST_WAIT)
        while True:
            self._line.write(request)
            wait = min(wait, self._timeout / 8)
            if reply := self._reply_by(min(perf_counter() + wait, deadline)):
                break
            if perf_counter() >= deadline and self.retries:
                raise BoardError(self._silence(request))
            # If this computer was suspended, the board has not had its second chance yet.
            deadline = max(deadline, perf_counter() + wait) if not self.retries else deadline
            self.retries, wait = self.retries + 1, 2 * wait
        self.round_trip = perf_counter() - began
        if self._answered:  # the first reply also waited for the board to boot
            self._usual_round_trip += (self.round_trip - self._usual_round_trip) / 8
        self._answered = True
        self._unproven.difference_update(request)
        return reply

    def _reply_by(self, deadline: float) -> Frame | None:
        while True:
            # Look at the clock first, so that a reply which came in time is always read.
            late = perf_counter() >= deadline
            for frame in self._decoder.feed(self._line.read()):
                if not frame.kind & REPLY:
                    self._echoes = True
                elif frame.sequence == self._sequence:
                    return frame
            if self._decoder.translation:
                raise BoardError(
                    f"The board or its port turns {self._decoder.translation}, which breaks the replies; "
                    "turn off newline translation, or write to the UART without stdio."
                )
            if late:
                return None

    def _silence(self, request: bytes) -> str:
        noise = self._decoder.noise
        texts = re.findall(rb"[ -~]{8,}", noise)
        if texts:
            heard = f'it sent only text such as "{max(texts[-3:], key=len)[:80].decode()}"'
        elif noise:
            heard = "it sent only bytes that form no frame"
        else:
            heard = "the line only echoes the requests" if self._echoes else "it is silent"
        if self._answered and not noise and (new := sorted(self._unproven.intersection(request))):
            return (
                f"The board stopped answering for {self._timeout:g} s at the first request that holds "
                f"the byte {' or '.join(_CONSOLE_BYTES[byte] for byte in new)}; turn off newline "
                "translation and software flow control, and if they are off check its cable, power and stack."
            )
        if self._answered:
            return (
                f"The board stopped answering for {self._timeout:g} s ({heard}); "
                "check its cable, power and stack, or raise --timeout."
            )
        return (
            f"The board did not answer in {self._timeout:g} s ({heard}); check that it runs the harness "
            "of fefgen emit --with hil at this baud rate, or raise --timeout."
        )
