"""Parquet files, read in blocks through Polars."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fefgen.logs.formats.library import guarded, panics_hushed
from fefgen.logs.names import Directory, headings_of
from fefgen.logs.storage.store import ranges
from fefgen.logs.table import HEAD_ROWS, Block, Table

_FETCHED_CELLS = 4 << 20  # A fetch decodes whole row groups, so it is larger than a block.


def open_parquet(path: Path, label: str) -> Table:
    with guarded(label, "Parquet"), panics_hushed():
        frame = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False, low_memory=True)
        schema = frame.collect_schema()
        length = frame.select(pl.len()).collect().item()
    # pandas saves an index without a name under this one.
    dated_index = {name for name in schema if name == "__index_level_0__" and schema[name].is_temporal()}
    headers = ["time" if name in dated_index and "time" not in schema else name for name in schema]

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        wanted = frame.select(pl.nth(index).alias(str(at)) for at, index in enumerate(indices))
        done, size = 0, HEAD_ROWS
        while done < length:
            with guarded(label, "Parquet"), panics_hushed():
                fetched = wanted.slice(done, size).collect()
            for start, stop in ranges(min(size, length - done), len(indices)):
                places = done + np.arange(start, stop) + 1
                yield Block(fetched[start:stop].get_columns(), places, (done + stop) / length)
            done, size = done + size, _FETCHED_CELLS // max(1, len(indices))

    return Table(Directory(label, headings_of(headers)), blocks)
