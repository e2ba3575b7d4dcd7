"""The pictures of the study."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from PIL import Image

from fefgen.base.arrays import Array
from fefgen.plants.benchmarks import pooled_rmse

_TITLES = {"actuators": "Actuator faults", "sensors": "Sensor faults"}
_METHODS = {
    "Alg0": ("true model", "#000000"),
    "Alg1": ("PBSIDopt", "#e69f00"),
    "Alg2": ("open loop", "#009e73"),
    "Alg3": ("hankel", "#d55e00"),
    "Alg3 joint": ("one SVD", "#cc79a7"),
    "batch": ("90 samples", "#56b4e9"),
    "optimal": ("our default", "#0072b2"),
}
_RMSE = "RMSE (the faults have size 1)"


def _save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which keeps the file small."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100)
    image = Image.open(buffer).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def _parts(keyed: dict, position: int) -> list:
    return list(dict.fromkeys(key[position] for key in keyed))


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", color="0.9")


def estimates(traces: dict[tuple[str, str], Array | None], truth: Array, order: int, path: Path) -> None:
    """Draw each method's estimates over the true faults. None stands for an unstable filter."""
    scenarios, methods = _parts(traces, 0), _parts(traces, 1)
    figure = Figure(figsize=(9, 8.5), layout="constrained")
    grid = figure.subplots(len(methods), len(scenarios), sharex=True, sharey="row")
    for (scenario, method), trace in traces.items():
        axes = grid[methods.index(method), scenarios.index(scenario)]
        if trace is None:
            axes.text(0.5, 0.5, "unstable", transform=axes.transAxes, ha="center", va="center")
            continue
        axes.set_prop_cycle(color=["#56b4e9", "#e69f00"])
        axes.plot(trace, linewidth=0.7, label=["estimate of the step", "estimate of the sine"])
        axes.plot(truth, color="black", linewidth=0.6, label=["true faults", None])
        axes.set_title(f"RMSE {pooled_rmse(trace, truth):#.3g}", loc="right", fontsize=9, pad=2)
    for axes, method in zip(grid[:, 0], methods, strict=True):
        axes.set_ylabel(f"{method}\n({_METHODS[method][0]})", fontsize=9)
    for top, bottom, scenario in zip(grid[0], grid[-1], scenarios, strict=True):
        top.set_title(_TITLES[scenario])
        bottom.set(xlabel="Sample (0.5 s each)", xlim=(0, len(truth)))
    figure.suptitle(f"Fault estimates at order {order}, in the unit of the faulty channel")
    legend = figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    for line in legend.get_lines():
        line.set_linewidth(2)
    _save(figure, path)


def against_order(errors: dict[tuple, Array], path: Path) -> None:
    """Draw the median RMSE over the seeds, with bars between the quartiles."""
    scenarios, methods, orders = (_parts(errors, position) for position in range(3))
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels = figure.subplots(1, len(scenarios))
    for axes, scenario in zip(panels, scenarios, strict=True):
        title = _TITLES[scenario]
        for method in methods:
            table = np.array([errors[scenario, method, order] for order in orders])
            if not np.isfinite(table).any():
                title += f" ({method} is unstable)"
                continue
            ranked = np.where(np.isnan(table), np.inf, table)
            low, high = np.quantile(ranked, [0.25, 0.75], axis=1, method="nearest")
            places = np.add(orders, 0.08 * (methods.index(method) - len(methods) // 2))  # Keeps bars apart.
            meaning, color = _METHODS[method]
            style = {"Alg0": "--", "batch": ":"}.get(method, ".-")
            axes.plot(places, np.median(ranked, axis=1), style, color=color, label=f"{method} ({meaning})")
            axes.vlines(places, low, high, color, linewidth=0.7)
        _logarithmic(axes)
        axes.set(title=title, xlabel="Order (states)", ylabel=_RMSE, xticks=orders[::2])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=9)
    _save(figure, path)


def boxes(errors: dict[tuple, Array], path: Path) -> None:
    """Draw a box for each method and VARX order, and count the runs that gave no stable filter."""
    scenarios, methods, pasts = (_parts(errors, position) for position in range(3))
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    for axes, scenario in zip(figure.subplots(len(scenarios), 1), scenarios, strict=True):
        ticks, centres = [], []
        for group, method in enumerate(methods):
            runs = [errors[scenario, method, past] for past in pasts]
            places = group * (len(pasts) + 1) + np.arange(len(pasts))
            line = {"color": _METHODS[method][1]}
            axes.boxplot(
                [values[np.isfinite(values)] for values in runs],
                positions=places,
                widths=0.7,
                flierprops={"marker": ".", "markersize": 3, "markeredgecolor": line["color"]},
                **dict.fromkeys(["boxprops", "medianprops", "whiskerprops", "capprops"], line),
            )
            failed = [int(np.sum(~np.isfinite(values))) for values in runs]
            if any(failed):
                note = f"no stable filter in\n{', '.join(map(str, failed))}\nof {len(runs[0])} runs"
                axes.text(places.mean(), 0.8, note, transform=axes.get_xaxis_transform(), ha="center", size=8)
            ticks += list(places)
            centres.append(places.mean())
        axes.set_xticks(ticks, pasts * len(methods))
        axes.secondary_xaxis("top").set_xticks(centres, methods)
        _logarithmic(axes)
        axes.set(title=_TITLES[scenario], xlabel="VARX order p", ylabel=_RMSE)
    _save(figure, path)
