"""What a design says of a multirotor's yaw, in the form that ``NAME_yaw.c`` needs."""

import math
from dataclasses import dataclass

import numpy as np

from fefgen.base.arrays import Array
from fefgen.designs.design import Design
from fefgen.designs.detector import inertia_of, taps_of
from fefgen.designs.vehicle import Vehicle
from fefgen.faults.loss import Loss
from fefgen.vehicles.multirotor import GRAVITY

_SWAY = 0.5  # The inertia of a flat frame in roll, over that in yaw
_LEAST_INERTIA = 0.15  # In yaw, of that with all the mass at the rotors. Most frames have over 0.2.
_TINIEST = 1e-30  # A smaller constant would be subnormal in a product.


@dataclass(frozen=True, eq=False)
class Yaw:
    """The design's prediction of the yaw gyro, whose error counts in the torques of one motor in a hover.

    Attributes
    ----------
    taps, stride
        A row for each lag, and the rows of samples from one lag to the next.
    zeros, linear, square, usual
        A channel's effect is ``d (linear + square d)`` at the distance ``d`` from its zero.
    turns
        For each fault, the error that a unit of lost effect leaves.
    sides, sways
        The columns of the two level accelerometers. For each fault, the error that a unit of each leaves
        under a weight which tips the vehicle as that unit of lost effect would.
    inertia
        The most error that such a weight's inertia leaves, for a unit of the gyro's rate of change.
    """

    column: int
    taps: np.ndarray
    bias: np.float32
    stride: int
    zeros: np.ndarray
    linear: np.ndarray
    square: np.ndarray
    usual: np.ndarray
    turns: np.ndarray
    sides: tuple[int, int]
    sways: np.ndarray
    inertia: np.float32

    @property
    def slots(self) -> int:
        return (len(self.taps) - 1) * self.stride + 1


def yaw_of(design: Design, names: list[str]) -> Yaw | None:
    """Undo the residual's whitening. Under a schedule, this is the model of the middle of its range."""
    if design.detector is None or design.vehicle is None:
        return None
    inputs, outputs, column = len(design.inputs), len(design.outputs), names.index(design.vehicle.gyros[2])
    whitened, biases = taps_of(design.filter)[:, :outputs], design.detector.biases[:outputs]
    undone = _solved(whitened[0, :, inputs:], np.column_stack([*whitened, biases]))
    errors = dict(zip(names[inputs:], undone[:, :-1].reshape(outputs, -1, len(names)), strict=True))
    taps, bias = errors[names[column]], undone[column - inputs, -1]
    zeros, linear, square = np.zeros(len(names)), np.ones(len(names)), np.zeros(len(names))
    losses = {mode.column: mode.way for mode in design.modes if isinstance(mode.way, Loss) and mode.actuator}
    for at, loss in losses.items():
        zeros[at], linear[at], square[at] = loss.origin, 1 - (loss.expo or 0), (loss.expo or 0) / loss.span
    usual = design.offsets - zeros
    unit = np.abs(taps.sum(axis=0) * usual)[list(losses)].mean()
    if not unit > 0:
        return None
    turns = taps.sum(axis=0)[list(design.fault_columns)]
    sides, sways = _sways(design.vehicle, names, errors)
    inertia = max(inertia_of(taps[:, column]), 0) * design.dt * design.decimation
    return Yaw(
        *(column, _single(taps / unit), np.float32(_single(bias / unit)), design.decimation),
        *(_single(zeros), _single(linear), _single(square), _single(usual), _single(turns / unit)),
        *(sides, _single(sways[list(design.fault_columns)] / unit)),
        np.float32(_single(inertia / (_LEAST_INERTIA * math.fsum(usual[list(losses)]) * unit))),
    )


def _sways(vehicle: Vehicle, names: list[str], errors: dict[str, Array]) -> tuple[tuple[int, int], Array]:
    """A weight's torque is square to the force on it, so drag turns part of its roll and pitch into yaw."""
    level = vehicle.accelerometers[:2]
    if {*vehicle.gyros, *level} <= errors.keys():
        taps = [errors[gyro] for gyro in vehicle.gyros]
        inertias = [
            inertia_of(one[:, names.index(gyro)]) for one, gyro in zip(taps, vehicle.gyros, strict=True)
        ]
        if min(inertias) > 0:
            tipping = np.column_stack([taps[axis].sum(axis=0) / inertias[axis] for axis in (0, 1)])
            return (names.index(level[0]), names.index(level[1])), tipping * inertias[2] * _SWAY / GRAVITY
    return (0, 0), np.zeros((len(names), 2))


def _solved(matrix: Array, sides: Array) -> Array:
    """Eliminate by hand, since the emitted text must not depend on this computer's LAPACK."""
    table = np.column_stack([matrix, sides])
    with np.errstate(all="ignore"):
        for at in range(len(table)):
            pivot = at + int(np.abs(table[at:, at]).argmax())
            table[[at, pivot]] = table[[pivot, at]]
            row = table[at] / table[at, at]
            table -= table[:, [at]] * row
            table[at] = row
    return table[:, len(table) :]


def _single(values: Array) -> np.ndarray:
    return np.where(np.abs(values) < _TINIEST, 0, values).astype(np.float32)
