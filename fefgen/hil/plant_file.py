"""The user's plant file: a discrete-time state-space model and its controller, as JSON."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from fefgen.base.arrays import Array
from fefgen.base.errors import InputError
from fefgen.base.files import PathLike
from fefgen.plants.linear import LinearPlant
from fefgen.synthesis.system import System

VERSION = 1

_MAX_BYTES = 16 << 20
_MAX_SIZE = 1000
_LARGEST = 1e100
_REQUIRED = ("dt", "outputs", "a", "c")
_OPTIONAL = (
    "version",
    "inputs",
    "b",
    "d",
    "controller",
    "reference",
    "process_noise",
    "sensor_noise",
    "operating_point",
)


def load_plant(path: PathLike) -> tuple[LinearPlant, Array]:
    """Return the model in a plant file, and the operating point ``[u; y]`` that it is linear around."""
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the plant file {path} ({error.strerror}); check the path.") from error
    try:
        return _plant(_document(raw))
    except InputError as error:
        raise InputError(f"In the plant file {path}, {error}.") from error


def _document(raw: bytes) -> Any:
    if len(raw) > _MAX_BYTES:
        raise InputError(f"there are over {_MAX_BYTES >> 20} MB; give a smaller model")
    try:
        return json.loads(raw, object_pairs_hook=_members, parse_int=float)
    except UnicodeDecodeError as error:
        raise InputError("the text is not Unicode; save it as UTF-8") from error
    except json.JSONDecodeError as error:
        found = (
            repr(error.doc[error.pos :].partition("\n")[0][:20]) if error.pos < len(error.doc) else "the end"
        )
        raise InputError(
            f"line {error.lineno} is not valid JSON at {found} ({error.msg}); "
            "write plain JSON, with no comments or trailing commas"
        ) from error
    except RecursionError as error:
        raise InputError("lists are nested too deeply; give a matrix as a list of rows") from error


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keys may have any case, since matrices are often capitals. A null counts as left out."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key.lower() in members:
            raise InputError(f'"{key}" is given twice; keep one')
        members[key.lower()] = value
    return {key: value for key, value in members.items() if value is not None}


def _quote(value: Any) -> str:
    return json.dumps(value)[:40]


def _check_keys(members: Any, place: str, required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    known = ", ".join(required + optional)
    if not isinstance(members, dict):
        raise InputError(f"{place} is not a JSON object; give one with keys from {known}")
    for key in sorted(members.keys() - {*required, *optional}):
        raise InputError(f'{place} has the unknown key "{key}"; choose from {known}')
    for key in required:
        if key not in members:
            raise InputError(f'{place} lacks "{key}"; add it')


def _plant(members: Any) -> tuple[LinearPlant, Array]:
    if isinstance(members, dict) and members.get("version", VERSION) != VERSION:
        raise InputError(f"the version is not {VERSION}, which this fefgen reads; correct it or upgrade")
    _check_keys(members, "the model", _REQUIRED, _OPTIONAL)
    inputs, outputs = _names(members, "inputs"), _names(members, "outputs")
    if not outputs or len({*inputs, *outputs}) < len(inputs + outputs):
        raise InputError("there must be an output, and no name may repeat; correct the names")
    if not isinstance(members["dt"], float) or not 0 < members["dt"] < math.inf:
        raise InputError(
            f'"dt" is {_quote(members["dt"])}; give the seconds of a discrete-time step, without quotes'
        )
    nu, ny = len(inputs), len(outputs)
    system = _system(members, "", nu, ny)
    controller = members.get("controller", {})
    _check_keys(controller, "the controller", (), tuple("abcd"))
    plant = LinearPlant(
        system=system,
        process_noise=_covariance(members, "process_noise", system.order),
        sensor_noise=_covariance(members, "sensor_noise", ny),
        controller=_system(controller, "the controller's ", ny, nu),
        dt=members["dt"],
        inputs=inputs,
        outputs=outputs,
        reference=_matrix(members, "reference", 1, nu)[0],
    )
    _require_stable_loop(plant)
    return plant, _matrix(members, "operating_point", 1, nu + ny)[0]


def _names(members: dict[str, Any], key: str) -> tuple[str, ...]:
    names = members.get(key, [])
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f'"{key}" is not a list of channel names; put each name in double quotes')
    if len(names) > _MAX_SIZE:
        raise InputError(f"there are over {_MAX_SIZE} {key}; give a smaller model")
    return tuple(name.strip() for name in names)


def _system(members: dict[str, Any], owner: str, inputs: int, outputs: int) -> System:
    a = members.get("a", [])
    order = len(a) if isinstance(a, list) else 1
    if order > _MAX_SIZE:
        raise InputError(f"there are over {_MAX_SIZE} states; give a smaller model")
    shapes = {"a": (order, order), "b": (order, inputs), "c": (outputs, order), "d": (outputs, inputs)}
    for key in "bc":
        if key not in members and 0 not in shapes[key]:
            raise InputError(f'{owner}"{key}" is missing; add it')
    return System(*(_matrix(members, key, *shape, owner) for key, shape in shapes.items()))


def _matrix(members: dict[str, Any], key: str, rows: int, columns: int, owner: str = "") -> Array:
    """Return zeros if the key is left out. One row or column may be flat, as MATLAB writes it."""
    if key not in members:
        return np.zeros((rows, columns))
    value = members[key] if isinstance(members[key], list) else [members[key]]
    if value and all(isinstance(row, list) for row in value):
        fits = len(value) == rows and all(len(row) == columns for row in value)
        numbers = [number for row in value for number in row]
    else:
        fits, numbers = min(rows, columns) <= 1 and len(value) == rows * columns, value
    if not fits:
        wanted = f"a list of length {columns}" if rows == 1 else f"{rows} rows of length {columns}"
        raise InputError(f'{owner}"{key}" has the wrong size; give {wanted}')
    for number in numbers:
        if not isinstance(number, float) or not abs(number) < _LARGEST:
            raise InputError(f'{owner}"{key}" holds {_quote(number)}; give finite numbers, without quotes')
    return np.array(numbers, np.float64).reshape(rows, columns)


def _covariance(members: dict[str, Any], key: str, size: int) -> Array:
    covariance = _matrix(members, key, size, size)
    # Scaled to a unit diagonal, so that the test is as sharp for small channels as for large ones.
    spreads = np.sqrt(np.abs(np.diag(covariance)))
    spreads[spreads == 0] = 1.0
    scaled = covariance / spreads / spreads[:, None]
    if not np.allclose(scaled, scaled.T, atol=1e-6) or np.linalg.eigvalsh(scaled).min(initial=0.0) < -1e-6:
        raise InputError(f'"{key}" is no covariance; make it symmetric and positive semidefinite')
    return covariance


def _require_stable_loop(plant: LinearPlant) -> None:
    try:
        with np.errstate(all="ignore"):
            radius = plant.closed_loop().spectral_radius
    except np.linalg.LinAlgError as error:
        raise InputError(
            'the two "d" matrices form a loop with no solution; correct the one that is wrong'
        ) from error
    # Integrators are allowed, and a repeated pole at 1 is computed only this closely.
    if radius > 1 + 1e-5:
        raise InputError(
            f"the closed loop is unstable (spectral radius {radius:.6g}); give a discrete-time model, "
            "and a controller that holds its own minus sign"
        )
