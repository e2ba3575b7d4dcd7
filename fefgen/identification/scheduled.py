"""A VARX model whose coefficients are polynomials in one channel's level ``v``.

It is an ordinary fit to the channels ``[v^d z, ..., v z, z]``, in which the products count as inputs.
"""

import numpy as np

from fefgen.base.arrays import Array, gram_root
from fefgen.identification.factor import Factor
from fefgen.identification.markov import MarkovParameters
from fefgen.identification.varx import Fit, fit_varx, nearest_equilibrium


def with_products(run: Array, levels: Array, degree: int) -> Array:
    return np.hstack([run * levels[:, None] ** power for power in range(degree, -1, -1)])


def fit_scheduled(
    factor: Factor, inputs: int, outputs: int, past: int, feedthrough: bool, noise_floor: float
) -> Fit:
    """Fit the factor of `with_products`. A product with an output is treated as that output's past is."""
    commands = np.arange(factor.channels) % (inputs + outputs) < inputs
    return fit_varx(factor, factor.channels - outputs, past, feedthrough, noise_floor, commands)


def tangent_fit(whole: Fit, column: int, level: float, trim: Array) -> Fit:
    """Linearize a scheduled fit at a level of channel ``column``, where the channels rest near ``trim``.

    The effect of a change of level becomes part of that channel's own taps. So a fault on the channel
    acts on the blended filters as it does on each one, to first order.
    """
    channels, markov = len(trim), whole.markov
    inputs, taps = channels - markov.output_count, markov.residual_taps()
    powers = np.arange(taps.shape[2] // channels)[::-1]
    at_level = np.kron((level**powers)[:, None], np.eye(channels))
    slope = np.kron(powers * level ** np.maximum(powers - 1, 0), trim)
    # The present sample of an output cannot be a regressor, so the last one stands for it.
    moved = taps @ slope
    moved[1], moved[0] = moved[1] + moved[0], 0.0
    local = taps @ at_level
    local[:, :, column] += moved
    constant = taps.sum(axis=0) @ whole.operating_point + moved.sum(axis=0) * level
    hy = -local[:, :, inputs:]
    hy[0] = 0.0
    errors = None if markov.errors is None else markov.errors[:, :, -channels:]
    tangent = MarkovParameters(-local[:, :, :inputs], hy, markov.covariance, errors)
    return Fit(tangent, nearest_equilibrium(tangent, constant), whole.error_root @ at_level)


def centre_factor(factor: Factor, channels: int) -> Factor:
    """Return the factor of the channels alone, less all that the past products explain of them.

    A fit to it gives the coefficients at the level zero (Frisch and Waugh).
    """
    split = factor.channels - channels
    products = factor.columns(range(1, factor.past + 1), range(split))
    columns = [*products, 0, *factor.columns(range(factor.past + 1), range(split, factor.channels))]
    ridge = 1e-8 * np.sqrt(factor.rows) * np.eye(len(products), len(columns))
    triangle = gram_root(np.vstack([factor.triangle[:, columns], ridge]))[len(products) :, len(products) :]
    return Factor(triangle, factor.rows - len(products), channels)
