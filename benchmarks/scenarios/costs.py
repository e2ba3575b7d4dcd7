"""What a design costs: time and memory to make, and instructions to run."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from threadpoolctl import threadpool_limits

import fefgen


def measure_design(log, options):
    """Return a design, the processor seconds that it took, and this process's peak megabytes."""
    design, start = fefgen.design, time.process_time()
    with threadpool_limits(1):
        result = design(log, **options)
    return result, time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def design_apart(case):
    """A log that needs no option is designed from once, for all the scenarios that use it."""
    return _design_apart(case.log, case.options) if case.options else _unaided(case.log)


@cache
def _unaided(path):
    return _design_apart(path, {})


def _design_apart(log, options):
    """A fresh process keeps the earlier scenarios out of the peak memory."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "fefgen.tuning.design"])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(measure_design, log, options).result()


def instructions(design):
    with tempfile.TemporaryDirectory() as folder:
        fefgen.emit(design, folder)
        result = fefgen.verify(folder, target="cortex-m4f")
    if not result.passed:
        raise fefgen.CheckError(f"The C differs from the reference: {result.first_mismatch}")
    return result.instructions
