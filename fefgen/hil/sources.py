"""Where a run's samples come from: a log that is replayed, or a plant in closed loop."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.files import PathLike
from fefgen.base.text import counted
from fefgen.designs.design import Design
from fefgen.estimation.reading import read_for
from fefgen.estimation.replay import longest_told_gap, runs_of, stream
from fefgen.hil.injection import Injection, Schedule
from fefgen.hil.own_plant import guarded, names_of, open_own, own_file, place_of
from fefgen.hil.plant import LinearSimulation, Plant, PlantError, load_plant
from fefgen.hil.unmeasured import Unmeasured
from fefgen.logs.log import Log
from fefgen.plants.benchmarks import PLANTS
from fefgen.plants.hexacopter import Hexacopter
from fefgen.plants.linear import LinearPlant
from fefgen.plants.multirotor import Multirotor

_MULTIROTORS: dict[str, Callable[[int], Multirotor]] = {"quadcopter": Multirotor, "hexacopter": Hexacopter}
BUILT_IN = (*PLANTS, *_MULTIROTORS)
_PLANT_STEPS = 1000
_BLOCK_ROWS = 4096
_LINEAR = 1e-9
"""Of a signal. A linear fault departs from its gain and bias only by rounding."""
_RATE_TOLERANCE = 1e-3
"""Of a sample time. A log's clock drifts by less."""
_DIVERGED = 1e6
"""A model has run away once a signal is this many times the largest value in the design's logs."""


class Sample(NamedTuple):
    """One value for each of the design's channels, and in the last two also for its unmeasured inputs.

    ``logged`` is what the filter gets, ``fault`` what it should estimate, and ``healthy`` each signal
    before its own fault: the commands, and the plant's true outputs.
    """

    logged: Array
    fault: Array
    healthy: Array


def _sample(logged: Array, faulty: Array, healthy: Array, hidden: Array) -> Sample:
    return Sample(logged, np.append(faulty - healthy, hidden), np.append(healthy, np.zeros(len(hidden))))


class SampleSource(Protocol):
    """``starts`` holds the steps at which the filter is started afresh.

    A step that is not ``present`` stands for a sample that the log lacks, and holds NaN.
    """

    dt: float
    times: Array
    present: np.ndarray
    starts: tuple[int, ...]
    schedule: Schedule
    notes: tuple[str, ...]

    def inject(self, injections: Sequence[Injection]) -> None:
        """Take these faults in place of any others, before the first sample."""

    def sample(self, step: int, correction: Array) -> Sample:
        """Return the next sample. ``correction`` is taken off the commands and the measurements."""


class Replay:
    """A log, with faults injected exactly: the plant did get the logged input, so the command changes."""

    def __init__(
        self, design: Design, log: Any, steps: int | None, injections: list[Injection], reading: Mapping
    ) -> None:
        log = read_for(design, log, **reading)
        self.dt = design.dt if design.timed else log.dt
        if not (blocks := list(_blocks(design, log, steps))):
            raise InputError("The log has no samples in this span; choose another.")
        firsts, times, values = zip(*blocks, strict=True)
        self.starts = tuple(first for first in firsts if first is not None)
        self.values, logged = np.vstack(values), np.concatenate(times)
        self.present, rows = ~np.isnan(logged), np.arange(len(logged))
        latest = np.maximum.accumulate(rows * self.present)
        self.times = logged[latest] + (rows - latest) * self.dt
        self.notes = log.notes
        if len(rows) < (steps or 0):
            self.notes += (f"The log has only {log.samples:,} samples.",)
        if missing := int(np.count_nonzero(~self.present)):
            self.notes += (f"The log's gaps were sent as {counted(missing, 'sample')} to refuse.",)
        self._design, self._nu = design, len(design.inputs)
        self.inject(injections)

    def inject(self, injections: Sequence[Injection]) -> None:
        design, rows, width = self._design, np.arange(len(self.times)), len(self._design.channels)
        self.schedule = Schedule(injections, design.signals, self.times, self.dt)
        self._unmeasured = Unmeasured(design, self.schedule, range(width), width)
        self._previous = self.values[0]
        for index, injection in enumerate(injections):
            elapsed = self.schedule.elapsed(index, rows[self.schedule.onsets[index] :])
            gain, _ = injection.fault.distortion(elapsed, 0.0)
            if self.schedule.columns[index] < self._nu and not np.all(gain):
                raise InputError(
                    f"The fault {injection} cannot go into a log, in which that actuator did move; "
                    "use --plant."
                )

    def sample(self, step: int, correction: Array) -> Sample:
        self.schedule.begin(step, self._previous)
        if step in self.starts:
            self._unmeasured.restart()
        hidden, shift = self._unmeasured.step()
        values, nu = self.values[step] + shift, self._nu
        healthy = self.schedule.commanded(values, range(nu))
        faulty = np.append(values[:nu], self.schedule.faulty(values[nu:], range(nu, len(values))))
        if self.present[step]:
            self._previous = faulty
        return _sample(np.append(healthy[:nu], faulty[nu:]), faulty, healthy, hidden)


