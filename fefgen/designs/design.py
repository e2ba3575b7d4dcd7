"""The Design value: a filter with all that emitting, estimating and judging it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from fefgen.base.arrays import Array
from fefgen.designs.bounds import (
    MAX_DECIMATION,
    Count,
    Matrix,
    Persistence,
    Positive,
    Real,
    Share,
    Simultaneous,
    Size,
)
from fefgen.designs.detector import Detector, Watch
from fefgen.designs.stages import Guard, Schedule
from fefgen.designs.vehicle import Vehicle
from fefgen.faults import KINDS
from fefgen.faults.kind import Kind
from fefgen.faults.loss import Loss
from fefgen.faults.spelling import parse_kind
from fefgen.logs.log import Source
from fefgen.synthesis.faults import fault_effect
from fefgen.synthesis.system import System
from fefgen.version import __version__

Verdict = Literal["good", "fair", "poor", "untried"]
Method = Literal["optimal", "hankel", "model"]
Bandwidth = Real | Literal["full"]


@dataclass(frozen=True)
class Channel:
    """A logged signal, with its operating point, standard deviation and range in its own unit."""

    name: str
    unit: str
    offset: Real
    spread: Positive
    low: Real
    high: Real


@dataclass(frozen=True)
class PlantModel:
    """What a design keeps of the model that it was made from.

    Attributes
    ----------
    simulated
        Whether a simulation of the model stood in for a log.
    unmeasured
        The model's inputs that are no channels. Each is a fault of the process, or else a disturbance.
    a, b, c, d
        The system from those to what they add to the channels ``[u; y]``, sample by sample. If the plant
        needs a feedback to hold it, that moves ``u`` too.
    signatures
        With a detector: the taps that each unmeasured input would have as a channel, with a row for each lag.
    """

    source: Source
    simulated: bool
    unmeasured: tuple[Channel, ...]
    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    signatures: tuple[Matrix, ...] = ()

    @property
    def effect(self) -> System | None:
        return System(*map(np.array, (self.a, self.b, self.c, self.d))) if self.unmeasured else None


@dataclass(frozen=True)
class Fault:
    """An additive fault on the channel or unmeasured input of the same name. Sizes are in its unit.

    Attributes
    ----------
    rmse
        Expected error of the estimate for a fault as large as the channel's spread.
    noise
        RMS of the fault-free estimate.
    threshold, release
        The estimate's magnitude that starts an alarm, and the lower one that sustains it.
    smallest_step
        The smallest step that raises an alarm; None if the estimate does not hold a step.
    leakage
        For each fault of the design, its estimate's peak after a unit step of this fault; 0 for itself.
    cause
        Why the verdict is poor, or a detector's is fair, and the remedy. Empty otherwise.
    kind, zero
        A loss takes a share of the channel's distance from ``zero``.
    time_to_alarm
        With a detector: the median seconds until a fault of the stated size is blamed.
    found
        With a detector: the share of such faults that trials found, with no other blamed.
    smallest_supported
        With a detector: the smallest size that could be stated for this log, to a factor of 2.

    With a detector, ``rmse`` is for a fault of the stated size. ``threshold``, ``release`` and
    ``smallest_step`` are sizes too, and shares for a loss; ``leakage`` is the share of this fault's
    trials in which each other fault was blamed.
    """

    name: str
    verdict: Verdict
    rmse: Size
    noise: Size
    threshold: Positive
    release: Positive
    smallest_step: Size | None
    leakage: tuple[Size, ...]
    cause: str = ""
    kind: str = "bias"
    zero: Real = 0.0
    time_to_alarm: Size | None = None
    found: Share | None = None
    smallest_supported: Size | None = None


@dataclass(frozen=True)
class FaultMode:
    """What a fault does to the signals, whatever estimates it.

    ``ways`` are those in which the channel is watched, each at its stated size. The first gives its kind.
    A fault of the ``process`` is an unmeasured input. It counts as an actuator that is never commanded.
    """

    channel: Channel
    column: int
    actuator: bool
    ways: tuple[Kind, ...]
    process: bool = False

    @property
    def way(self) -> Kind:
        return self.ways[0]

    @property
    def kind(self) -> str:
        return self.way.name

    @property
    def zero(self) -> float:
        return self.way.numbers.get("zero", 0.0)

    @property
    def name(self) -> str:
        return self.channel.name

    @property
    def unit(self) -> str:
        return self.channel.unit

    @property
    def part(self) -> str:
        return "process" if self.process else "actuator" if self.actuator else "sensor"

    @property
    def direction(self) -> float:
        """What a unit fault adds to its column of a fault-free log. Told ``u - f``, a plant gets ``u``."""
        return -1.0 if self.actuator else 1.0


@dataclass(frozen=True)
class LeftOut:
    """A stretch that was not learned from, in seconds on its log's clock."""

    log: str
    start: Real
    stop: Real
    reason: str


@dataclass(frozen=True)
class AlarmTiming:
    """Sample counts of the alarm logic.

    An alarm rises once the estimate's magnitude has passed the threshold and has been above the
    release level for ``raise_after`` samples in a row, counting the one that passed. It clears
    after ``clear_after`` samples in a row at or below the release level. For ``settling`` samples
    after a start or a long gap, no alarm changes.
    """

    settling: Count
    raise_after: Persistence = 3
    clear_after: Persistence = 10


