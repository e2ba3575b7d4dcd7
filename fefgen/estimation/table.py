"""The file of estimates: a row per sample, written a block at a time."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from fefgen.base.arrays import Array
from fefgen.base.files import PathLike, replacing
from fefgen.base.text import csv_header


def write_estimates(
    path: PathLike, names: Sequence[str], blocks: Iterable[tuple[Array, Array, np.ndarray]]
) -> None:
    """Write blocks of times, estimates and alarm flags as CSV. A missing estimate is an empty cell."""
    with replacing(path) as stream:
        stream.write(csv_header(["time", *names, *(f"{name}_alarm" for name in names)]).encode())
        for times, values, raised in blocks:
            columns = [times, *values.T, *raised.T.astype(np.uint8)]
            frame = pl.DataFrame({str(i): column for i, column in enumerate(columns)}, nan_to_null=True)
            stream.write(frame.write_csv(include_header=False).encode())
