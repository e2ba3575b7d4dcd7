"""Seeded random stable designs."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.signal import lfilter

from fefgen.designs.design import AlarmTiming, Channel, Design, Fault, Options, modes_of
from fefgen.designs.detector import Envelope, Watch, filter_of, taps_of
from fefgen.designs.guarding import LONGEST_GAP, guard_for
from fefgen.designs.recovery import with_recovery
from fefgen.designs.rules import Rules
from fefgen.designs.stages import Guard, Recovery, Schedule
from fefgen.designs.vehicle import Vehicle
from fefgen.designs.windows import Facts, Noise, detector_for
from fefgen.synthesis.system import System

KINDS = ("real", "complex", "repeated", "cluster")


def random_design(seed=0, order=8, *, nu=2, ny=4, nf=2, kinds=KINDS, decades=0.0, offset=3.0, radius=0.97):
    """Return a design whose blocks are drawn from ``kinds``.

    Channel spreads lie within ``decades`` of 1, and operating points about ``offset`` spreads from
    zero. White noise of the channels' spreads gives estimates of about their own channel's spread,
    which cross the thresholds often. It rides through no gap unless it is `guarded`.
    """
    rng = np.random.default_rng(seed)
    blocks = []
    while (left := order - sum(map(len, blocks))) > 0:
        blocks.append(_block(rng, rng.choice(kinds) if left > 1 else "real", left, radius))
    a = block_diag(*blocks)
    b = rng.standard_normal((order, nu + ny))
    c = rng.standard_normal((nf, order))
    d = rng.standard_normal((nf, nu + ny))
    gains = np.sqrt(np.diag(c @ solve_discrete_lyapunov(a, b @ b.T) @ c.T + d @ d.T))

    spreads = 10.0 ** rng.uniform(-decades, decades, nu + ny)
    centres = offset * spreads * rng.standard_normal(nu + ny) + 0.0
    names = [f"u{index + 1}" for index in range(nu)] + [f"y{index + 1}" for index in range(ny)]
    channels = [
        Channel(name, "", centre, spread, centre - 4 * spread, centre + 4 * spread)
        for name, centre, spread in zip(names, centres.tolist(), spreads.tolist(), strict=True)
    ]
    columns = sorted(rng.choice(nu + ny, nf, replace=False))
    return Design(
        inputs=tuple(channels[:nu]),
        outputs=tuple(channels[nu:]),
        faults=tuple(_fault(rng, channels[column], nf) for column in columns),
        dt=0.01,
        delay=int(rng.integers(4)),
        filter=System(a, b, c, d).scaled(1 / spreads, spreads[columns] / gains),
        blocks=tuple(map(len, blocks)),
        timing=AlarmTiming(settling=int(rng.integers(5, 20))),
        options=Options("model"),
        guard=replace(guard_for(channels, pace=0), recovery=Recovery()),
    )


def random_signals(design, samples, seed=0):
    """Return white noise around the operating point, with columns ``[u; y]``."""
    spreads = np.array([channel.spread for channel in design.channels])
    return design.offsets + spreads * np.random.default_rng(seed).standard_normal((samples, len(spreads)))


def _block(rng, kind, room, radius):
    if kind == "real":
        return np.array([[rng.uniform(-radius, radius)]])
    if kind == "complex":
        pole = radius * rng.uniform(0.1, 1) * np.exp(1j * rng.uniform(0.01, 3.1))
        return np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])
    size = int(rng.integers(2, min(room, 12) + 1))
    if kind == "repeated":
        pole = rng.uniform(-radius, radius)
        return pole * np.eye(size) + (1 - abs(pole)) * np.eye(size, k=1)
    parts = []
    while (left := size - sum(map(len, parts))) > 0:
        parts.append(_block(rng, rng.choice(KINDS[:2]) if left > 1 else "real", left, 0.7 * radius))
    inside = block_diag(*(np.ones_like(part) for part in parts))
    return block_diag(*parts) + 0.3 * np.triu(rng.standard_normal((size, size))) * (1 - inside)


def _fault(rng, channel, faults):
    threshold = channel.spread * float(rng.uniform(0.8, 1.6))
    noise = threshold / 5
    return Fault(
        channel.name, "good", noise, noise, threshold, 0.7 * threshold, 2 * threshold, (0.0,) * faults
    )


def scheduled(design, channel=0, knots=3, smoothing=0.3, seed=0):
    """Give a design a bank whose knots lie two spreads either side of a channel's operating point."""
    rng, system, along = np.random.default_rng(seed), design.filter, design.channels[channel]
    c, d = (
        np.vstack([m * rng.uniform(0.5, 1.5, m.shape) for _ in range(knots)]) for m in (system.c, system.d)
    )
    sizes = design.spreads[list(design.fault_columns)]
    schedule = Schedule(
        along.name,
        tuple((along.offset + along.spread * np.linspace(-2, 2, knots)).tolist()),
        smoothing,
        biases=tuple(map(tuple, (0.1 * sizes * rng.standard_normal((knots, len(sizes)))).tolist())),
        scales=tuple(map(tuple, rng.uniform(0.5, 1, (knots, len(sizes))).tolist())),
    )
    return replace(design, filter=System(system.a, system.b, c, d), schedule=schedule)