@dataclass(frozen=True)
class Options:
    """The options that reproduce a design from its logs. None where one does not apply."""

    method: Method
    past: Count | None = None
    feedthrough: bool | None = None
    noise_floor: Real | None = None
    delay: Count | None = None
    bandwidth: Bandwidth | None = None
    order: Count | None = None
    false_alarm_rate: Real | None = None
    detect: tuple[str, ...] | None = None
    calibrate: Real | None = None
    schedule: str | None = None
    decimate: Count | Literal["auto"] | None = None
    keep_all: bool | None = None
    effect: tuple[str, ...] | None = None
    disturbance: tuple[Annotated[str, Meta(min_length=1)], ...] | None = None
    simultaneous: Simultaneous | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """A stable fault estimation filter.

    With ``z = [u; y] - offsets`` in the log's units, ``filter`` maps ``z(k)`` to the estimate of
    ``f(k - delay)``. Its ``a`` is block diagonal, with ``blocks`` giving the sizes: a real pole,
    a pair ``[[re, im], [-im, re]]``, or a quasi upper triangular cluster of poles.

    With a ``decimation`` of N, the filter steps once on the mean of every N samples. ``dt`` and
    ``delay`` stay in the log's samples, while ``timing`` counts the filter's steps.
    A design that is ``in_flight`` replays only an autopilot log's time in the air.
    With a ``detector``, ``filter`` gives the residual from which that estimates the faults.
    """

    inputs: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    faults: tuple[Fault, ...]
    dt: Positive
    delay: Count
    filter: System
    blocks: tuple[int, ...]
    timing: AlarmTiming
    options: Options
    guard: Guard
    timed: bool = True
    time_channel: str | None = None
    alignment: str = ""
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    made_by: str = f"fefgen {__version__}"
    decimation: Annotated[int, Meta(ge=1, le=MAX_DECIMATION)] = 1
    schedule: Schedule | None = None
    left_out: tuple[LeftOut, ...] = ()
    in_flight: bool = False
    detector: Detector | None = None
    vehicle: Vehicle | None = None
    model: PlantModel | None = None

    def title(self, name: str) -> str:
        """Return a channel as its owner calls it, such as "motor 3 (RCOU.C3)"."""
        if self.vehicle is None or name not in self.vehicle.motors:
            return name
        return f"motor {self.vehicle.numbers[self.vehicle.motors.index(name)]} ({name})"

    def effects(self, samples: Array) -> Array:
        """Return samples ``[u; y]`` with each thrust curve applied, as a detector's filter takes them."""
        return through_curves(self.modes, samples)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Inputs, then outputs: the order of the filter's columns."""
        return self.inputs + self.outputs

    @property
    def signals(self) -> tuple[Channel, ...]:
        """All that a fault can be named after: the channels, then a model's unmeasured inputs."""
        return self.channels + (self.model.unmeasured if self.model else ())

    @property
    def simulated(self) -> bool:
        """Whether it was made from a model with no log."""
        return self.model is not None and self.model.simulated

    @property
    def offsets(self) -> Array:
        return np.array([channel.offset for channel in self.channels])

    @property
    def spreads(self) -> Array:
        return np.array([channel.spread for channel in self.channels])

    @property
    def fault_columns(self) -> tuple[int, ...]:
        """For each fault, the index of its channel in ``signals``."""
        names = [channel.name for channel in self.signals]
        return tuple(names.index(fault.name) for fault in self.faults)

    @property
    def fault_channels(self) -> tuple[Channel, ...]:
        """For each fault, its channel."""
        return tuple(self.signals[column] for column in self.fault_columns)

    @property
    def fault_spreads(self) -> Array:
        return np.array([channel.spread for channel in self.fault_channels])

    @property
    def fault_effect(self) -> System:
        """From the faults to what they add to a fault-free log, sample by sample."""
        unmeasured = self.model.effect if self.model else None
        return fault_effect(self.fault_columns, len(self.inputs), len(self.channels), unmeasured)

    @property
    def modes(self) -> tuple[FaultMode, ...]:
        """For each fault, what it does."""
        return modes_of(self, self.detector.watches if self.detector else None)

    @property
    def order(self) -> int:
        return self.filter.order

    @property
    def spectral_radius(self) -> float:
        return self.filter.spectral_radius


def as_built(design: Design) -> Design:
    """Return a detector's design with the sizes that its step counts in."""
    assert design.detector
    watches = tuple(replace(one, size=one.built_for or one.size) for one in design.detector.watches)
    return replace(design, detector=replace(design.detector, watches=watches))


def modes_of(design: Design, watches: Sequence[Watch] | None) -> tuple[FaultMode, ...]:
    """Return what each fault does, if it is watched for in these ways."""

    def ways(index: int) -> tuple[Kind, ...]:
        fault, watch = design.faults[index], watches[index] if watches else None
        first, *others = [*map(parse_kind, watch.ways if watch else ())] or [KINDS[fault.kind]()]
        zero = {"zero": fault.zero} if "zero" in first.keys() else {}  # noqa: SIM118
        return replace(first, size=watch.size if watch else None, **zero), *others

    outputs = range(len(design.inputs), len(design.channels))
    return tuple(
        FaultMode(design.signals[column], column, column not in outputs, ways(index), column >= outputs.stop)
        for index, column in enumerate(design.fault_columns)
    )


def through_curves(modes: Sequence[FaultMode], samples: Array) -> Array:
    """Return samples in which each command with a curve is its zero plus its effect."""
    result = np.array(samples, float)
    for mode in modes:
        if isinstance(mode.way, Loss) and mode.way.curved:
            result[..., mode.column] = mode.zero + mode.way.effect(result[..., mode.column])
    return result
