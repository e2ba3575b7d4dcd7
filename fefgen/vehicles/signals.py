"""The channels of a recording one by one, each on its own clock."""

import re
from collections.abc import Sequence

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.logs.table import Recording
from fefgen.logs.timing.align import in_order

_MOST_LISTED = 12


class Signals:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.label, self.settings = recording, recording.label, recording.settings
        self._places = {
            heading.name: (stream, at)
            for stream in recording.streams
            for at, heading in enumerate(stream.headings)
        }
        self._loaded: dict[str, Array] = {}

    def has(self, names: Sequence[str]) -> bool:
        return all(name in self._places for name in names)

    def like(self, pattern: str) -> list[str]:
        return [name for name in self._places if re.fullmatch(pattern, name)]

    def rows(self, name: str) -> Array:
        """Return a channel's times and values as two columns."""
        if name not in self._loaded:
            stream, at = self._places[name]
            self._loaded[name] = in_order(stream.load([at]))
        return self._loaded[name]

    def values(self, name: str) -> Array:
        values = self.rows(name)[:, 1]
        return values[np.isfinite(values)]

    def varies(self, name: str) -> bool:
        return self.has([name]) and len(values := self.values(name)) > 1 and values.min() < values.max()

    def rate(self, name: str) -> float:
        """Return the usual number of samples a second, or 0."""
        steps = np.diff(self.rows(name)[:, 0])
        steps = steps[steps > 0]
        return float(1 / steps[steps < 3 * np.median(steps)].mean()) if len(steps) else 0.0

    def other_airframe(self, kind: str, commands: str, sensors: Sequence[str]) -> InputError:
        """Return the error for a vehicle that is no multirotor, with the commands that fit a pattern."""
        inputs = [name for name in self.like(commands) if self.varies(name)][:_MOST_LISTED]
        likely = [f"--inputs {','.join(inputs)}"] * bool(inputs)
        likely += [f"--outputs {','.join(sensors)}"] * bool(sensors)
        hint = f"likely are {' and '.join(likely)}" if likely else "fefgen inspect lists them"
        return InputError(
            f"{self.label} is from {kind}, and channels are found only for a multirotor, so name them "
            f"with --inputs, --outputs and --detect or --faults; {hint}."
        )

    def lacking(self, what: str, remedy: str) -> InputError:
        return InputError(
            f"{self.label} has no {what}; {remedy}, or name other channels with --inputs and --outputs."
        )