def _blocks(design: Design, log: Log, steps: int | None) -> Iterator[tuple[int | None, Array, Array]]:
    """Yield the times and samples that `estimate` takes, each block with its step if it begins a run."""
    done = 0
    for run in runs_of(log):
        for index, block in enumerate(stream(run, design.dt, longest_told_gap(design), _BLOCK_ROWS)):
            times, values = (part[: steps and steps - done] for part in block)
            yield None if index else done, times, values
            if (done := done + len(times)) == steps:
                return


class Simulation:
    """A plant under its controller. A model may have channels that the design does not use.

    ``allocated`` holds the columns whose losses the plant's allocation can allow for, and ``route_errors``
    a multirotor's distance from its route at each step.
    """

    starts: tuple[int, ...] = (0,)

    def __init__(
        self,
        design: Design,
        plant: Plant | PathLike,
        steps: int | None,
        injections: list[Injection],
        seed: int,
    ) -> None:
        self.notes: tuple[str, ...] = ()
        self.dt, self._design = design.dt, design
        sizes = [[channel.low, channel.high, channel.spread] for channel in design.channels]
        self._bounds = _DIVERGED * np.abs(sizes).max(axis=1)
        self._new_model: Callable[[], Plant] | None = None
        # The error of an object that the caller made is left to reach the caller, with its traceback.
        file, rest = own_file(plant), None
        self._guard = partial(guarded, file) if file else nullcontext
        if file:
            plant, self.notes = open_own(str(plant), design, seed)
        if isinstance(plant, str | os.PathLike):
            model, rest, self._new_model = _find_model(plant, seed, design.dt if design.timed else None)
            self.dt, self.notes = _sample_time(design, model.dt)
            plant, (inputs, outputs) = self._new_model(), (model.inputs, model.outputs)
        elif isinstance(plant, Plant):
            inputs, outputs = names_of(plant, design)
            # That may be the step of its own integration, so it is no error.
            own = getattr(plant, "dt", None)
            if design.timed and isinstance(own, float) and abs(own / design.dt - 1) > _RATE_TOLERANCE:
                self.notes += (
                    f"The plant has a dt of {own:g}, but each call of its step counts as the design's "
                    f"{design.dt:g} s; check that it advances by that.",
                )
        else:
            raise InputError("The plant is no name or path, and lacks measure, control or step; add them.")
        self._columns, matched = _match(design, inputs, outputs)
        self.notes += matched
        if rest is None:
            rest = np.zeros(len(inputs) + len(outputs))
            rest[self._columns] = design.offsets
        self._nu, self._rest, self._own_inputs = len(inputs), rest, inputs
        self._plant, self._previous = plant, self._rest[self._columns]
        known = {place: column for column, place in enumerate(self._columns.tolist())}
        self._places = [known.get(place, -1) for place in range(len(self._rest))]
        self.route_errors: list[float] = []
        watched = [mode.column for mode in design.modes if mode.actuator and mode.kind == "loss"]
        self.allocated = watched if isinstance(plant, Hexacopter) else []
        self.times: Array = np.arange(steps or _PLANT_STEPS, dtype=np.float64) * self.dt
        self.present = np.ones(len(self.times), bool)
        self.inject(injections)

    def inject(self, injections: Sequence[Injection]) -> None:
        design, places = self._design, self._columns.tolist()
        self.schedule = Schedule(injections, design.signals, self.times, self.dt)
        self._unmeasured = Unmeasured(design, self.schedule, places, len(self._rest), self._own_inputs)

    def sample(self, step: int, correction: Array) -> Sample:
        self.schedule.begin(step, self._previous)
        offset = np.zeros_like(self._rest)
        offset[self._columns] = correction
        plant, nu, places = self._plant, self._nu, self._places
        hidden, shift = self._unmeasured.step()
        with self._guard():
            readings = plant.measure()
        y = _signals(readings, len(places) - nu, "measure", self.times[step]) + shift[nu:]
        looped = isinstance(plant, LinearSimulation) and plant.direct.any()
        if isinstance(plant, LinearSimulation) and looped:
            gain, bias = self.schedule.distortion(places)
            y = plant.with_feedthrough(
                y - plant.direct @ shift[:nu], gain, bias - np.append(gain[:nu] * offset[:nu], offset[nu:])
            )
        measured = self.schedule.faulty(y, places[nu:])
        with self._guard():
            commands = plant.control(measured - offset[nu:])
        command = _signals(commands, nu, "control", self.times[step]) - offset[:nu]
        healthy = np.append(command, y)
        if self._new_model and not (np.abs(healthy[self._columns]) < self._bounds).all():
            raise PlantError(
                f"The simulated loop diverged by {self.times[step]:g} s, as its controller lost the plant; "
                "choose a milder fault, or run without --feedback."
            )
        faulty = np.append(self.schedule.faulty(command, places[:nu]), measured)
        if (
            looped
            and (np.abs(gain * healthy + bias - faulty) > _LINEAR * (np.abs(healthy) + np.abs(bias))).any()
        ):
            raise InputError(
                'A plant with a direct term "d" takes only linear faults; give a loss its zero, and no expo.'
            )
        if isinstance(plant, Multirotor):
            self.route_errors.append(plant.route_error)
        with self._guard():
            plant.step(faulty[:nu] - shift[:nu])
        self._previous = faulty[self._columns]
        logged = np.append(command, measured)
        return _sample(logged[self._columns], faulty[self._columns], healthy[self._columns], hidden)

    def reallocate(self, losses: Array) -> None:
        """Tell the plant's allocation the share that each of the design's channels has lost."""
        assert isinstance(self._plant, Hexacopter)
        shares = np.zeros_like(self._rest)
        shares[self._columns] = losses
        self._plant.reallocate(shares[: self._nu])

    def uncorrected(self, steps: int, *, faults: bool) -> Array | None:
        """Run a model again on the same noise with no board, and return `Sample.healthy` of each step.

        Return None if the loop diverges, or if the plant is the user's own, which is run only once.
        """
        if self._new_model is None:
            return None
        self._plant, self._previous, planned = self._new_model(), self._rest[self._columns], self.schedule
        self.inject(planned.injections if faults else [])
        try:
            none = np.zeros(len(self._columns))
            return np.array([self.sample(step, none).healthy for step in range(steps)])
        except PlantError:
            return None
        finally:
            self.schedule = planned


