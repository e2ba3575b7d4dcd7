"""What must hold of a `Diagnosis`, whose numbers become the sizes, indices and constants of the C."""

from dataclasses import astuple

import numpy as np

from fefgen.base.limits import MAX_SIMULTANEOUS
from fefgen.designs.demands import LEAST_SMOOTHING, MAX_STEPS, all_within, demand, is_table
from fefgen.designs.design import Design
from fefgen.designs.diagnosis import Diagnosis, Surprise, Tones
from fefgen.designs.stages import Matrix

MAX_BANDS = 64

_WIDEST = 2.0**60
"""Of a level in units of the noise, up or down. Its square still fits float32."""

_ROUNDING = 1e-6
"""By which a direction's length may pass 1."""


def validate_diagnosis(design: Design, diagnosis: Diagnosis) -> None:
    outputs, slots = len(design.outputs), diagnosis.simultaneous
    demand(1 <= slots <= MAX_SIMULTANEOUS, f"the faults at once are not between 1 and {MAX_SIMULTANEOUS}")
    used = [value for value in astuple(diagnosis.tests) if value]
    demand(all_within(used, LEAST_SMOOTHING, MAX_STEPS), "the detector's tests are impossible")
    spans = diagnosis.patience, diagnosis.relearning, diagnosis.window
    demand(all_within(spans, 1, MAX_STEPS - 1), "the detector's spans are out of range")
    gains = diagnosis.recent_smoothing, diagnosis.load_gain, diagnosis.trim_gain or 1
    demand(all_within(gains, LEAST_SMOOTHING, 1), "the detector's gains are not above 0 and at most 1")
    levels = diagnosis.odd_level, diagnosis.lasting_threshold, *diagnosis.threshold_factors
    demand(all_within(levels, 1 / _WIDEST, _WIDEST), "the detector's levels are impossible")

    sound = len(diagnosis.frozen_after) == len(diagnosis.rough_levels) == outputs
    sound = sound and all_within(diagnosis.frozen_after, 0, MAX_STEPS)
    sound = sound and all_within(diagnosis.rough_levels, 1 / _WIDEST, _WIDEST)
    demand(sound, "the checks of the sensors do not fit the outputs")
    loads = len(diagnosis.loads)
    demand(loads <= outputs and _are_directions(diagnosis.loads, loads, outputs), "the loads are impossible")
    whitening = diagnosis.lasting_whitening
    sound = is_table(whitening, outputs, outputs) and np.abs(whitening).max() <= _WIDEST
    demand(sound, "the whitening of the trim is impossible")

    ringing = [index for index, mode in enumerate(design.modes) if any(way.band[1] for way in mode.ways)]
    tones = diagnosis.tones
    demand(list(tones.faults if tones else ()) == ringing, "the bands do not match the watched oscillations")
    if tones:
        _validate_tones(tones, outputs)


def _are_directions(matrix: Matrix, rows: int, columns: int) -> bool:
    return is_table(matrix, rows, columns) and all(
        np.hypot.reduce([0, *row]) <= 1 + _ROUNDING for row in matrix
    )


def _validate_tones(tones: Tones, outputs: int) -> None:
    bands, faults = len(tones.gains), len(tones.faults)
    sound = faults > 0 and 1 <= bands <= MAX_BANDS and is_table(tones.poles, bands, 2)
    sound = sound and all(is_table(table, faults, bands) for table in (tones.levels, tones.scales))
    demand(sound, "the bands' tables have the wrong sizes")
    stable = all_within(np.hypot(*np.transpose(tones.poles)), 0, 1 - LEAST_SMOOTHING)
    demand(stable and all_within(tones.gains, LEAST_SMOOTHING, 2), "a band's filter is impossible")
    sound = all_within(np.ravel([tones.levels, tones.scales]), 1 / _WIDEST, _WIDEST)
    sound = sound and _are_directions(tones.responses, faults * bands, 2 * outputs)
    demand(sound, "an oscillation's levels or directions are impossible")


def validate_surprise(design: Design, surprise: Surprise) -> None:
    sound = surprise.channel in [channel.name for channel in design.channels]
    sound = sound and len(surprise.blamed) == len(design.faults)
    shares = surprise.named, surprise.flagged, *surprise.blamed
    demand(sound and all_within(shares, 0, 1), "the record of faults that were not stated is impossible")
