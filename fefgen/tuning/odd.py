"""Finds stretches, such as a stall or time on the ground, that the rest of a log cannot explain.

A short predictor is fitted to the most typical blocks, and grown by those that it explains: a forward
search, which a stretch cannot steer by being large. What stays outside then gets a hearing.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from fefgen.base.arrays import Array
from fefgen.designs.design import LeftOut
from fefgen.logs.log import Log
from fefgen.logs.spans import pieces
from fefgen.tuning import policy
from fefgen.tuning.blocks import Blocks, Mask, Place, blocks_of

_SHEDDING_ROUNDS = 3
"""Blocks may lie near the middle and yet misfit, so the start keeps only its best at first."""
_MOST_ROUNDS = 15
_ROUNDING = 1e-12


def without_odd_stretches(log: Log, inputs: int) -> tuple[Log, tuple[LeftOut, ...]]:
    """Return the log less its odd stretches, and those."""
    rows = sum(max(len(segment) - policy.ODD_PAST, 0) for segment in log.segments)
    if rows < policy.ODD_LEAST_BLOCKS * policy.ODD_BLOCK_ROWS:
        return log, ()
    regressors = min(policy.ODD_REGRESSORS, rows // policy.ODD_BLOCK_ROWS)
    past = int(np.clip(regressors // len(log.names) - 1, 1, policy.ODD_PAST))
    with np.errstate(all="ignore"):
        blocks = blocks_of(log, inputs, past, max(rows // policy.ODD_BLOCKS, policy.ODD_BLOCK_ROWS))
        if not np.isfinite(blocks.moments**2).all() or len(blocks.runs) < policy.ODD_LEAST_BLOCKS:
            return log, ()
        stretches, unsettled = _odd_stretches(blocks)
    starts = np.cumsum([0, *map(len, log.segments)])
    edges = np.array([[starts[place.segment] + place.row for place in ends] for ends in blocks.ends])
    lengths, energies, notes = edges[:, 1] - edges[:, 0], np.zeros(len(edges)), list[str]()
    out, budget = np.zeros(len(edges), bool), policy.MOST_LEFT_OUT * log.samples
    for stretch, energy in stretches:
        if lengths[out].sum() + lengths[stretch].sum() <= budget:
            out[stretch], energies[stretch] = True, energy
        elif not notes:
            named = _named(log, blocks.ends[stretch[0]][0], blocks.ends[stretch[-1]][1], energy)
            notes.append(
                f"{named.log} from {named.start:g} to {named.stop:g} is {named.reason}. It was kept, since "
                "over a quarter of the log would go; if it is not normal, cut it with --from or --to."
            )
    for _ in range(policy.ODD_MARGIN_BLOCKS):
        wider = out | (unsettled & _beside(blocks, out))
        out = wider if lengths[wider].sum() <= budget else out
    chosen = _groups(blocks, out, reach=1)
    places = [(blocks.ends[one[0]][0], blocks.ends[one[-1]][1]) for one in chosen]
    left_out = (_named(log, *ends, energies[one].max()) for ends, one in zip(places, chosen, strict=True))
    return replace(_without(log, places) if chosen else log, notes=(*log.notes, *notes)), tuple(left_out)


def _odd_stretches(blocks: Blocks) -> tuple[list[tuple[np.ndarray, float]], Mask]:
    """Return the blocks and the energy of each odd stretch, the worst first, and the unsettled blocks."""
    offsets, squares = _distances(blocks)
    off_trim = offsets[:, : blocks.inputs].max(axis=1, initial=0)
    far = off_trim > policy.FAR_SPREADS**2
    kept = near = squares.sum(axis=1) <= np.quantile(squares.sum(axis=1), policy.TYPICAL_SHARE)
    for round_ in range(_MOST_ROUNDS):
        misfits = blocks.misfits(kept)
        weights = _weights(blocks, misfits, kept)
        energy = np.einsum("ij,bij->b", weights, misfits)
        if round_ < _SHEDDING_ROUNDS:
            kept = near & (energy <= np.quantile(energy[near], policy.TYPICAL_SHARE))
            continue
        # Far blocks never join the fit, or a ramp would lead it to them step by step.
        grown = _explained(energy, far) & ~far
        if (grown == kept).all() or not grown.any():
            break
        kept = grown
    blind = np.einsum("ij,bij->b", weights, blocks.misfits(kept, with_inputs=False))
    suspect = ~_explained(energy, far) & ~kept
    odd, chance = [], blocks.moments.shape[1] / blocks.rows[kept].sum()
    # A single sound block does not end a stretch.
    for stretch in _groups(blocks, suspect | (energy > policy.FRINGE_ENERGY), reach=2):
        if not suspect[stretch].any():
            continue
        own = np.isin(np.arange(len(kept)), stretch) & suspect
        joined = np.einsum("ij,bij->b", weights, blocks.misfits(kept | own))
        learned = joined[own] <= np.minimum(policy.LEARNED_SHARE * energy[own], policy.ODD_ENERGY)
        fits_in = (learned | _explained(joined, far)[own]).all() and (
            joined[kept].mean() <= (1 + policy.ODD_HARM * chance) * energy[kept].mean()
        )
        # In a hard manoeuvre, the inputs explain most, and the misfit grows no more than they do.
        effort = squares[own, : blocks.inputs].sum()
        manoeuvre = energy[own].sum() <= min(policy.EXPLAINED_SHARE * blind[own].sum(), effort)
        if not fits_in and not manoeuvre:
            odd.append((stretch, float(energy[own].mean())))
    odd = sorted(_sparing_excitation(blocks, odd), key=lambda one: -one[1])
    return odd, _unsettled(blocks, kept, off_trim) if odd else np.zeros_like(kept)


def _distances(blocks: Blocks) -> tuple[Array, Array]:
    """Return the squared distance of each block's mean, and of its samples, from each channel's median."""
    offsets = (blocks.means - np.median(blocks.means, axis=0)) ** 2
    usual = np.quantile(offsets + blocks.variances, policy.TYPICAL_SHARE, axis=0)
    usual[usual <= 0] = np.inf
    return offsets / usual, (offsets + blocks.variances) / usual


def _explained(energy: Array, far: Mask) -> Mask:
    """A misfit is odd if it is gross, if it lasts in an otherwise even log, or if it lies far off."""
    logs = np.log(np.maximum(energy, np.finfo(float).eps))
    unevenness = np.median(np.abs(logs - np.median(logs)))
    lasting = max(np.exp(np.median(logs) + policy.ODD_DEVIATIONS * unevenness), policy.LASTING_ENERGY)
    sustained = median_filter(energy, policy.LASTING_BLOCKS, mode="mirror")
    return np.asarray(
        (energy <= np.where(far, policy.FRINGE_ENERGY, policy.ODD_ENERGY)) & (sustained <= lasting)
    )


def _weights(blocks: Blocks, misfits: Array, kept: Mask) -> Array:
    """Return the weights that give the kept blocks' residual an energy of 1, or less if it is minute."""
    variances = np.diag(blocks.covariance(kept)[0])[blocks.inputs : blocks.channels]
    spreads = np.sqrt(np.where(variances > 0, variances, np.inf))
    scales = np.outer(spreads, spreads)
    usual = misfits[kept].mean(axis=0) / scales + policy.ODD_LEAST_NOISE**2 * np.eye(len(spreads))
    return np.asarray(np.linalg.inv(usual) / scales / len(spreads))


