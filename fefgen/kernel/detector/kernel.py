"""A detector as a `Kernel`: its logic, working on the members of ``NAME_state``."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fefgen.kernel.detector import running
from fefgen.kernel.detector.constants import Constants
from fefgen.kernel.detector.lanes import Lanes, Layout
from fefgen.kernel.guard.admission import Admission
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.state import Flag, History, Member, Output, leave

_FLAGS = {"calibrating": Flag.CALIBRATING, "outside": Flag.OUTSIDE_SCHEDULE, "unexplained": Flag.UNEXPLAINED}


def _declared(c: Constants, nz: int) -> list[tuple[str, bool, tuple[int, ...], str, str]]:
    """Return each member's name, whether it is real, its shape, the macro of its length, and its meaning."""
    outputs, faults = (c.ny,), (c.nf,)
    members = [
        ("window", True, (nz, c.past + 1), "NX", f"each channel's last {c.past + 1} steps, newest first"),
        ("residual", True, outputs, "NY", "of the latest step, less the baseline and the standing faults"),
        ("noise", True, outputs, "NY", "the mean square of its changes, in the log's"),
        ("baseline", True, outputs, "NY", "the residual's slowest mean"),
        (
            "means",
            True,
            (len(c.views.labels or ()), c.ny),
            "",
            "the running means of each view, over their gain",
        ),
        ("wander", True, (c.nw, c.ny), "", "the mean square of each window's mean, in the log's"),
        ("sizes", True, faults, "NF", "of each fault that stands, in stated sizes; or 0"),
        ("information", True, faults, "NF", "behind each of those"),
        ("repeats", False, outputs, "NY", "how often each output has just repeated its value"),
        ("learned", False, (), "", "steps since the baseline was last learned afresh"),
        ("turn", False, (), "", "the window whose wander was followed last; or the baseline"),
        ("candidate", False, (), "", "twice the fault that fitted last, plus 1, or 2 if negative; or 0"),
        ("streak", False, (), "", "for how many steps in a row"),
        ("waited", False, (), "", "steps in a row for which a change was suspected"),
        ("former", False, (), "", "the fault that was blamed or ended last, plus 1; or 0"),
        ("since", False, (), "", "steps since then"),
        ("unexplained", False, (), "", "steps for which that flag stays"),
        ("suspect", False, (), "", "the output that raised it, plus 1"),
        ("alarms", False, (), "", "a bit for each fault that stands"),
        ("standing", False, (), "", "how many those are"),
    ]
    if c.watches_sensors:
        members.append(("onset", True, (), "", "by which a sensor jumped clearly on the last step; or 0"))
        members.append(("jumped", False, (), "", "that sensor's fault"))
    if c.has_losses:
        members.append(("levers", True, (c.nw, c.nf), "", "the same of what drives each loss, less 1"))
        members.append(("losses", True, faults, "NF", "of each fault, from 0 to 1"))
        members.append(("weak", False, (), "", "a bit for each fault that stands as a loss"))
    if c.calibration:
        members.append(("accepted", True, outputs, "NY", "the baseline at the end of the calibration"))
        members.append(("calibrating", False, (), "", "steps of the calibration to come"))
    if c.envelope:
        members.append(("level", True, (), "", "the scheduling channel, smoothed"))
        members.append(("outside", False, (), "", "whether that is beyond the envelope"))
    if c.bands:
        shape = len(c.bands.along), 2, c.ny
        members.append(("bands", True, shape, "", "of each band: real parts, then imaginary"))
        members.append(("tones", True, faults, "NF", "each fault's part of the loudest band"))
        members.append(("ringing", False, (), "", "a bit for each fault that stands as an oscillation"))
    return members


