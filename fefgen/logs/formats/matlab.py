"""MATLAB's .mat files. Both kinds become one tree of dictionaries and lists, whose leaves are then named."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.extras import require
from fefgen.logs.formats.library import guarded, hushed
from fefgen.logs.formats.variables import open_variables
from fefgen.logs.options import Options
from fefgen.logs.table import Recording, Table

_NUMBERS = ("double", "single", "logical", "int", "uint")


def open_mat(path: Path, label: str, options: Options) -> Table | Recording:
    from scipy.io import loadmat

    with guarded(label, "a MATLAB file"), hushed(), path.open("rb") as stream:
        found = dict(_leaves("", loadmat(stream, simplify_cells=True)))
    return open_variables(label, found, options)


def open_mat_hdf5(path: Path, label: str, options: Options) -> Table | Recording:
    h5py = require("h5py", "mat", f"Reading the MATLAB 7.3 file {label}")
    entered = set()

    def referred(references: np.ndarray) -> Any:
        """Follow a cell array, or one field of a structure array."""
        if references.ndim:
            return [referred(np.asarray(inner)) for inner in references]
        return tree(file[references.item()])

    def tree(item: Any) -> Any:
        kind = _class_of(item)
        if item.attrs.get("MATLAB_empty", 0):
            return np.empty(0)
        if item in entered or "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
            return None
        if isinstance(item, h5py.Group) or h5py.check_ref_dtype(item.dtype):
            entered.add(item)  # A second way to it could be a loop.
            if isinstance(item, h5py.Group):
                return structure(item) if kind in ("", "struct") else None
            return referred(item[()].T.squeeze())
        if kind == "char":
            return ""
        plain = (not kind or kind.startswith(_NUMBERS)) and item.dtype.kind in "biuf"
        return np.asarray(item[()]).T if plain else None  # MATLAB stores columns first.

    def structure(group: Any) -> Any:
        order = [np.asarray(name).tobytes().decode() for name in group.attrs.get("MATLAB_fields", [])]
        names = [name for name in dict.fromkeys([*order, *group]) if not name.startswith("#")]
        # Any other kind of link could lead out of the file.
        items = {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}
        fields = {name: tree(item) for name, item in items.items()}
        # The fields of a structure array are references that, unlike a cell's, have no class.
        if items and all(isinstance(fields[name], list) and not _class_of(items[name]) for name in items):
            return _elements(fields, sum(size > 1 for size in next(iter(items.values())).shape))
        return fields

    with guarded(label, "a MATLAB 7.3 file"), h5py.File(path, "r") as file:
        found = dict(_leaves("", structure(file)))
    return open_variables(label, found, options)


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _elements(fields: dict[str, Any], axes: int) -> Any:
    """Turn fields that each hold an array into an array of structures."""
    if not axes:
        return fields
    rows = zip(*fields.values(), strict=True)
    return [_elements(dict(zip(fields, row, strict=True)), axes - 1) for row in rows]


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "_fieldnames"):  # SciPy leaves structures as objects in some nested arrays.
        value = {key: getattr(value, key) for key in value._fieldnames}
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _leaves(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object and value.ndim):
        for number, inner in enumerate(value, 1):
            yield from _leaves(f"{name}.{number}", inner)
    elif type(value).__name__ == "MatlabOpaque" and name == "None":
        # SciPy files an object under this key, with its true name inside.
        yield bytes(value.ravel()[0][0]).decode(errors="replace"), None
    elif isinstance(value, np.ndarray) and (type(value) is not np.ndarray or value.dtype.names):
        yield name, None
    else:
        yield name, value
