"""A simulated run as a log file."""

from collections.abc import Mapping

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.files import PathLike, replacing
from fefgen.base.text import csv_header


def save_columns(path: PathLike, columns: Mapping[str, Array]) -> None:
    """Write CSV with seven digits, as a logger would."""
    with replacing(path) as stream:
        stream.write(csv_header(columns).encode())
        np.savetxt(stream, np.column_stack(list(columns.values())), "%.7g", ",")
