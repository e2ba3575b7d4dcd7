"""A design in words, for the terminal and the report alike."""

from fefgen.designs.design import Design, Fault, Options

FAULT_HEADER = ("fault", "kind", "verdict", "expected error", "threshold", "smallest step", "leaks into")


def quantity(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".rstrip()


def duration(design: Design, samples: int) -> str:
    seconds = f" ({samples * design.dt:.4g} s)" if design.timed else ""
    return f"{samples} sample{'' if samples == 1 else 's'}{seconds}"


def option_flags(options: Options) -> list[str]:
    """Return the command-line words that fix these options."""
    words = []
    for name, value in vars(options).items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            words += [f"--{flag}", str(value).removesuffix(".0")]
    return words


def fault_rows(design: Design) -> list[list[str]]:
    """Return a row under `FAULT_HEADER` for each fault."""
    rows = []
    for fault, mode in zip(design.faults, design.modes, strict=True):
        channel = mode.channel
        rows.append(
            [
                fault.name,
                mode.part,
                fault.verdict,
                f"{quantity(fault.rmse, channel.unit)} ({_percent(fault.rmse / channel.spread)} of spread)",
                quantity(fault.threshold, channel.unit),
                "none" if fault.smallest_step is None else quantity(fault.smallest_step, channel.unit),
                _worst_leak(design, fault, channel.spread),
            ]
        )
    return rows


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %" if share < 1 else f"{100 * share:,.0f} %"


def _worst_leak(design: Design, fault: Fault, spread: float) -> str:
    """Name the estimate that a step of this fault disturbs most, comparing in the channels' spreads."""
    leaks = [
        (leak * spread / channel.spread, other.name)
        for leak, other, channel in zip(fault.leakage, design.faults, design.fault_channels, strict=True)
        if other is not fault
    ]
    if not leaks:
        return "-"
    share, name = max(leaks)
    return f"{name} ({100 * share:.1f} %)"


def poor_warnings(design: Design) -> list[str]:
    return [
        f"The verdict for '{f.name}' is poor. {f.cause}".strip() for f in design.faults if f.verdict == "poor"
    ]