def guarded(design, longest_gap=4):
    """Give a filter the guard of `fefgen.design`, fitted to smooth signals."""
    smooth = lfilter([0.3], [1, -0.95], random_signals(design, 2000) - design.offsets, axis=0)
    guard = guard_for(design.channels, longest_gap / LONGEST_GAP)
    return with_recovery(replace(design, guard=guard), [design.offsets + smooth])


def staged_designs(seed=1, order=5, **options):
    """Return a design for each optional stage, and for all together."""
    plain = random_design(seed, order, **options)
    return {
        "guarded": guarded(plain),
        "held": with_recovery(guarded(plain), ()),
        "averaged": replace(plain, decimation=3),
        "guarded_averaged": guarded(replace(plain, decimation=4), 6),
        "scheduled": scheduled(plain, plain.fault_columns[0]),
        "guarded_scheduled": guarded(scheduled(plain, knots=2, smoothing=1.0)),
        "everything": guarded(replace(scheduled(plain, -1, knots=4), decimation=2)),
    }


def detecting(
    seed=0, past=3, *, nu=2, ny=3, kinds="lb.b.", envelope=None, calibration=0, decades=1.0, loss=0.25, **more
):
    """Return a detector whose residual has about unit variance for `random_signals`.

    ``kinds`` has a letter for each channel: a loss, a loss of a part that reverses, a bias or no fault.
    ``envelope`` is a column.
    ``more`` goes to `diagnosing`.
    """
    rng, plain = np.random.default_rng(seed), random_design(seed, 1, nu=nu, ny=ny, nf=1, decades=decades)
    taps = rng.standard_normal((past + 1, ny, nu + ny)) * 0.7 ** np.arange(past + 1)[:, None, None]
    taps[0, :, :nu] = 0
    taps /= np.sqrt((taps**2).sum(axis=(0, 2), keepdims=True)) * plain.spreads
    span = None
    if envelope is not None:
        taps, along = np.hstack([taps, taps * rng.uniform(-0.3, 0.3, taps.shape)]), plain.channels[envelope]
        span = Envelope(along.name, along.offset - along.spread, along.offset + 2 * along.spread, 0.2, 1.5)
    watched = [(channel, kind) for channel, kind in zip(plain.channels, kinds, strict=True) if kind != "."]
    faults, watches = [], []
    for channel, kind in watched:
        fault = _fault(rng, channel, len(watched))
        if kind in "lr":
            fault = replace(
                fault, kind="loss", zero=channel.offset - (10 if kind == "l" else 0.5) * channel.spread
            )
        size = {"l": loss, "r": 0.9, "b": 2.5 * channel.spread}[kind]
        faults.append(replace(fault, threshold=size / 2, release=size / 4))
        watches.append(Watch(size, float(rng.uniform(9, 15))))
    biases = tuple((0.05 * rng.standard_normal(taps.shape[1])).tolist())
    system, blocks = filter_of(taps)
    design = replace(
        plain,
        faults=tuple(faults),
        delay=0,
        filter=system,
        blocks=blocks,
        timing=AlarmTiming(past),
        guard=Guard(tuple((1000 * plain.spreads).tolist()), tuple((50 * plain.spreads).tolist()), 6),
    )
    return diagnosing(design, watches, biases, span, calibration, **more)


