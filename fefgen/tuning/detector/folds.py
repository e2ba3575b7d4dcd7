"""Which steps choose the settings, which give the verdict, and which model may predict each."""

from collections.abc import Iterator

import numpy as np

from fefgen.tuning.detector import policy
from fefgen.tuning.detector.record import Indices, Record


def gives_verdict(record: Record) -> np.ndarray:
    """Mark, for each step, whether it is kept from every choice."""
    blocks = np.arange(len(record.z)) * policy.VERDICT_BLOCKS // len(record.z)
    return np.asarray(blocks % policy.VERDICT_EVERY == policy.VERDICT_EVERY // 2)


def deal_folds(record: Record, rows: Indices, inputs: int) -> Indices:
    """Return each step's fold: whole runs or else long stretches, unless one has an input's only moves."""
    commands, run = record.z[rows, :inputs].copy(), record.run[rows]
    for number in np.unique(run):
        commands[run == number] -= commands[run == number].mean(axis=0)
    folds = np.zeros(len(record.z), int)
    for dealt in _deals(run):
        folds[rows] = dealt
        shares = np.array([(commands[dealt == fold] ** 2).sum(axis=0) for fold in np.unique(dealt)])
        lengths = np.bincount(dealt)
        if (shares <= policy.FOLD_EXCITATION * shares.sum(axis=0)).all() and (
            lengths.max() <= policy.FOLD_EXCITATION * len(rows)
        ):
            break
    return folds


def _deals(run: Indices) -> Iterator[Indices]:
    yield np.unique(run, return_inverse=True)[1] % policy.DETECTOR_FOLDS
    for stretches in policy.DETECTOR_DEALS:
        yield np.arange(len(run)) * policy.DETECTOR_FOLDS * stretches // len(run) % policy.DETECTOR_FOLDS


def excerpt(rows: Indices, most: int) -> Indices:
    """Return at most so many of the rows, in stretches spread evenly."""
    stretches = np.array_split(rows, policy.DETECTOR_EXCERPTS)
    return rows if len(rows) <= most else np.concatenate([s[: most // len(stretches)] for s in stretches])
