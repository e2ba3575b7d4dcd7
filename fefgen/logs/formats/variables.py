"""Files of arrays: NumPy's .npy and .npz, and MATLAB's .mat."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.errors import InputError
from fefgen.base.extras import require
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.formats.memory import array_table, table_of
from fefgen.logs.options import Options
from fefgen.logs.table import Block, Table, check_width

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def open_npy(path: Path, label: str, options: Options) -> Table:
    with guarded(label, "a NumPy array"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.ndim <= 2 or not array.size:
        return array_table(array, label, options)
    records = [array_table(array[:, :, *at], label, options) for at in np.ndindex(array.shape[2:])]

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for number, record in enumerate(records):
            for block in record.blocks(indices):
                done = (number + block.done) / len(records)
                yield Block(block.columns, block.places + number * len(array), done, block.places[0] == 1)

    note = (
        f"{label} has the shape {array.shape} and was read as {len(records)} records of (samples, channels)."
    )
    return Table(records[0].directory, blocks, notes=[note])


def open_npz(path: Path, label: str, options: Options) -> Table:
    found = {}
    with guarded(label, "an .npz file"), np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                found[name] = np.asarray(archive[name])
            except ValueError as error:
                # Loading pickled objects would run code from the file.
                if "allow_pickle" not in str(error):
                    raise
    return _table_of_variables(label, found, options)


def open_mat(path: Path, label: str, options: Options) -> Table:
    from scipy.io import loadmat

    def flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                if not key.startswith("__"):
                    yield from flatten(f"{name}.{key}" if name else key, inner)
        elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object):
            for number, inner in enumerate(value if np.ndim(value) else [], 1):
                yield from flatten(f"{name}.{number}", inner)
        elif type(value) is np.ndarray and not value.dtype.names:
            yield name, value

    with guarded(label, "a MATLAB file"), hushed(), path.open("rb") as stream:
        found = dict(flatten("", loadmat(stream, simplify_cells=True)))
    return _table_of_variables(label, found, options)


def open_mat_hdf5(path: Path, label: str, options: Options) -> Table:
    h5py = require("h5py", "mat", f"Reading the MATLAB 7.3 file {label}")
    found = {}

    def visit(name: str, item: Any) -> None:
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        # Text is stored as integers, and an empty array as its dimensions.
        plain = kind.startswith(_MATLAB_NUMBERS) and not item.attrs.get("MATLAB_empty", 0)
        hidden = name.startswith("#") or "MATLAB_sparse" in item.parent.attrs
        if isinstance(item, h5py.Dataset) and plain and not hidden and item.dtype.kind in "biuf":
            found[name.replace("/", ".")] = np.asarray(item[()]).T  # MATLAB stores columns first.

    with guarded(label, "a MATLAB 7.3 file"), h5py.File(path, "r") as file:
        file.visititems(visit)
    return _table_of_variables(label, found, options)


def _table_of_variables(label: str, found: dict[str, np.ndarray], options: Options) -> Table:
    """Put the arrays of the commonest length side by side."""
    squeezed = {name: array.squeeze() for name, array in found.items()}
    arrays = {n: a for n, a in squeezed.items() if a.ndim in (1, 2) and a.size and a.dtype.kind in "biufcmMV"}
    if not arrays:
        raise InputError(
            f"{label} holds no vector or matrix of numbers; save the signals as plain arrays, "
            "not as tables, timeseries or other objects."
        )
    if options.table is not None:
        inside = f"{options.table}."
        chosen = {n.removeprefix(inside): a for n, a in arrays.items() if f"{n}.".startswith(inside)}
        if not chosen:
            known = ", ".join(list(dict.fromkeys(name.partition(".")[0] for name in arrays))[:12])
            raise InputError(f"{label} has no array {options.table!r}; give --table one of {known}.")
        arrays = chosen
    sizes: Counter[int] = Counter()
    for array in arrays.values():
        sizes[max(array.shape)] += array.size
    length = sizes.most_common(1)[0][0]
    kept = {n: a if len(a) == length else a.T for n, a in arrays.items() if length in a.shape}
    notes = [
        f"{label}: {name} has more columns than rows, so each row was read as a channel."
        for name in kept
        if len(arrays[name]) != length
    ]
    check_width(label, sum(array.size // length for array in kept.values()))
    (first, *others) = kept.values()
    if not others and (first.ndim == 2 or first.dtype.names):
        table = array_table(first, label, options)
    else:
        columns: dict[str, np.ndarray] = {}
        for name, array in kept.items():
            if array.ndim == 1:
                columns[name] = array
            else:
                columns |= {f"{name}.{number}": column for number, column in enumerate(array.T, 1)}
        table = table_of(label, list(columns), list(columns.values()))
    if left_out := ", ".join([name for name in arrays if name not in kept][:8]):
        notes.append(f"{label}: left out {left_out}, not {length:,} samples long; --table picks a variable.")
        table.directory = replace(table.directory, hint=f" (--table picks another variable: {left_out})")
    table.notes += notes
    return table