def diagnosing(design, watches, biases, envelope, calibration, *, simultaneous=1, loads=0, ways=None, seed=0):
    """Give a design a detector of odd numbers. ``ways`` holds what more is said of a fault, by its index.

    "curve" gives its loss a thrust curve, "bias" adds a bias, and "tone" an oscillation.
    """
    rng, ny, ways = np.random.default_rng(seed), len(design.outputs), ways or {}
    for index, mode in enumerate(modes_of(design, watches)):
        spelled, spread = [str(mode.way)], mode.channel.spread
        if ways.get(index) == "curve":
            spelled = [str(replace(mode.way, full=mode.channel.offset + 2 * spread, expo=0.65))]
        spelled += [f"bias={2 * spread!r}"] * (ways.get(index) == "bias")
        spelled += [f"oscillation={spread!r},low=4,high=8"] * (ways.get(index) == "tone")
        watches[index] = replace(watches[index], ways=tuple(spelled))
    modes, taps = modes_of(design, watches), taps_of(design.filter)[:, :ny]
    facts = Facts(
        modes,
        tuple(watches),
        taps,
        biases,
        step=0.05,
        deadline=4.0,
        simultaneous=simultaneous,
        calibration=calibration,
        loads=tuple(range(ny - loads, ny)),
        envelope=envelope,
        frozen_after=(4, *rng.choice([0, 3, 6], ny - 1).tolist()),
        poles=tuple((0.9 * np.exp(2j * np.pi / np.array([12, 8, 6]))).tolist()) * ("tone" in ways.values()),
    )
    return replace(design, detector=detector_for(facts, OddNoise(modes, taps, rng), Rules()))


class OddNoise(Noise):
    """Nearly white, but no two variances are alike. Short windows keep the runs short."""

    longest = 12.0

    def __init__(self, modes, taps, rng):
        super().__init__(modes, taps)
        self.rng = rng

    def variances(self, steps, baseline):
        return (white := super().variances(steps, baseline)) * self.rng.uniform(1, 1.5, white.shape)

    def jitters(self):
        return self.rng.uniform(1, 2, self.outputs)


def tumbling():
    """Return a detector of two motors, with three outputs that its vehicle calls gyros."""
    design = detecting(1, 2, nu=2, ny=4, kinds="ll....", loads=2)
    motors, gyros = (tuple(one.name for one in group) for group in (design.inputs, design.outputs[1:]))
    full = max(one.offset + 5 * one.spread for one in design.inputs)
    return replace(design, dt=0.01, vehicle=Vehicle("PX4", "", motors, (1, 2), full - 1, full, gyros, ()))


def detectors():
    """Return a detector of each shape that has C of its own."""
    ways = {0: "tone", 1: "tone", 3: "bias"}
    every = detecting(2, 2, kinds="lbbl.", envelope=2, calibration=40, simultaneous=2, ways=ways)
    sensors = detecting(3, 2, nu=0, ny=3, kinds="bb.", simultaneous=2)
    return {
        "motors": detecting(1, 2, nu=2, ny=4, kinds="ll....", loads=2, ways={0: "curve", 1: "curve"}),
        "tumbling": tumbling(),
        "surfaces": detecting(4, 2, nu=3, ny=3, kinds="rlr...", loads=1, ways={2: "bias"}),
        "sensors": replace(sensors, detector=replace(sensors.detector, lone_gap_steps=1)),
        "smallest": replace(detecting(3, 1, nu=1, ny=1, kinds="l.", loads=1), decimation=2),
        # With this seed the two losses have opposite signs. Otherwise neither could ever be blamed.
        "all_lossy": replace(detecting(4, 1, nu=1, ny=1, kinds="ll", calibration=3), decimation=2),
        "every_part": replace(every, decimation=3),
    }
