"""What a picture shows, as plain values. `drawing` turns them into ink."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fefgen.designs.design import Design

# After Okabe and Ito, whose colours stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6a4c93", "#8a8a00")
BLUE, ORANGE, PURPLE = *PALETTE[:2], PALETTE[6]
ESTIMATE = "#2f95d6"
"""Light enough that a true fault shows on top of it."""

INK, GREY, RED = "#1f2933", "#9aa5b1", "#c62828"

DIGITS_ACROSS = 44
"""How many digits of tick labels fit under the narrowest chart."""

Style = Literal["line", "dashed", "joined", "dots", "crosses", "band", "spans", "levels", "uprights"]


@dataclass(frozen=True, eq=False)
class Mark:
    """Points, a line that NaN breaks, or a guide. A mark without a label stays out of the legend.

    A ``band`` has ``y`` of shape (2, points). Guides cross the whole chart and have one coordinate:
    ``levels`` stand at each ``y``, ``uprights`` at each ``x``, and ``spans`` cover ``x`` of shape (spans, 2).
    """

    style: Style
    colour: str
    label: str
    x: np.ndarray
    y: np.ndarray


def guide(style: Literal["spans", "levels", "uprights"], colour: str, label: str, places: object) -> Mark:
    values, nothing = np.asarray(places, dtype=float), np.empty(0)
    return Mark(style, colour, label, *((nothing, values) if style == "levels" else (values, nothing)))


@dataclass(frozen=True)
class Axis:
    """``ticks`` are places with their labels. Whatever is left out follows from the marks."""

    label: str
    scale: Literal["linear", "whole", "log"] = "linear"
    limits: tuple[float, float] | None = None
    ticks: tuple[tuple[float, str], ...] = ()


@dataclass(frozen=True, eq=False)
class Chart:
    """``remark`` gives the figures that a reader would otherwise measure off the picture."""

    title: str
    x: Axis
    y: Axis
    marks: tuple[Mark, ...]
    remark: str = ""
    equal_scales: bool = False

    @property
    def legend(self) -> tuple[tuple[Style, str, str], ...]:
        return tuple((mark.style, mark.colour, mark.label) for mark in self.marks if mark.label)


def with_unit(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit or 'units of the log'})"


def time_unit(design: Design) -> str:
    return "s" if design.timed else "samples"


def step_time(design: Design) -> float:
    """Return the time between the filter's steps, in which its model and its trials count."""
    return design.dt * design.decimation


def step_name(design: Design) -> str:
    return "step" if design.decimation > 1 else "sample"


def frequency_axis(design: Design, lowest: float) -> Axis:
    """An untimed log has a sample time of 1, so its frequencies need only another name."""
    unit = "Hz" if design.timed else "cycles per sample"
    return Axis(f"frequency ({unit})", "log", (lowest, 0.5 / step_time(design)))


def padded(low: float, high: float) -> tuple[float, float]:
    """Return limits that keep these extremes off the frame."""
    margin = 0.1 * (high - low) or 1.0
    return low - margin, high + margin
