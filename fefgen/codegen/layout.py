"""The terms of a kernel's sums, arranged for straight-line C or for a loop over tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fefgen.codegen.syntax import literal
from fefgen.kernel.kernel import FixedKernel, FloatKernel, Kernel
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


def layout(kernel: Kernel) -> dict[str, object]:
    """Return what the templates need to write the arithmetic of a step."""
    looped = kernel.terms > STRAIGHT_LINE_TERMS
    centred = [f"w[{channel}]" for channel in range(kernel.nz)]
    changes = [f"change{channel}" for channel in range(kernel.nz)]
    drives = changes if isinstance(kernel, FixedKernel) else centred
    return {
        "looped": looped,
        "direct_sums": [_terms(row, centred) for row in kernel.d],
        "uses_samples": looped or kernel.b.any() or kernel.d.any(),
        **(_tables(kernel, drives) if looped else {"sections": _sections(kernel, drives)}),
    }


def _product(coefficient: str, operand: str, integer: bool) -> str:
    return f"times({coefficient}, {operand})" if integer else f"({coefficient} * {operand})"


def _terms(coefficients: np.ndarray, operands: Sequence[str], *, opens_sum: bool = True) -> list[str]:
    """Leave out zeros and ones. Subtracting a product gives the bits of adding its negative."""
    integer = coefficients.dtype.kind == "i"
    terms: list[str] = []
    for coefficient, operand in zip(coefficients, operands, strict=True):
        if coefficient == 1 and not integer:
            terms.append(operand)
        elif coefficient < 0 and (terms or not opens_sum) and not integer:
            terms.append("-" + _product(literal(-coefficient), operand, integer))
        elif coefficient:
            terms.append(_product(literal(coefficient), operand, integer))
    return terms


def _sections(kernel: Kernel, drives: list[str]) -> list[Section]:
    """A section reads its own states and later ones only, so the update can be made in place."""
    result, state_matrix = [], kernel.state_matrix
    stored = [f"s->x[{state}]" for state in range(kernel.order)]
    for span in sections(kernel.a):
        states = range(span.start, span.stop)
        before = [f"x{state}" if state in states else stored[state] for state in range(kernel.order)]
        updates = [_terms(np.append(kernel.b[state], kernel.a[state]), drives + before) for state in states]
        read = np.count_nonzero(kernel.a[span], axis=0)
        if isinstance(kernel, FloatKernel):
            read += np.count_nonzero(kernel.c, axis=0)
            for state, terms in zip(states, updates, strict=True):
                terms.append(literal(kernel.state_floors[state]))
        seen = before if isinstance(kernel, FloatKernel) else stored
        estimates = [_terms(row[span], seen[span], opens_sum=False) for row in kernel.c]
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


def _tables(kernel: Kernel, drives: list[str]) -> dict[str, object]:
    if isinstance(kernel, FixedKernel):
        endings = [f"{shift}u" for shift in kernel.state_shifts]
    else:
        assert isinstance(kernel, FloatKernel)
        endings = [literal(floor) for floor in kernel.state_floors]
    padded = np.pad(kernel.a, ((0, 0), (1, 0)))
    rows, coupling = [], []
    for state, ending in enumerate(endings):
        stop = int(np.flatnonzero(kernel.a[state]).max(initial=state)) + 1
        rows.append(Row(kernel.b[state], kernel.c[:, state], padded[state, state : state + 2], ending, stop))
        coupling.append(kernel.a[state, state + 1 : stop])
    factors = [(f"row->b[{channel}]", drive) for channel, drive in enumerate(drives)]
    factors += [("row->a[0]", "above"), ("row->a[1]", "own")]
    return {
        "rows": rows,
        "coupling": np.concatenate([*coupling, np.zeros(1, kernel.raw_dtype)]),
        "row_terms": [_product(*pair, isinstance(kernel, FixedKernel)) for pair in factors],
    }
