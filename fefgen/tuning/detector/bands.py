"""The bank of band-pass filters by which a detector watches for oscillations."""

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.diagnosis import Tones
from fefgen.tuning.detector import policy
from fefgen.tuning.detector.request import Subject


def tones_for(subject: Subject, taps: Array, dt: float) -> Tones | None:
    """Return the bank for this whitened filter and step, with levels at about half the stated amplitudes."""
    watched = [(i, way) for i, mode in enumerate(subject.modes) for way in mode.ways if way.drive == "tone"]
    if not watched:
        return None
    frequencies, spans = _bands(min(way.band[0] for _, way in watched), subject.highest_tone)
    radii = np.exp(-dt / spans)
    poles = radii * np.exp(2j * np.pi * frequencies * dt)
    delays = _delays(frequencies * dt, len(taps))
    averaging = np.sinc(frequencies * dt) / np.sinc(frequencies * subject.dt)
    responses, levels, scales = [], [], []
    for fault, way in watched:
        mode = subject.modes[fault]
        response = delays @ taps[:, :, mode.column] * mode.direction * averaging[:, None]
        gains = np.maximum(np.linalg.norm(response, axis=1), policy.FAINT_SIGNATURE)
        responses += [(*one.real.tolist(), *one.imag.tolist()) for one in response / gains[:, None]]
        levels.append(tuple((policy.TONE_SHARE * way.amount * gains).tolist()))
        scales.append(tuple((1 / gains).tolist()))
    return Tones(
        tuple((pole.real, pole.imag) for pole in poles.tolist()),
        tuple((2 * (1 - radii)).tolist()),
        tuple(fault for fault, _ in watched),
        tuple(responses),
        tuple(levels),
        tuple(scales),
    )


def tone_error(subject: Subject, taps: Array, dt: float) -> float:
    """Return what an oscillation may leave over: half of what it would of any other input."""
    least, most = policy.TONE_ERRORS
    ways = {mode.column: way for mode in subject.modes for way in mode.ways if way.drive == "tone"}
    if not ways or not (others := sorted(set(range(subject.inputs)) - set(ways))):
        return most
    frequencies = _bands(min(way.band[0] for way in ways.values()), subject.highest_tone)[0]
    responses = np.tensordot(_delays(frequencies * dt, len(taps)), taps, 1)
    responses /= np.maximum(np.linalg.norm(responses, axis=1, keepdims=True), np.finfo(float).tiny)
    likeness = np.abs(responses[..., list(ways)].conj().mT @ responses[..., others]).max() ** 2
    return float(np.clip((1 - likeness) / max(2 * likeness, 1 / (2 * most + 1)), least, most))


def _delays(cycles: Array, lags: int) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(cycles, np.arange(lags)))


def _bands(low: float, high: float) -> tuple[Array, Array]:
    """Return each band's frequency and time constant.

    The lowest takes one period. Higher ones take more of theirs, since a plant answers those more faintly.
    """
    count = int(np.ceil(4 * np.pi * (np.sqrt(high / low) - 1) / policy.BAND_SPACING)) + 1
    frequencies = np.linspace(np.sqrt(low), np.sqrt(high), min(count, policy.MOST_BANDS)) ** 2
    return frequencies, min(policy.MOST_BANDS / count, 1) / np.sqrt(frequencies * low)