def _unsettled(blocks: Blocks, kept: Mask, off_trim: Array) -> Mask:
    """Mark what may be the way into an odd stretch or out of it: a slow misfit, or inputs off their trim."""
    drifts = blocks.drifts(kept)
    drifting = np.einsum("ij,bij->b", _weights(blocks, drifts, kept), drifts) > policy.FRINGE_ENERGY
    return np.asarray(drifting | (off_trim > policy.FRINGE_SPREADS**2))


def _beside(blocks: Blocks, marked: Mask) -> Mask:
    joined = np.diff(blocks.runs) == 0
    return np.asarray(np.r_[False, marked[:-1] & joined] | np.r_[marked[1:] & joined, False])


def _groups(blocks: Blocks, marked: Mask, reach: int) -> list[np.ndarray]:
    """Return the stretches of one run whose marked blocks are at most ``reach`` apart."""
    places = np.flatnonzero(marked)
    apart = (np.diff(places) > reach) | (np.diff(blocks.runs[places]) != 0)
    return [np.arange(one[0], one[-1] + 1) for one in np.split(places, np.flatnonzero(apart) + 1) if len(one)]


def _sparing_excitation(
    blocks: Blocks, odd: list[tuple[np.ndarray, float]]
) -> list[tuple[np.ndarray, float]]:
    """Keep stretches in which a channel moves that hardly does elsewhere. They are all that shows it."""
    moves = blocks.variances * blocks.rows[:, None]
    out = np.isin(np.arange(len(moves)), [block for stretch, _ in odd for block in stretch])
    rest, is_input = moves[~out].sum(axis=0), np.arange(blocks.channels) < blocks.inputs
    rounding = _ROUNDING * blocks.rows[~out] @ blocks.means[~out] ** 2
    starved = rest <= np.where(is_input, policy.LEAST_KEPT_MOVES * moves.sum(axis=0), rounding)
    return [one for one in odd if not (moves[one[0]].sum(axis=0) > rest)[starved].any()]


def _named(log: Log, first: Place, last: Place, energy: float) -> LeftOut:
    start = log.segments[first.segment].times(first.row, first.row + 1)[0]
    stop = log.segments[last.segment].times(last.row - 1, last.row)[0]
    size = f"{float(f'{np.sqrt(energy):.2g}'):g}"
    reason = f"unlike the rest, whose model misses it by {size} times the usual error"
    return LeftOut(log.origins[first.segment].name, float(f"{start:.14g}"), float(f"{stop:.14g}"), reason)


def _without(log: Log, stretches: list[tuple[Place, Place]]) -> Log:
    edges = [Place(0, 0), *(edge for stretch in stretches for edge in stretch)]
    edges.append(Place(len(log.segments) - 1, len(log.segments[-1])))
    return pieces(
        log,
        (
            (
                index,
                range(
                    first.row * (index == first.segment), last.row if index == last.segment else len(segment)
                ),
            )
            for first, last in zip(edges[::2], edges[1::2], strict=True)
            for index, segment in enumerate(log.segments[first.segment : last.segment + 1], first.segment)
        ),
    )
