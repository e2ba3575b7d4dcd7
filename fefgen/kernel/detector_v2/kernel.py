"""A detector as a `Kernel`: its logic, working on the members of ``NAME_state``."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.kernel.detecting import DetectorKernel, Spelling
from fefgen.kernel.detector_v2.blame import NOBODY
from fefgen.kernel.detector_v2.probes import busy_steps, detector_probes
from fefgen.kernel.detector_v2.rehearsal import rehearsal
from fefgen.kernel.detector_v2.running import RunningDetector
from fefgen.kernel.detector_v2.tables import tables
from fefgen.kernel.front.dropouts import Dropouts
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.probes.probe import Probe
from fefgen.kernel.rehearsal import Rehearsal
from fefgen.kernel.state import Flag, History, Member, Members, Output, leave

_ROUNDED_STEPS = 200
_OF_HYPOTHESES = {
    "match": "of each hypothesis: its signature times the residual, summed",
    "strength": "its signature times itself, summed",
    "standing": "what the blamed fault scored on the same steps",
    "size": "its best fit, in stated sizes",
    "score": "its log-likelihood against no fault",
    "steps": "its steps of evidence, up to the least for a blame; 0 if it is not held",
    "age": "the age of its signature at the next step",
}
_OF_BLAME = {
    "usual": "the variance of an output's residual, as calibrated",
    "noise": "the same, lately",
    "ending": "the score for the blamed fault's end",
    "ending_steps": "the steps of evidence for that end",
    "ending_age": "the age of that end at the next step",
}
_COUNTS = {"steps", "age", "ending_steps", "ending_age"}


@dataclass(frozen=True, eq=False)
class KernelV2(DetectorKernel):
    """``fresh`` is the detector as after a start, and holds every constant. It is never run itself.

    ``peaks`` holds for each channel a large power of two from which no step overflows, for test signals.
    """

    fresh: RunningDetector
    settling_steps: int
    peaks: np.ndarray

    @property
    def dropouts(self) -> Dropouts:
        assert isinstance(self.front.gaps, Dropouts)
        return self.front.gaps

    @property
    def past(self) -> int:
        return self.fresh.blame.past

    @property
    def order(self) -> int:
        return self.nz * self.past

    @property
    def nf(self) -> int:
        return len(self.fresh.modes)

    @property
    def terms(self) -> int:
        residual = self.fresh.residual
        return residual.taps.size + residual.effects.size + 16 * len(self.fresh.blame.hypotheses) * self.ny

    @property
    def settling(self) -> int:
        return self.settling_steps

    @property
    def losses(self) -> np.ndarray:
        return self.fresh.residual.losses

    @property
    def parts(self) -> str:
        return "parts/detector_v2"

    @property
    def calibration(self) -> int:
        return self.fresh.to_calibrate

    @property
    def alarm_rule(self) -> str:
        return (
            "At most one bit is set: that of the blamed fault. It stays until the samples show that the "
            "fault has ended, or that another explains them much better. The estimates of the other "
            "faults are zero."
        )

    @property
    def own_outputs(self) -> list[Output]:
        manual = (
            "Give the share of its effect that each part has lost, from 0 to 1. It is 0 for a fault that "
            "is not blamed, and for a bias."
        )
        lossy, part = tuple(np.flatnonzero(self.losses).tolist()), f"{self.parts}/losses.c.j2"
        losses = Output("losses", "loss", "share that is lost", manual, lossy, self._shares, part)
        return [losses] if lossy else []

    def _shares(self, members: Members) -> np.ndarray:
        blamed = members("alarms")[..., None] >> np.arange(self.nf) & 1
        return blamed.astype(self.raw_dtype) * members("share")[..., None]

    @cached_property
    def own_members(self) -> list[Member]:
        count = len(self.fresh.blame.hypotheses)
        members = [
            Member("window", f"each channel's last {self.past} steps, newest first", True, self.order, "NX"),
            Member("residual", "of the latest step that gave evidence, whitened", True, self.ny, "NY"),
            *(Member(name, text, name not in _COUNTS, count, "NH") for name, text in _OF_HYPOTHESES.items()),
            *(Member(name, text, name not in _COUNTS) for name, text in _OF_BLAME.items()),
            Member("blamed", "the blamed hypothesis, while there is an alarm"),
            Member("alarms", "the blamed fault's bit"),
            Member("settling", "steps until the window is full"),
        ]
        if self.has_losses:
            members.append(Member("share", "of a blamed loss, from 0 to 1", True))
        if self.fresh.calibrating:
            members.append(Member("trim", "the residual's mean, as calibrated", True, self.ny, "NY"))
            members.append(Member("calibrating", "steps of the calibration to come", flag=Flag.CALIBRATING))
        if self.fresh.scale:
            members.append(Member("level", "the scheduling channel, smoothed", True))
            members.append(
                Member("outside", "whether that is beyond the envelope", flag=Flag.OUTSIDE_SCHEDULE)
            )
        return members

    @cached_property
    def initial(self) -> dict[str, Any]:
        one = self.raw_dtype.type(1)
        values = {"usual": one, "noise": one, "ending_age": self.past}
        return values | ({"calibrating": self.fresh.to_calibrate} if self.fresh.calibrating else {})

    def start_settling(self, state: np.ndarray) -> None:
        # The sample before the first one is unknown, so the first step may lack none.
        state["settling"], state["missing"] = self.settling, self.dropouts.tolerated

    def rest_at(self, state: np.ndarray, w: np.ndarray) -> None:
        """Do nothing: the window fills with real samples while the detector settles."""

    def update(
        self, state: np.ndarray, w: np.ndarray, margins: np.ndarray | None, history: History
    ) -> tuple[np.ndarray, np.ndarray]:
        running, notes = self._resumed(state), list[tuple]()
        entries = running.residual.entries(w)
        lines = np.vstack([state["window"].reshape(self.nz, self.past).T[::-1], entries])
        windows = sliding_window_view(lines, self.past + 1, axis=0)[:, :, ::-1]
        settling = np.arange(len(w)) < state["settling"]
        passed = self.dropouts.admit(state, len(w), history)

        def note() -> None:
            whole = history.full or len(notes) == len(w) - 1
            notes.append((*running.blamed, running.to_calibrate, running.level, whole and _memory(running)))

        for sample in w[:passed]:
            running.pass_over(sample)
            note()
        running.follow(windows[passed:].transpose(0, 2, 1), w[passed:], note)

        blamed, sizes, to_calibrate, levels, memories = zip(*notes, strict=True)
        kept = slice(0 if history.full else -1, None)
        members = {name: np.array([memory[name] for memory in memories[kept]]) for name in memories[-1]}
        members["window"] = windows[kept, :, :-1].reshape(-1, self.order)
        leave(state, history if history.full else History(False), **members)
        faults, size = np.array(blamed), np.array(sizes, self.raw_dtype)
        leave(state, history, alarms=(faults != NOBODY) << np.maximum(faults, 0))
        if self.has_losses:
            leave(state, history, share=np.where(self.losses[faults], np.minimum(size, 1), 0))
        if self.fresh.calibrating:
            leave(state, history, calibrating=np.array(to_calibrate))
        if running.scale:
            level = np.array(levels, self.raw_dtype)
            leave(state, history, level=level, outside=np.abs(running.scale.positions(level)) > 1)
        return running.additive(faults, size, entries), settling

    def tables(self, literal: Spelling) -> dict[str, object]:
        return tables(self, literal)

    def probes(self) -> Iterator[Probe]:
        return detector_probes(self)

    @cached_property
    def rehearsal(self) -> Rehearsal:
        return rehearsal(self)

    def busy_steps(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return busy_steps(self)

    def rounding_errors(self, design: Design, exact: Kernel) -> Array:
        assert isinstance(exact, KernelV2)
        rng = np.random.default_rng(0)
        samples = design.offsets + design.spreads * rng.standard_normal(
            (_ROUNDED_STEPS, self.past + 1, self.nz)
        )
        found = []
        for one in self, exact:
            residual, windows = one.fresh.residual, one.encode(samples) - one.offsets
            positions = one.nearest(np.linspace(-1, 1, _ROUNDED_STEPS))
            found.append(residual.matches(residual.entries(windows), positions, one.fresh.trim, NOBODY))
        error = np.sqrt(np.mean((found[0].residual - found[1].residual) ** 2))
        signatures = np.sqrt(found[1].strength.mean(axis=0).max(axis=1))
        return exact.fresh.residual.sizes * error / np.maximum(signatures, error + np.finfo(np.float64).tiny)

    def _resumed(self, state: np.ndarray) -> RunningDetector:
        running = self.fresh.fork()

        def read(name: str) -> Any:
            """Python's own numbers are quicker, but would turn float32 into float64."""
            return state[name].tolist() if running.real is float or name in _COUNTS else state[name][()]

        for name in _OF_HYPOTHESES:
            for hypothesis, value in zip(running.blame.hypotheses, read(name), strict=True):
                setattr(hypothesis, name, value)
        for name in _OF_BLAME:
            setattr(running.blame, name, read(name))
        running.blame.blamed = int(state["blamed"]) if state["alarms"] else NOBODY
        running.latest = state["residual"].copy()
        if running.calibrating:
            running.trim = state["trim"].copy()
            running.set_calibration(int(state["calibrating"]))
        if running.scale and state["settling"] != self.settling:
            running.level = read("level")
        return running


def _memory(running: RunningDetector) -> dict[str, Any]:
    """Return the members of the state that no caller sees."""
    blame = running.blame
    memory: dict[str, Any] = {name: [getattr(h, name) for h in blame.hypotheses] for name in _OF_HYPOTHESES}
    memory |= {name: getattr(blame, name) for name in _OF_BLAME}
    memory |= {"blamed": max(blame.blamed, 0), "residual": running.latest}
    return memory | ({"trim": running.trim} if running.detector.calibration else {})
