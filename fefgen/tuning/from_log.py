"""The design from fault-free logs."""

from typing import Any, Literal

from fefgen.base.progress import Progress, silent
from fefgen.designs.design import Bandwidth, Design, Options
from fefgen.logs.reading import read
from fefgen.tuning.evidence import Evidence
from fefgen.tuning.pipeline import tune
from fefgen.tuning.request import (
    Channels,
    Layout,
    Request,
    check_counts,
    fault_columns,
    listed,
    plain_options,
)


def design(
    log: Any,
    *,
    inputs: Channels = (),
    outputs: Channels,
    faults: Channels,
    method: Literal["optimal", "hankel"] = "optimal",
    past: int | None = None,
    feedthrough: bool | None = None,
    noise_floor: float | None = None,
    delay: int | None = None,
    bandwidth: Bandwidth | None = None,
    order: int | None = None,
    false_alarm_rate: float | None = None,
    progress: Progress = silent,
    **reading: Any,
) -> Design:
    """Design a fault estimation filter from fault-free logs.

    The plant is taken to be linear near one operating point, and the faults to be additive. Each
    option left at None is chosen by injecting faults into the log; ``Design.options`` has the choice.

    Parameters
    ----------
    log
        Anything that `read` takes: a path, an array of shape (samples, channels), a frame, a Log,
        or a list of separate experiments.
    inputs, outputs
        The commands and the measurements, by name or by position from 1.
    faults
        Inputs (actuator faults) and outputs (sensor faults), no more than there are outputs.
    method
        "optimal", or "hankel" for the algorithm of Wan, Keviczky and Verhaegen as published.
    past
        Order ``p`` of the model ``y(k) = sum_i Hu_i u(k-i) + sum_i Hy_i y(k-i) + e(k)``.
    feedthrough
        Whether an input acts on the outputs of the same sample.
    noise_floor
        Fit as if this share of each output's spread were added to it as white noise.
    delay
        The filter estimates the fault of this many samples ago.
    bandwidth
        The -3 dB point from fault to estimate in Hz, or "full" for exact inversion.
    order
        States of the filter.
    false_alarm_rate
        Per fault and sample, at most. By default 1e-5, and none on these logs.
    progress
        Called with the name of a stage and the fraction of it that is done.
    **reading
        Options of `read`, such as ``names``, ``dt``, ``start`` and ``stop``.

    Returns
    -------
    Design
        Always stable. Check each fault's ``verdict``: a poor design is returned too.

    Raises
    ------
    InputError
        If the log is too short, the problem is singular or an argument is wrong.
    CheckError
        If there is no stable filter with the options given.

    Examples
    --------
    >>> import numpy as np, scipy.signal
    >>> u, noise = np.random.default_rng(0).standard_normal((2, 3000))
    >>> y = scipy.signal.lfilter([0, 1], [1, -0.8], u) + 0.01 * noise
    >>> result = design({"u": u, "y": y}, inputs="u", outputs="y", faults="u", dt=0.1)
    >>> result.delay, result.faults[0].verdict
    (1, 'good')
    """
    given = Options(method, past, feedthrough, noise_floor, delay, bandwidth, order, false_alarm_rate)
    return design_with_evidence(log, inputs, outputs, faults, given, progress, reading).design


def design_with_evidence(
    source: Any,
    inputs: Channels,
    outputs: Channels,
    faults: Channels,
    given: Options,
    progress: Progress,
    reading: dict[str, Any],
) -> Evidence:
    """Do the work of `design`, and keep what a report shows."""
    inputs, outputs, faults = listed(inputs), listed(outputs), listed(faults)
    check_counts(len(inputs), len(outputs), len(faults))
    given = plain_options(given)
    log = read(source, inputs + outputs, progress=progress, **reading)
    columns = fault_columns(faults, inputs + outputs, log.names, log.units)
    return tune(log, Request(Layout(log.names, len(inputs), columns), given), progress)
