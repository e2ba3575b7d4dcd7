"""The terms of a kernel's sums, arranged for straight-line C or for a loop over tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fefgen.codegen.syntax import literal
from fefgen.kernel.core.linear import FixedLinear, FloatLinear, Linear
from fefgen.kernel.front.gaps import Gaps, Inference
from fefgen.kernel.structure import poles, sections

STRAIGHT_LINE_TERMS = 320
"""Past this many coefficients the step loops over tables, which take a quarter of the flash."""

_STRAIGHT_GUESS_TERMS = 64
"""The same for a made-up sample. It is rare, so only its short sums are worth the flash."""

_OPERANDS = {"x": "s->x", "last": "s->last", "next": "next"}


@dataclass(frozen=True)
class Section:
    """The statements of one real pole or pair: states to read, those that its updates use, and terms."""

    poles: str
    read: list[int]
    fed_back: list[int]
    estimates: list[tuple[int, list[str]]]
    updates: list[tuple[int, list[str]]]


@dataclass(frozen=True, eq=False)
class Row:
    """An entry of the table of equations."""

    b: np.ndarray
    c: np.ndarray
    a: np.ndarray
    ending: str
    stop: int


class Guess(NamedTuple):
    """A function that makes up a sample. ``sums`` has each channel's terms, or those of a table's row."""

    name: str
    purpose: str
    inference: Inference
    columns: dict[str, np.ndarray]
    tabled: bool
    sums: list[list[str]]


def layout(core: Linear, name: str) -> dict[str, object]:
    """Return what the templates need to write the arithmetic of a step."""
    looped = core.terms > STRAIGHT_LINE_TERMS
    centred = [f"w[{channel}]" for channel in range(core.b.shape[1])]
    changes = [f"change{channel}" for channel in range(core.b.shape[1])]
    drives = changes if isinstance(core, FixedLinear) else centred
    times = f"{name}_times" if isinstance(core, FixedLinear) else ""
    return {
        "looped": looped,
        # Filling a gap is quicker with two more copies of the state's update, if the flash allows.
        "copied": isinstance(core, FloatLinear) and 3 * core.terms <= STRAIGHT_LINE_TERMS,
        "guesses": partial(_guesses, times=times),
        "steady_terms": [_product(f"steady[i][{j}]", w, "") for j, w in enumerate(centred)],
        "direct_sums": [_terms(row, centred, times) for row in core.d],
        "uses_samples": looped or core.b.any() or core.d.any(),
        **(_tables(core, drives, times) if looped else {"sections": _sections(core, drives, times)}),
    }


def _product(coefficient: str, operand: str, times: str) -> str:
    """``times`` names the function that multiplies integers, and is empty for floating point."""
    return f"{times}({coefficient}, {operand})" if times else f"({coefficient} * {operand})"


def _terms(
    coefficients: np.ndarray, operands: Sequence[str], times: str, *, opens_sum: bool = True
) -> list[str]:
    """Leave out zeros and ones. Subtracting a product gives the bits of adding its negative."""
    terms: list[str] = []
    for coefficient, operand in zip(coefficients, operands, strict=True):
        if coefficient == 1 and not times:
            terms.append(operand)
        elif coefficient < 0 and (terms or not opens_sum) and not times:
            terms.append("-" + _product(literal(-coefficient), operand, times))
        elif coefficient:
            terms.append(_product(literal(coefficient), operand, times))
    return terms


def _sections(core: Linear, drives: list[str], times: str) -> list[Section]:
    """A section reads its own states and later ones only, so the update can be made in place."""
    result, state_matrix = [], core.state_matrix
    stored = [f"s->x[{state}]" for state in range(core.order)]
    for span in sections(core.a):
        states = range(span.start, span.stop)
        before = [f"x{state}" if state in states else stored[state] for state in range(core.order)]
        updates = [
            _terms(np.append(core.b[state], core.a[state]), drives + before, times) for state in states
        ]
        read = np.count_nonzero(core.a[span], axis=0)
        if isinstance(core, FloatLinear):
            read += np.count_nonzero(core.c, axis=0)
            for state, terms in zip(states, updates, strict=True):
                terms.append(literal(core.state_floors[state]))
        seen = before if isinstance(core, FloatLinear) else stored
        estimates = [_terms(row[span], seen[span], times, opens_sum=False) for row in core.c]
        result.append(
            Section(
                poles=_describe(poles(state_matrix[span, span])),
                read=[state for state in states if read[state]],
                fed_back=[state for state in states if core.a[span, state].any()],
                estimates=[(fault, terms) for fault, terms in enumerate(estimates) if terms],
                updates=list(zip(states, updates, strict=True)),
            )
        )
    return result


def _describe(found: list[complex]) -> str:
    if found[0].imag:
        return f"Poles at {found[0].real:.6g} +- {found[0].imag:.6g}i."
    return f"Pole{'s' * (len(found) - 1)} at {' and '.join(f'{pole.real:.6g}' for pole in found)}."


def _tables(core: Linear, drives: list[str], times: str) -> dict[str, object]:
    if isinstance(core, FixedLinear):
        endings = [f"{shift}u" for shift in core.state_shifts]
    else:
        assert isinstance(core, FloatLinear)
        endings = [literal(floor) for floor in core.state_floors]
    padded = np.pad(core.a, ((0, 0), (1, 0)))
    rows, coupling = [], []
    for state, ending in enumerate(endings):
        stop = int(np.flatnonzero(core.a[state]).max(initial=state)) + 1
        rows.append(Row(core.b[state], core.c[:, state], padded[state, state : state + 2], ending, stop))
        coupling.append(core.a[state, state + 1 : stop])
    factors = [(f"row->b[{channel}]", drive) for channel, drive in enumerate(drives)]
    factors += [("row->a[0]", "above"), ("row->a[1]", "own")]
    return {
        "rows": rows,
        "coupling": np.concatenate([*coupling, np.zeros(1, core.a.dtype)]),
        "row_terms": [_product(*pair, times) for pair in factors],
    }


def _guesses(gaps: Gaps, times: str) -> list[Guess]:
    """Return the functions that make up a sample. Terms that are zero in every row are left out."""
    assert gaps.bridge and gaps.forecast
    count, order = gaps.channels, gaps.bridge.rows.shape[1] - 2 * gaps.channels

    def guess(name: str, purpose: str, inference: Inference, *members: str, start: str = "") -> Guess:
        parts = dict(zip(_OPERANDS, np.hsplit(inference.rows, [order, order + count]), strict=True))
        columns = {member: parts[member] for member in members if member != "x" or parts["x"].any()}
        places = [(member, i) for member, part in columns.items() for i in range(part.shape[1])]
        rows, operands = np.hstack([*columns.values()]), [f"{_OPERANDS[m]}[{i}]" for m, i in places]
        if not gaps.prepares or name == "begin_bridge" or rows.size > _STRAIGHT_GUESS_TERMS or not rows.any():
            terms = [_product(f"row->{m}[{i}]", f"{_OPERANDS[m]}[{i}]", times) for m, i in places]
            return Guess(name, purpose, inference, columns, True, [[f"{start}[i]"] * bool(start) + terms])
        sums = [
            [f"{start}[{i}]"] * bool(start) + _terms(row, operands, "", opens_sum=not start)
            for i, row in enumerate(rows)
        ]
        return Guess(name, purpose, inference, columns, False, sums)

    last = "The last missing sample of a gap, from the filter's states and the samples around it."
    early = "Begin the bridge while the filter is idle, since the step that ends a gap is the slowest."
    forecast = guess("forecast", "An earlier one, which has no next sample.", gaps.forecast, "x", "last")
    if not gaps.prepares:
        return [guess("bridge", last, gaps.bridge, *_OPERANDS), forecast]
    bridge = guess("bridge", last, gaps.bridge, "next", start="s->begun")
    return [bridge, forecast, guess("begin_bridge", early, gaps.bridge, "x", "last")]
