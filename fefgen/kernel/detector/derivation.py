"""From a design to the constants of its step, which are rounded with the same bits on every machine."""

import math
from collections.abc import Iterator

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import CheckError
from fefgen.designs.design import Design, FaultMode
from fefgen.designs.detector import Baseline, Detector, Envelope, Tones, Window, inertia_of
from fefgen.designs.levers import reverses, stated_change, usual_lever
from fefgen.designs.rules import LEAST_LEVER, RELEASE_SIZE
from fefgen.designs.windows import (
    FAINTEST_ENERGY,
    faintest_energy,
    settled_signatures,
    signal_taps,
    typical_signatures,
)
from fefgen.faults.loss import Loss
from fefgen.kernel.detector.arithmetic import LOUDEST, coarse, dot, ordered_sum
from fefgen.kernel.detector.constants import CONFIRMING_STEPS, Constants
from fefgen.kernel.detector.tables import Table
from fefgen.kernel.portable import power_of_two_above
from fefgen.kernel.structure import way_out

LARGEST_LEVER = 16.0
LARGEST_SIZE = 1e4
"""In usual effects, and in stated sizes. They only bound the arithmetic."""
WEAKEST_SENSOR = 0.05
"""A dead sensor no longer shows how much it has lost, so its fault is estimated as for this gain."""

_STRONGEST = 2.0**52
"""The chi-square of a stated fault. Past this, what it explains of a faint mean could be subnormal."""
_WIDEST_SUM = 2.0**26
"""The most variance of a window's sum. Over that, the square of the least sum is still normal in float32."""
_LEAST_STEPS = 3
"""Of any time, in a slow log."""
_NOISE_STEPS = 10
"""At least, behind a noise level. They fix a variance to within about a half."""
_UNSTATED_SIZE = 2.0
"""At which a way to fail that was not stated is watched. It is then blamed from about the stated size."""
_REVERSING_SIZE = 1.5
"""So much more for a part that works both ways. Its loss looks like an offset for a while, and the model's
error at a large command looks like an offset or a gain."""
_UNSTATED_COST = 1.03
"""In margins. Of two ways to fail that fit alike, the stated one must just lead."""
_STANDING_SHARE = 0.4
"""Of a standing fault's energy, whose error counts. Following its size takes up the rest."""
_CARRIED_ODDNESS = 0.25
"""A mean under a carrier is one of products, whose tails are far heavier."""
_LOAD_LEAK = 0.08
"""Of a large load's energy. It moves the inputs, whose effects on other outputs are known roughly."""
_YOUNG_SPANS = 6
"""For so long a blame can be taken back. A load shows in yaw within that, and a module would have acted."""
_SHOWN_ENERGY = 15.0
"""The chi-square from which a window can show a lasting fault by itself, without its onset."""
_LEAST_PRIORITY = 0.3
"""Of a window whose thresholds are raised. It must still be judged when a change is odd."""
_CALIBRATING_SIZE = 1.6
"""A day's trim looks like a lasting fault, so while calibrating that is watched for only at this size."""
_LASTING_ERROR = 0.55
"""Of the gain's error, in the baseline. Its whitening already allows for a healthy part's."""
_LONE_OUTPUT_MISFIT, _TUNED_OUTPUTS = 0.1, 6
"""The misfits of the rules are for so many outputs. They are scaled in a line down to this share for one."""
_GROSS_TRAVELS, _GROSS_SPREADS = 2.0, 15.0
"""No load moves the baseline more than so many travels of the inputs and spreads of the outputs."""
_TONE_SIZE = 0.45
"""Of the stated amplitude, from which an oscillation is blamed. A sine between two bands loses a fifth."""
_HUM = 0.25
"""Of the energy at which it is blamed. It ends at half of that amplitude."""
_LEAST_SHARE, _LEAD = 0.4, 0.15
"""It must explain this share of its band, and this share more than any other fault. A log shows high
frequencies only roughly."""
_LOUDNESS = 0.7
"""Of the loudest window's chi-square. A step rings the bands too, but shows more in a window."""
_IN_RADIANS = "PX4", "ArduPilot"
"""The autopilots whose gyros are known to be in radians a second, on right-handed axes."""
_LONGEST_TUMBLING_STEP = 0.03
"""Seconds. A tumbling vehicle turns through a radian in that time."""
_FLATNESS = 0.8
"""A frame's inertia in yaw less that in roll, over that in pitch: 1 if it is flat, 0.6 with a tall stack."""
_LEAST_CALM = 4.0
"""Of two rates' product, in rad^2/s^2. Below this it turns a vehicle far less than a motor does."""
_LEAST_BLOW = 12.0
"""In units of the noise, so that vibration is no blow."""
_SHAKEN_SIZE, _LEAST_SHAKEN = 0.25, 30.0
"""After a blow the motors race, and the model errs by about this share of a stated loss. Each wander is then
raised to that, and at least to this."""


