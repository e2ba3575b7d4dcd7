"""The terms of a kernel's sums, arranged for straight-line C or for a loop over tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.codegen.syntax import literal
from fefgen.kernel.core.linear import FixedLinear, FloatLinear, Linear
from fefgen.kernel.structure import poles, sections

STRAIGHT_LINE_TERMS = 320
"""Past this many coefficients the step loops over tables, which take a quarter of the flash."""


@dataclass(frozen=True)
class Section:
    """The statements of one real pole or pair: states to read, and terms by fault and by state."""

    poles: str
    read: list[int]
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


def layout(core: Linear, name: str) -> dict[str, object]:
    """Return what the templates need to write the arithmetic of a step."""
    looped = core.terms > STRAIGHT_LINE_TERMS
    centred = [f"w[{channel}]" for channel in range(core.b.shape[1])]
    changes = [f"change{channel}" for channel in range(core.b.shape[1])]
    drives = changes if isinstance(core, FixedLinear) else centred
    times = f"{name}_times" if isinstance(core, FixedLinear) else ""
    around = [("x", "s->x", core.order), ("last", "s->last", len(centred)), ("next", "next", len(centred))]
    return {
        "looped": looped,
        "guess_terms": [
            _product(f"row->{member}[{index}]", f"{operand}[{index}]", times)
            for member, operand, length in around
            for index in range(length)
        ],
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