def _signals(values: ArrayLike, size: int, method: str, time: float) -> Array:
    try:
        signals = np.array(values, np.float64).ravel() if values is not None else np.zeros(0)
    except (TypeError, ValueError) as error:
        raise InputError(f"The plant's {method} returned no numbers; return a list of {size}.") from error
    if len(signals) != size:
        raise InputError(f"The plant's {method} returned {len(signals)} values; the design needs {size}.")
    if not np.isfinite(signals).all():
        raise PlantError(f"The plant's {method} gave NaN or an infinity at {time:g} s; mend the plant.")
    return signals


def _find_model(
    name: PathLike, seed: int, dt: float | None
) -> tuple[LinearPlant | Multirotor, Array, Callable[[], Plant]]:
    """Return a model, its signals at rest, and a function that starts a run of it."""
    if isinstance(name, str) and name in _MULTIROTORS:
        vehicle = _MULTIROTORS[name](seed)
        return vehicle, vehicle.hover, lambda: _MULTIROTORS[name](seed)
    if isinstance(name, str) and name in PLANTS:
        model = PLANTS[name]()
        rest = np.zeros(len(model.names))
    elif os.path.lexists(Path(name)):
        model, rest = load_plant(name, dt)
    else:
        raise InputError(
            f"There is no plant {name}; name FILE.py:NAME, FILE.fmu, a model's file, "
            f"or one of {', '.join(BUILT_IN)}."
        )
    return model, rest, lambda: LinearSimulation(model, rest, seed)


def _sample_time(design: Design, dt: float) -> tuple[float, tuple[str, ...]]:
    """Return the run's sample time, given a model's, and a note on what was assumed."""
    if not design.timed:
        return dt, (f"The design has no sample time, so it is taken to be the plant's {dt:g} s.",)
    if abs(dt / design.dt - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"The plant's sample time is {dt:g} s, but the design's is {design.dt:g} s; "
            "use a plant and a design of the same rate."
        )
    return design.dt, ()


def _match(
    design: Design, its_inputs: tuple[str, ...], its_outputs: tuple[str, ...]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the plant's column for each of the design's channels, and a note on what was assumed."""
    inputs, outputs = (tuple(one.name for one in side) for side in (design.inputs, design.outputs))
    names, its_names = inputs + outputs, its_inputs + its_outputs
    places = [
        first + place
        for first, ours, theirs in ((0, inputs, its_inputs), (len(its_inputs), outputs, its_outputs))
        for name in ours
        if (place := place_of(name, theirs)) is not None
    ]
    if len({*places}) == len(names):
        return np.array(places), ()
    # A name that both use in different places shows that their orders differ.
    if (len(inputs), len(outputs)) != (len(its_inputs), len(its_outputs)) or any(
        place_of(name, its_names) not in (None, place) for place, name in enumerate(names)
    ):
        raise InputError(
            f"The design has inputs [{', '.join(inputs)}] and outputs [{', '.join(outputs)}], but the plant "
            f"has [{', '.join(its_inputs)}] and [{', '.join(its_outputs)}]; use a plant that fits."
        )
    pairs = ", ".join(f"{ours} is {theirs}" for ours, theirs in zip(names, its_names, strict=True))
    note = f"The plant's channels have other names and were matched by position: {pairs}."
    return np.arange(len(names)), (note,)