@dataclass(frozen=True, eq=False)
class DetectorKernel(Kernel):
    constants: Constants
    admission: Admission
    settling_steps: int

    @property
    def past(self) -> int:
        return self.constants.past

    @property
    def order(self) -> int:
        return self.nz * (self.past + 1)

    @property
    def nf(self) -> int:
        return self.constants.nf

    @property
    def terms(self) -> int:
        return sum(field.values.size for table in self.constants.tables for field in table.fields)

    @property
    def settling(self) -> int:
        return self.settling_steps

    @property
    def calibration(self) -> int:
        return self.constants.calibration

    @property
    def losses(self) -> np.ndarray:
        return np.array([mode.way.is_share for mode in self.constants.modes])

    @property
    def parts(self) -> str:
        return "parts/detector"

    @property
    def alarm_rule(self) -> str:
        slots = self.constants.slots
        return (
            f"At most {'one bit is' if slots == 1 else f'{slots} bits are'} set. A bit stays until the "
            "samples show that its fault has ended. The estimates of the other faults are zero."
        )

    @property
    def own_outputs(self) -> list[Output]:
        lost = (
            "Give the share of its effect that each part has lost, from 0 to 1. It is 0 for a fault that is "
            "not blamed, and for one that is blamed for another change, which its estimate in f then shows."
        )
        suspected = "Return the index into y, plus 1, of the output that made the signals unexplained; or 0."
        lossy = tuple(np.flatnonzero(self.losses).tolist())
        return [
            *[Output("losses", "loss", "share that is lost", lost, lossy)] * bool(lossy),
            Output("suspect", "suspect", "the suspected output, from 1; or 0", suspected),
        ]

    @cached_property
    def own_members(self) -> list[Member]:
        return [
            *(
                Member(name, meaning, real, math.prod(shape) if shape else 0, extent, _FLAGS.get(name))
                for name, real, shape, extent, meaning in _declared(self.constants, self.nz)
            ),
            Member("settling", "steps until the window is full"),
            *self.admission.members,
        ]

    @cached_property
    def layout(self) -> Layout:
        """The members of the state that a lane holds."""
        return {name: (real, shape) for name, real, shape, *_ in _declared(self.constants, self.nz)}

    @cached_property
    def initial(self) -> dict[str, Any]:
        values: dict[str, Any] = dict.fromkeys(("noise", "wander"), self.raw_dtype.type(1))
        values |= {"since": int(self.constants.rules.young), "calibrating": self.calibration}
        return {name: value for name, value in values.items() if name in self.layout}

    def start_settling(self, state: np.ndarray) -> None:
        # The sample before the first one is unknown, so the first step may lack none.
        state["settling"], state["missing"] = self.settling, self.admission.tolerated

    def rest_at(self, state: np.ndarray, w: np.ndarray) -> None:
        """Do nothing: the window fills with real samples while the detector settles."""

    def count_refused(self, state: np.ndarray) -> None:
        self.admission.count_refused(state)

    def started(self, count: int = 1) -> Lanes:
        """Return lanes as after a start."""
        return self._start.copy_of(np.zeros(count, int))

    @cached_property
    def _start(self) -> Lanes:
        lanes = Lanes.zeros(self.layout, self.raw_dtype)
        for name, value in self.initial.items():
            getattr(lanes, name)[:] = value
        return lanes

    def update(
        self, state: np.ndarray, w: np.ndarray, margins: np.ndarray | None, history: History
    ) -> tuple[np.ndarray, np.ndarray]:
        steps = np.arange(len(w))
        settling, first = steps < state["settling"], int(state["settling"]) - steps == self.settling
        admitted = steps >= self.admission.admit(state, len(w), history)
        return self.advance(state, w, admitted, first, history), settling

    def advance(
        self, state: np.ndarray, w: np.ndarray, admitted: np.ndarray, first: np.ndarray, history: History
    ) -> np.ndarray:
        """Take steps that have passed the guard. Return their estimates."""
        lane, names = self.started(), self.layout
        for name in names:
            getattr(lane, name).flat = state[name]
        f = np.empty((len(w), self.nf), self.raw_dtype)
        after = Lanes.zeros(self.layout, self.raw_dtype, len(w))
        for step in range(len(w)):
            now = slice(step, step + 1)
            running.update(self.constants, lane, w[now].T, admitted[now], first[now])
            f[now] = running.report(self.constants, lane).T
            after.reals[:, now], after.counts[:, now] = lane.reals, lane.counts
        members = {name: getattr(after, name).reshape(-1, len(w)).T for name in names}
        leave(state, history, **{name: m if state[name].ndim else m[:, 0] for name, m in members.items()})
        return f
