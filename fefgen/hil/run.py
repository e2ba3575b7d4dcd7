"""Running an emitted filter on a board, fed by a log or a simulated plant."""

import os
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from fefgen.base.errors import InputError
from fefgen.base.files import PathLike
from fefgen.base.limits import check_whole
from fefgen.base.progress import Progress, silent
from fefgen.codegen.folder import open_folder
from fefgen.hil.emulation import emulated_line
from fefgen.hil.injection import Injection, as_watched, parse_injection
from fefgen.hil.judging import judge
from fefgen.hil.line import serial_line
from fefgen.hil.loop import record
from fefgen.hil.plant import Plant
from fefgen.hil.result import HilResult
from fefgen.hil.sources import Replay, SampleSource, Simulation

MAX_STEPS = 10_000_000
"""Every step is kept in memory."""

_BAUD = 115200
_LONGEST_TIMEOUT = 3600


def run_hil(
    folder: PathLike,
    *,
    port: PathLike | None = None,
    board: str | None = None,
    log: Any = None,
    plant: Plant | PathLike | None = None,
    steps: int | None = None,
    inject: Iterable[Injection | str] = (),
    feedback: bool = False,
    paced: bool = False,
    seed: int | None = None,
    name: str | None = None,
    baud: int | None = None,
    timeout: float = 5.0,
    cc: str | None = None,
    cflags: str | Sequence[str] = "",
    progress: Progress = silent,
    **reading: Any,
) -> HilResult:
    """Step a filter on a board over a serial line, and compare every answer with the reference.

    Give ``port`` or ``board``, and ``log`` or ``plant``. The filter starts with ``NAME_init_at`` on
    the first sample, and a log's gaps reach it as they do in `estimate`. A detector must also name an
    injected fault as its design states, and blame no healthy part.

    Parameters
    ----------
    folder
        A folder that `emit` wrote. Nothing in it is changed.
    port
        The serial port of a board that runs the harness of ``emit(..., extras=["hil"])``.
    board
        "mps2-an386", "mps2-an500" or "microbit" in QEMU, or "posix" for a process on this computer.
        The firmware is built from the folder's C, started, and stopped again.
    log
        Anything that `read` takes, holding the design's channels.
    plant
        "quadcopter", "hexacopter", "vtol", "tank" or "tank-nmp", the path of a plant file, or any `Plant`.
    steps
        How many samples to run. By default the whole log, or 1,000 of a plant.
    inject
        Faults, each an `Injection` or its spelling, such as "pitch:bias=0.5@30".
    feedback
        Take the board's latest estimates off the plant's commands, and off the measurements that its
        controller sees. The hexacopter's allocation is told a detector's losses instead.
    paced
        Send a sample every sample time and count the late replies, instead of running in lock step.
    seed
        For the noise of a built-in plant or a plant file. By default 0.
    name
        Which filter, if the folder holds several.
    baud
        The port's rate. By default 115200.
    timeout
        Seconds after which a board that does not answer is given up.
    cc, cflags
        The compiler for ``board``, and flags to follow ``-O2``. By default arm-none-eabi-gcc or else
        zig, and for "posix" the host's compiler.
    progress
        Called with the name of a stage and the fraction of it that is done.
    **reading
        Options of `read` for the log, such as ``time`` or ``start``.

    Returns
    -------
    HilResult
        A mismatch, a failed self-test, a wrong blame, a silent, lost or reset board and Ctrl-C are reported
        here with the steps recorded until then, not raised: check ``passed``.

    Raises
    ------
    InputError
        If an argument, the port or a tool is unusable, or the firmware holds another filter.
    CheckError
        If the firmware does not compile.

    Examples
    --------
    >>> fault = Injection("collective", "bias", 1.0, start=250)  # doctest: +SKIP
    >>> run_hil("out", board="mps2-an386", plant="vtol", inject=[fault]).passed  # doctest: +SKIP
    True
    """
    if (port is None) == (board is None):
        raise InputError("Give one of --port, for a real board, and --board, for an emulated one.")
    if (log is None) == (plant is None):
        raise InputError("Give one of --log and --plant, to say where the samples come from.")
    for option, given, owner, applies in (
        ("--feedback", feedback, "--plant", plant is not None),
        (
            "--seed",
            seed is not None,
            "a built-in plant or a plant file",
            isinstance(plant, str | os.PathLike),
        ),
        ("--baud", baud is not None, "--port", port is not None),
        ("--cc or --cflags", cc or cflags, "--board", board is not None),
        (f"The option {next(iter(reading), '')}", reading, "--log", log is not None),
    ):
        if given and not applies:
            raise InputError(f"{option} applies only with {owner}; leave it out.")
    check_whole("--steps", steps, 1, MAX_STEPS)
    check_whole("--seed", seed, 0, 2**64 - 1)
    check_whole("--baud", baud, 1, 2**31 - 1)
    if not isinstance(timeout, Real) or not 0 < timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"--timeout is {timeout!r}; give seconds above 0, up to {_LONGEST_TIMEOUT}.")
    faults = [inject] if isinstance(inject, Injection | str) else inject
    injections = [fault if isinstance(fault, Injection) else parse_injection(str(fault)) for fault in faults]

    emitted = open_folder(folder, name)
    injections = [as_watched(emitted.design, injection) for injection in injections]
    source: SampleSource
    if plant is None:
        source = Replay(emitted.design, log, steps, injections, reading | {"progress": progress})
    else:
        source = Simulation(emitted.design, plant, steps, injections, seed or 0)
    if paced and not emitted.design.timed:
        raise InputError("The design has no sample time to pace by; design it again with --dt.")
    if port is None:
        progress("Building the firmware", 0.0)
        place, connection = str(board), emulated_line(str(board), emitted, cc, cflags)
    else:
        place, connection = os.fspath(port), serial_line(os.fspath(port), baud or _BAUD, timeout)
    with connection as line:
        recording = record(
            line, emitted, source, feedback=feedback, paced=paced, timeout=timeout, progress=progress
        )
    return judge(recording, emitted, source, board=place, feedback=feedback, paced=paced)