def constants_of(design: Design, taps: Array, dtype: str) -> Constants:
    """``taps`` have the shape (lags, rows, channels), and lie on the grid of the number type."""
    assert design.detector
    with np.errstate(all="ignore"):
        constants = _Builder(design, design.detector, taps, np.dtype(dtype)).constants()
    finite = all(np.isfinite(field.values).all() for table in constants.tables for field in table.fields)
    loudest = max(np.abs(constants.windows.directions).max(), np.abs(constants.watches.settled).max())
    if constants.carried:
        loudest = max(loudest, np.abs(constants.watches.typical).max())
    least_variance = float(constants.views.variances.min() * constants.rules.least_noise) * LEAST_LEVER
    if not (
        finite and loudest <= LOUDEST and constants.ny * loudest * loudest <= _STRONGEST * least_variance
    ):
        raise CheckError(f"A constant of the detector is out of {dtype}'s range; {way_out(dtype)}.")
    return constants


class _Builder:
    def __init__(self, design: Design, detector: Detector, taps: Array, dtype: np.dtype) -> None:
        self.design, self.detector, self.taps, self.dtype = design, detector, taps, dtype
        self.modes, self.rules, self.ny = design.modes, detector.rules, len(design.outputs)
        self.lossy = [mode for mode in self.modes if mode.way.is_share]
        self.carried = tuple(fault for fault, mode in enumerate(self.modes) if reverses(mode))
        self.pulses = signal_taps(design, taps)
        self.settled = settled_signatures(self.modes, self.pulses)
        self.typical = typical_signatures(self.modes, self.settled, detector.carriers)
        self.faintest = faintest_energy(self.typical[:, : self.ny])
        self.lengths = np.array([window.steps for window in detector.windows])
        self.peaks = np.array(
            [[self._peak(mode, 1 / steps) for mode in self.modes] for steps in self.lengths]
        )
        self.watches_sensors = not all(mode.actuator for mode in self.modes)
        self.entry_taps = taps.astype(dtype)
        for mode in self.lossy:
            on_effect = taps[:, :, mode.column] * -usual_lever(mode)
            self.entry_taps[:, :, mode.column] = coarse(on_effect.astype(dtype))

    def constants(self) -> Constants:
        detector, gyros = self.detector, self._gyros()
        return Constants(
            self.dtype,
            self.modes,
            nu=len(self.design.inputs),
            ny=self.ny,
            past=len(self.taps) - 1,
            nw=len(self.lengths),
            slots=min(detector.simultaneous, len(self.modes)),
            calibration=detector.calibration,
            loads=detector.loads,
            carried=self.carried,
            newest=tuple((channel, row) for channel, row in np.argwhere(self.entry_taps[0].T).tolist()),
            gyros=gyros,
            rules=self._rules(),
            channels=self._channels(),
            levers=self._levers(),
            outputs=self._outputs(),
            watches=self._watches(),
            windows=self._windows(),
            views=self._views(),
            envelope=self._envelope(detector.envelope) if detector.envelope else None,
            bands=self._bands(detector.tones) if detector.tones else None,
            tumble=self._tumble(gyros) if gyros else None,
        )

    def _steps(self, spans: float) -> int:
        return max(round(spans * self.detector.span), _LEAST_STEPS)

    def _peak(self, mode: FaultMode, gain: float) -> Array:
        """Return a window's largest answer to a fault, since a sensor's bias may show at its onset alone.

        An actuator's lasting answer is taken where that shows, as its onset may point another way. A
        single step is fitted to a sensor's first, which is exact.
        """
        pulses = self.pulses[:, :, mode.column] * (mode.direction * stated_change(mode))
        answers, mean = np.add.accumulate(pulses), np.zeros(self.taps.shape[1])
        if gain == 1 and _is_sensor(mode):
            return np.asarray(answers[0])
        means = [answers[-1], *(mean := mean + gain * (answer - mean) for answer in answers)]
        energies = [math.fsum(one[: self.ny] ** 2) for one in means]
        lasts = mode.actuator and energies[0] * (2 / gain - 1) > _SHOWN_ENERGY
        return np.asarray(means[0 if lasts else int(np.argmax(energies))])

    def _probe(self, mode: FaultMode) -> tuple[Array, float]:
        """Return the row that reads a size from a first step, and what it reads from the second."""
        first, echo = self.pulses[:2, : self.ny, mode.column] * (mode.direction * stated_change(mode))
        weighted = first / self.detector.windows[0].variances[0]
        probe = weighted / max(math.fsum(weighted * first), 1.0) * _is_sensor(mode)
        return probe, math.fsum(probe * (first + echo))

    def _rules(self) -> Table:
        rules, span, table = (
            self.rules,
            self.detector.span,
            Table(self.dtype, "rules", "The decision's constants."),
        )
        at_zero = sum(
            ordered_sum(self.taps[:, :, m.column]) * (m.zero - m.channel.offset) for m in self.lossy
        )
        patience = max(round(rules.patience * self.lengths[-1]), _LEAST_STEPS + 1)
        learning, hold = self._steps(rules.learning_spans), self._steps(rules.hold_spans)
        table.coarse("biases", np.array(self.detector.biases) + at_zero, "of the filter's rows", "NR")
        if (newest := self.entry_taps[0].T).any():
            table.real("newest_taps", newest[newest != 0], "those on the newest step that are not zero", "NT")
        table.real("noise_gain", 1 / max(span, _NOISE_STEPS), "by which the noise follows")
        table.real("noise_clip", rules.noise_clip, "a step counts for at most so many levels")
        table.real("least_noise", rules.least_noise, "of the log's")
        table.real("margin", rules.margin, "by which a fault must fit better than any other")
        table.real("suspicion", rules.suspicion, "the evidence that makes a fault a candidate")
        table.real("least_size", rules.least_size, "of the watched one, whose evidence is weighed")
        table.real("standing_share", _STANDING_SHARE, "of the standing faults' energy, whose error counts")
        table.real("release_size", RELEASE_SIZE, "below which a blame ends")
        table.real("odd_energy", RELEASE_SIZE * RELEASE_SIZE * self.faintest, "below which no change is odd")
        table.real("first_information", rules.least_evidence, "behind a new size")
        table.real(
            "memory", max(self.faintest * span, rules.ample_evidence), "the most information that is kept"
        )
        table.real("most_standing", LOUDEST * LOUDEST, "bounds the energy of the standing faults")
        if self.watches_sensors:
            table.real("onset_caution", CONFIRMING_STEPS, "the factor on the threshold of a single step")
        if self.lossy:
            table.real("least_lever", LEAST_LEVER, "of a part's usual effect")
            table.real("largest_lever", LARGEST_LEVER, "which only bounds the arithmetic")
        if self.carried:
            table.real("carried_oddness", _CARRIED_ODDNESS, "the share of it that counts under a carrier")
            table.real("stronger_cost", _UNSTATED_COST * rules.margin, "of a gain where a loss was stated")
            table.real("stronger_size", _UNSTATED_SIZE * _REVERSING_SIZE, "at which that is watched")
        if 0 < len(self.detector.loads) < self.ny:
            table.real("load_leak", _LOAD_LEAK, "of a load's energy, which may show where it does not push")
            table.real(
                "gain_variance", rules.gain_error * rules.gain_error, "of a fault's effect on an output"
            )
        if self.detector.calibration:
            table.real("calibrating_size", _CALIBRATING_SIZE, "at which a lasting fault is watched meanwhile")
        if self.detector.tones:
            table.real("hum", _HUM, "of the energy at which an oscillation is blamed, below which it ends")
            table.real("least_share", _LEAST_SHARE, "of its band that it must explain")
            table.real("lead", _LEAD, "of that, which no other fault explains")
            table.real("loudness", _LOUDNESS, "of the band, beside the loudest window")
        table.count("learning", learning, "steps of a new baseline before anything is judged")
        table.count("flag_delay", min(learning, patience - 1), "steps of suspicion before the flag")
        table.count("patience", patience, "steps of suspicion before a change is learned")
        table.count("hold", hold, "steps after a blame or its end in which no other is made; also the flag's")
        table.count(
            "young", max(self._steps(_YOUNG_SPANS), hold + 1), "steps for which a blame can be taken back"
        )
        return table

    def _channels(self) -> Table:
        names = [channel.name for channel in self.design.channels]
        table = Table(self.dtype, "channels", "The FIR filter's taps on the earlier steps.", names)
        table.real("taps", self.entry_taps[1:].transpose(2, 0, 1), "by lag, from 1", "PAST", "NR")
        return table

    def _levers(self) -> Table:
        meaning = "A channel that can suffer a loss enters the window as its effect over its usual effect."
        table = Table(self.dtype, "levers", meaning, [mode.name for mode in self.lossy])
        usual = np.array([-usual_lever(mode) for mode in self.lossy])
        table.real("per_usual", 1 / usual, "one over that")
        rests = np.array([mode.channel.offset - mode.zero for mode in self.lossy])
        table.coarse("rest", rests / usual, "the distance from its zero at the operating point")
        ways = [mode.way for mode in self.lossy if isinstance(mode.way, Loss)]
        if any(way.curved for way in ways):
            expos = np.array([way.expo or 0.0 for way in ways])
            spans = np.where(expos, np.array([way.span for way in ways]) / usual, 0.0)
            table.coarse("span", spans, "up to which its effect bends; 0 for one that does not")
            table.coarse("linear", 1 - expos, "the curve's coefficients")
            table.coarse("square", np.where(expos, expos / spans, 0.0), "")
        return table

    def _outputs(self) -> Table:
        design, sensors, window = self.design, self.detector.sensors, self.detector.windows[:3][-1]
        table = Table(
            self.dtype, "outputs", "Each row of the residual.", [one.name for one in design.outputs]
        )
        jitters, whitening = (
            np.array([one.jitter for one in sensors]),
            np.array(self.detector.baseline.whitening),
        )
        long_run = np.array(window.variances[0]) * (2 * window.steps - 1)
        travels = _GROSS_SPREADS * design.spreads
        for column, channel in enumerate(design.inputs):
            zero = next((mode.zero for mode in self.lossy if mode.column == column), channel.offset)
            travels[column] = _GROSS_TRAVELS * max(channel.high - channel.low, abs(channel.offset - zero))
        reach = dot(np.abs(ordered_sum(self.taps)[: self.ny]).T, travels[:, None]) + _GROSS_SPREADS
        table.real("weight", 1 / np.array(self.detector.windows[0].variances[0]), "one over its variance")
        table.real("per_jitter", 1 / jitters, "one over the mean square of its changes in the log")
        table.real("rough_level", [one.rough_level for one in sensors], "in the next noisiest output's noise")
        table.real("gross_level", reach, "a baseline beyond this is never normal")
        table.coarse("whitening", whitening, "its row of the baseline's whitening", "NY")
        start = self.rules.start_error * dot(whitening.T * whitening.T, long_run[:, None])
        table.coarse(
            "start_variance", np.minimum(start, LOUDEST), "what a baseline of one step adds to that row"
        )
        table.count(
            "frozen_after", [one.frozen_after for one in sensors], "exact repeats; 0 if it often rests"
        )
        if self.watches_sensors:
            faults = {mode.column - len(design.inputs): fault + 1 for fault, mode in enumerate(self.modes)}
            table.count(
                "fault", [faults.get(output, 0) for output in range(self.ny)], "its own, plus 1; or 0"
            )
        return table

    def _watches(self) -> Table:
        modes, rules, ny = self.modes, self.rules, self.ny
        meaning = "Each fault. Its sizes count in the stated size."
        table = Table(self.dtype, "watches", meaning, [mode.name for mode in modes])
        sizes, costs = zip(*map(self._offset, modes), strict=True)
        onsets, settled = self.peaks[0, :, :ny].T, self.settled[:, :ny].T
        table.coarse("settled", self.settled, "what an offset adds to the filter's rows", "NR")
        table.real("change", [stated_change(mode) for mode in modes], "what it adds to its channel")
        table.real(
            "offset_size", np.clip(sizes, 1 / LARGEST_SIZE, LARGEST_SIZE), "at which an offset is watched"
        )
        table.real("offset_cost", np.multiply(costs, _UNSTATED_COST * rules.margin), "0 if that was stated")
        table.real("largest", [_largest_size(mode) for mode in modes], "its largest size")
        if self.lossy:
            shares = np.array([mode.way.amount * mode.way.is_share for mode in modes])
            table.real(
                "share", shares * [-mode.direction for mode in modes], "of a loss; negative for a sensor's"
            )
            table.real("largest_loss", 1 / np.where(shares, shares, 1), "the size at which all is lost")
            one_sided = [mode.way.is_share and not reverses(mode) for mode in modes]
            table.count("one_sided", one_sided, "whether a loss shows in a plain mean")
        if self.carried:
            energies = np.maximum(dot(self.typical[:, :ny].T, self.typical[:, :ny].T), FAINTEST_ENERGY)
            table.coarse("typical", self.typical, "its direction under a carrier", "NR")
            table.real("per_energy", 1 / energies, "one over the square of that")
            firsts = {fault: len(self.lengths) * (place + 1) for place, fault in enumerate(self.carried)}
            table.count(
                "first_view",
                [firsts.get(f, 0) for f in range(len(modes))],
                "under its carrier; 0 if it has none",
            )
        if tones := self.detector.tones:
            table.real("tone_threshold", self._thresholds(tones.cautions), "for an oscillation")
        table.count(
            "persists", 2 * dot(onsets, settled) > dot(onsets, onsets), "whether it shows after its onset"
        )
        if self.watches_sensors:
            table.count("is_sensor", list(map(_is_sensor, modes)), "whether its onset is exact")
            probes, sequels = zip(*map(self._probe, modes), strict=True)
            table.coarse("probe", probes, "turns a sensor's first step into its size", "NY")
            table.coarse("sequel", sequels, "what that gives of the second step, if the fault lasts")
        # Only a loss reads its channel. A fault of the process has none, and is never a loss.
        table.count("column", [0 if mode.process else mode.column for mode in modes], "its index into [u; y]")
        return table

    def _offset(self, mode: FaultMode) -> tuple[float, bool]:
        """Return the size at which a channel is watched for an offset, and whether that was not stated."""
        if added := next((way.amount for way in mode.ways if way.drive != "channel"), 0.0):
            return added / abs(stated_change(mode)), False
        ends = mode.way.lever(np.array([mode.channel.low, mode.channel.high])) / usual_lever(mode)
        return _UNSTATED_SIZE * (_REVERSING_SIZE * np.abs(ends).max() if reverses(mode) else 1), True

    def _thresholds(self, cautions: tuple[float, ...]) -> Array:
        return np.array([watch.threshold for watch in self.detector.watches]) * cautions

    def _windows(self) -> Table:
        detector, rules, ny, count = self.detector, self.rules, self.ny, len(self.lengths)
        every: list[Window | Baseline] = [*detector.windows, detector.baseline]
        labels = [*(f"{steps:g} step{'s' * int(steps != 1)}" for steps in self.lengths), "the baseline"]
        table = Table(self.dtype, "windows", "Each running mean, and last the baseline.", labels)
        halves = self.settled.reshape(len(self.modes), -1, ny).transpose(2, 0, 1)
        lasting = dot(np.transpose(detector.baseline.whitening)[:, None, None], halves[..., None])
        scale = _LONE_OUTPUT_MISFIT + (1 - _LONE_OUTPUT_MISFIT) * (ny - 1) / (_TUNED_OUTPUTS - 1)
        levels = np.array([*(window.odd_level for window in detector.windows), 0.0])
        wander = rules.wander_windows * self.lengths
        table.real("gain", [1 / one.steps for one in every], "by which it follows")
        table.real(
            "wander_gain", [*np.minimum((count + 1) / wander, 0.5), 0], "by which that follows, in its turn"
        )
        table.coarse(
            "directions",
            [*self.peaks, lasting.reshape(self.settled.shape)],
            "each fault's largest effect on it",
            "NF",
            "NR",
        )
        table.real("errors", list(self._errors()), "each row's variance for a unit of a fault's energy", "NY")
        table.real(
            "thresholds", [self._thresholds(one.cautions) for one in every], "of each fault's evidence", "NF"
        )
        caution = rules.caution(detector.loads)
        misfits = [rules.most_misfit / caution] * count + [rules.lasting_misfit]
        table.real("most_misfit", np.multiply(misfits, scale), "what a fault or a load may leave unexplained")
        table.real("odd_level", levels, "the chi-square that raises the flag")
        if 0 < len(detector.loads) < ny:
            retractions = rules.margin * levels / (caution * rules.least_oddness)
            table.real("retraction", retractions, "by which a load must fit better to take a blame back")
        return table

    def _errors(self) -> Iterator[Array]:
        """An output's error is a share of the faults' usual effect on it, and a smaller one of the whole."""
        rules, squares = self.rules, self.typical[:, : self.ny] * self.typical[:, : self.ny]
        shape = ordered_sum(squares / np.maximum(ordered_sum(squares.T), FAINTEST_ENERGY)[:, None]) / len(
            squares
        )
        gain, cross = np.array([rules.gain_error, rules.cross_error]) * (
            1 + rules.assumed_error * self.detector.reliance
        )
        yield from [gain * gain * shape + cross * cross] * len(self.lengths)
        yield np.full(self.ny, (_LASTING_ERROR * gain) * (_LASTING_ERROR * gain) / self.ny)

    def _views(self) -> Table:
        carriers = ["", *(f" under the carrier of {self.modes[fault].name}" for fault in self.carried)]
        labels = [f"window {window}{carrier}" for carrier in carriers for window in range(len(self.lengths))]
        table = Table(
            self.dtype,
            "views",
            "Each window's plain mean, then that under each carrier, as it was in the log.",
            labels,
        )
        variances = np.array([window.variances for window in self.detector.windows]).swapaxes(0, 1)
        table.real("variances", variances.reshape(-1, self.ny), "of each row", "NY")
        of_sums = np.minimum(variances * (self.lengths * self.lengths)[:, None], _WIDEST_SUM)
        table.real("weights", 1 / of_sums.reshape(-1, self.ny), "one over those of its sum", "NY")
        cautions = np.array([min(window.cautions) for window in self.detector.windows])
        priorities = np.tile(np.sqrt(cautions.min() / cautions), len(carriers))
        table.real(
            "priority", np.maximum(priorities, _LEAST_PRIORITY), "lower where its thresholds are higher"
        )
        return table

    def _envelope(self, envelope: Envelope) -> Table:
        column = [channel.name for channel in self.design.channels].index(envelope.channel)
        channel, table = (
            self.design.channels[column],
            Table(self.dtype, "envelope", "The scheduling channel."),
        )
        unit = self.dtype.type(power_of_two_above(channel.spread))
        middle = self.dtype.type((envelope.low + envelope.high) / 2 - channel.offset)
        table.real("unit", unit, "below whose last bit its level is rounded")
        table.real("smoothing", envelope.smoothing, "by which the level follows")
        table.real("middle", coarse(middle, unit), "of its range, less the operating point")
        table.real("per_half", 2 / (envelope.high - envelope.low), "one over half of that range")
        table.real("reach", envelope.reach, "in such halves, up to which the model follows it")
        table.count("column", column, "its index into [u; y]")
        return table

    def _gyros(self) -> tuple[int, ...]:
        """A tumble is allowed for if just a multirotor's motors are watched, in steps that can follow it."""
        vehicle, names = self.design.vehicle, [one.name for one in self.design.outputs]
        if (
            vehicle is None
            or vehicle.winged
            or vehicle.autopilot not in _IN_RADIANS
            or self.detector.envelope
        ):
            return ()
        just_motors = len(self.lossy) == len(self.modes) and {m.name for m in self.modes} == {*vehicle.motors}
        gyros = tuple(names.index(name) for name in vehicle.gyros if name in names)
        quick = self.design.dt * self.design.decimation < _LONGEST_TUMBLING_STEP
        return gyros if just_motors and quick and len(gyros) == 3 else ()

    def _tumble(self, gyros: tuple[int, ...]) -> Table:
        design, table = self.design, Table(self.dtype, "tumble", "A blow, and the tumble after it.")
        assert design.vehicle
        channels = [design.outputs[output] for output in gyros]
        roll, pitch, yaw = (max(one.high - one.offset, one.offset - one.low) for one in channels)
        inertias = np.array([inertia_of(self.taps[:, at, len(design.inputs) + at]) for at in gyros[:2]])
        couplings = inertias * design.dt * design.decimation * [_FLATNESS, -_FLATNESS]
        sums = ordered_sum(self.taps)[list(gyros)]
        most = np.array([sums[:, mode.column] * (design.vehicle.full - mode.zero) for mode in self.modes])
        one_way = np.maximum(ordered_sum(np.maximum(most, 0)), ordered_sum(np.maximum(-most, 0)))
        calm = np.maximum([pitch * yaw, roll * yaw], _LEAST_CALM)
        error = _SHAKEN_SIZE * np.abs(self.settled).max(axis=0)
        shaken = error * error / [window.variances[0] for window in self.detector.windows]
        table.real("calm", calm, "the product of the other two rates, as far as the log had it", "TILTS")
        table.coarse("couplings", couplings, "by which a larger one moves roll, and pitch", "TILTS")
        table.real("blows", np.maximum(one_way, _LEAST_BLOW), "the most that lost motors can leave", "AXES")
        table.real("shaken", np.clip(shaken, _LEAST_SHAKEN, LOUDEST), "the wander after one", "NW", "NY")
        return table

    def _bands(self, tones: Tones) -> Table:
        poles = np.array([band.pole for band in tones.bands])
        radii, deviations = np.sqrt(dot(poles.T, poles.T)), np.sqrt([band.variances for band in tones.bands])
        cycles = np.arctan2(poles[:, 1], poles[:, 0]) / (2 * np.pi * self.design.dt * self.design.decimation)
        meaning = "Complex band-pass filters, each with unit variance in the log."
        table = Table(self.dtype, "bands", meaning, [f"{hertz:.3g} Hz" for hertz in cycles])
        pulses = self.pulses[:, : self.ny, [mode.column for mode in self.modes]].transpose(0, 2, 1)
        (cosine, sine), real, imaginary = (poles.T / radii)[..., None, None], np.zeros(1), np.zeros(1)
        for pulse in pulses[::-1]:  # Horner's rule, with one step's delay as the variable
            real, imaginary = pulse + cosine * real + sine * imaginary, cosine * imaginary - sine * real
        real, imaginary = real / deviations[:, None], imaginary / deviations[:, None]
        gains = np.maximum(np.sqrt(ordered_sum((real * real + imaginary * imaginary).T).T), 1 / LOUDEST)
        stated = [next((way.amount for way in mode.ways if way.drive == "tone"), 0.0) for mode in self.modes]
        amplitudes = np.clip(_TONE_SIZE * gains * stated, 0, LOUDEST)
        table.coarse("along", poles[:, 0], "its pole's real part")
        table.coarse("across", poles[:, 1], "and the imaginary")
        table.real("gains", 2 * (1 - radii)[:, None] / deviations, "on each row of the residual", "NY")
        table.coarse(
            "in_phase", real / gains[..., None], "each fault's unit direction: the real parts", "NF", "NY"
        )
        table.coarse("quadrature", imaginary / gains[..., None], "and the imaginary", "NF", "NY")
        table.coarse("levels", amplitudes * amplitudes, "the energy that is blamed; 0 if not watched", "NF")
        scales = [mode.direction for mode in self.modes] / gains
        table.real("scales", scales, "from an amplitude to the channel's unit", "NF")
        return table


def _is_sensor(mode: FaultMode) -> bool:
    return not (mode.actuator or mode.process)


def _largest_size(mode: FaultMode) -> float:
    """A weak sensor's size is its error over what it still reads."""
    if mode.way.is_share and not mode.actuator:
        return min((1 - WEAKEST_SENSOR) / WEAKEST_SENSOR / mode.way.amount, LARGEST_SIZE)
    return LARGEST_SIZE
