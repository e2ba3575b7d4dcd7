"""Arrays, mappings and frames as tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from fefgen.base.errors import InputError
from fefgen.logs.names import Directory, headings_of
from fefgen.logs.options import Options
from fefgen.logs.storage.store import ranges
from fefgen.logs.table import HEAD_ROWS, Block, Table, check_width


def open_object(source: Any, label: str, options: Options) -> Table:
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame):
        return table_of(label, source.columns, source.get_columns())
    if hasattr(source, "iloc") and hasattr(source, "index"):
        return _pandas_table(source if hasattr(source, "columns") else source.to_frame(), label)
    if isinstance(source, Mapping):
        return table_of(
            label, [str(key) for key in source], [_vector(label, *item) for item in source.items()]
        )
    if not hasattr(source, "__array__"):
        raise InputError(
            f"A {type(source).__name__} is not a log; give a path, an array, a mapping, a frame or a Log."
        )
    return array_table(np.asanyarray(source), label, options)


def array_table(array: np.ndarray, label: str, options: Options) -> Table:
    if array.dtype.names:
        return table_of(label, array.dtype.names, [_vector(label, n, array[n]) for n in array.dtype.names])
    if array.ndim not in (1, 2):
        raise InputError(
            f"{label} has the shape {array.shape}; give (samples, channels), or a list of such arrays."
        )
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    array = array[:, None] if array.ndim == 1 else array
    check_width(label, array.shape[1])
    if array.shape[1] > max(100, len(array)):
        raise InputError(f"{label} has the shape {array.shape}; transpose it to (samples, channels).")
    return table_of(label, given_names(label, array.shape[1], options), list(array.T), not options.names)


def given_names(label: str, columns: int, options: Options) -> Sequence[str]:
    """Return the caller's names for columns that have none, or blanks."""
    if options.names is not None and len(options.names) != columns:
        raise InputError(
            f"{label} has {columns} columns, but {len(options.names)} names were given; give one for each."
        )
    return options.names or [""] * columns


def table_of(label: str, headers: Sequence[str], columns: Sequence[Any], numbered: bool = False) -> Table:
    """Make a table of columns, each an array or a Polars series."""
    for header, column in zip(headers, columns, strict=True):
        if len(column) != len(columns[0]):
            raise InputError(
                f"{label} has {len(column):,} samples of {header!r} but {len(columns[0]):,} of "
                f"{headers[0]!r}; give every channel the same length."
            )

    def fetch(indices: Sequence[int], start: int, stop: int) -> list[pl.Series]:
        return [_series(columns[index][start:stop]) for index in indices]

    length = len(columns[0]) if columns else 0
    return Table(Directory(label, headings_of(headers), numbered), sliced(fetch, length))


def sliced(
    fetch: Callable[[Sequence[int], int, int], list[pl.Series]], length: int
) -> Callable[[Sequence[int]], Iterator[Block]]:
    """Return the ``blocks`` of a table whose rows can be fetched by their range."""

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        head = min(length, HEAD_ROWS)
        rest = [(head + start, head + stop) for start, stop in ranges(length - head, len(indices))]
        for start, stop in [(0, head), *rest] if length else []:
            yield Block(fetch(indices, start, stop), np.arange(start, stop) + 1, stop / length)

    return blocks


def _vector(label: str, name: object, values: Any) -> np.ndarray | pl.Series:
    if isinstance(values, pl.Series):
        return values
    try:
        array = np.asanyarray(values)
    except ValueError:
        array = np.empty(())
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.ndim != 1:
        raise InputError(f"{label} gives {name!r} the shape {array.shape}; give one 1-D array a channel.")
    return array


def _series(values: np.ndarray | pl.Series) -> pl.Series:
    if isinstance(values, pl.Series):
        return values
    hidden, values = np.ma.getmask(values), np.asarray(values)
    kind = values.dtype.kind
    if kind in "biuf":
        series = pl.Series(values.astype(np.float64))
    elif kind in "mM":
        series = pl.Series(values.astype(f"{kind}8[ns]"))
    else:
        cells = values.tolist()
        text = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]
        series = pl.Series(text, dtype=pl.String)
    return series.scatter(np.flatnonzero(hidden), None) if hidden.any() else series


def _pandas_table(frame: Any, label: str) -> Table:
    def array(column: Any) -> np.ndarray:
        if column.dtype.kind in "biuf":
            return column.to_numpy(dtype=np.float64, na_value=np.nan)
        return column.to_numpy(dtype="M8[ns]") if column.dtype.kind == "M" else column.to_numpy()

    headers = [".".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in frame.columns]
    columns = [array(frame.iloc[:, at]) for at in range(len(headers))]
    index = frame.index
    # The index comes last, so that it does not shift the positions of the columns.
    name = index.name if index.name is not None else "time" if index.dtype.kind in "mMf" else None
    if name is not None and str(name) not in headers:
        headers, columns = [*headers, str(name)], [*columns, array(index)]
    return table_of(label, headers, columns)
