"""One design and its runs, kept in memory so that other rules can be scored in milliseconds.

The model stays as it was designed. Its C is compiled once, with tables that can be overwritten.
"""

import ctypes
import functools
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.scenarios.scoring import Score
from fefgen.codegen.context import interface_context, source_context
from fefgen.codegen.render import render
from fefgen.designs.design import as_built
from fefgen.designs.windows import detector_for
from fefgen.estimation.reading import read_for
from fefgen.estimation.replay import longest_told_gap, runs_of, stream
from fefgen.kernel.build import build_kernel
from fefgen.kernel.detector.derivation import constants_of
from fefgen.kernel.rounding.detector import rounded_detector
from fefgen.kernel.state import Flag
from fefgen.targets.compilers import find_compiler
from fefgen.tuning.detector.campaign import deaf
from fefgen.tuning.detector.draft import facts_of
from fefgen.tuning.detector.healthy import run_healthy
from fefgen.tuning.detector.noise import LoggedNoise
from fefgen.tuning.detector.thresholds import Limits
from fefgen.tuning.detector.trials import Trials

DRIVER = """
void replay(const fef_real *z, const uint8_t *starts, uint32_t steps, uint32_t *alarms, uint32_t *flags)
{
    fef_state s;
    fef_real f[FEF_NF];

    for (uint32_t k = 0; k < steps; k++, z += FEF_NZ) {
        if (starts[k]) {
            fef_init_at(&s, z, &z[FEF_NU]);
        }
        fef_step(&s, z, &z[FEF_NU], f);
        alarms[k] = fef_alarms(&s);
        flags[k] = fef_flags(&s);
    }
}
"""


class CachedNoise(LoggedNoise):
    """While the windows stay as they are, the log is filtered only once."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        for name in "variances", "drift", "in_band", "jitters":
            setattr(self, name, functools.cache(getattr(self, name)))


def sampled(design, run):
    """Return the run with the times and samples of each of its flights as its log."""
    flights, gap = runs_of(read_for(design, run.log)), longest_told_gap(design)
    blocks = (zip(*stream(flight, design.dt, gap, 1 << 20), strict=True) for flight in flights)
    return replace(run, log=[(np.concatenate(times), np.concatenate(values)) for times, values in blocks])


class Bench:
    """``runs`` pairs a scenario's name with a `sampled` run."""

    def __init__(self, design, groundwork, runs):
        self.design, self.groundwork, self.runs, self.library = as_built(design), groundwork, runs, None
        subject, record, model, *_ = groundwork
        self.noise = CachedNoise(record, model, subject, record.rows)
        flights = [flight for _, run in runs for flight in run.log]
        self.times = np.concatenate([times for times, _ in flights])
        self.samples = np.concatenate([values for _, values in flights]).astype(np.float32)
        self.starts = np.concatenate([np.arange(len(times)) == 0 for times, _ in flights])
        self.taps = rounded_detector(self.design, self.design.detector, "float32")[0]

    def draft(self, rules):
        subject, record, model, *_ = self.groundwork
        return replace(
            self.design, detector=detector_for(facts_of(record, model, subject, rules), self.noise, rules)
        )

    def settle(self, rules):
        """Find the peaks of the design's own log under these rules. They then serve for rules nearby."""
        _, record, model, rows, late = self.groundwork
        self.peaks = run_healthy(
            Trials(deaf(draft := self.draft(rules)), record, model), rows, [], late
        ).peaks
        self.peaks.events = functools.cache(self.peaks.events)
        if self.library is None or len(draft.detector.windows) != self.windows:
            self.library, self.windows = compiled(draft), len(draft.detector.windows)

    def limited(self, rules):
        draft = self.draft(rules)
        return replace(draft, detector=Limits(draft, self.peaks, self.groundwork.rows).detector)

    def scores(self, rules):
        """Return the score of each scenario."""
        for table in constants_of(self.limited(rules), self.taps, "float32").tables:
            content = packed(table)
            ctypes.memmove(
                ctypes.byref(ctypes.c_char.in_dll(self.library, f"fef_{table.name}")), content, len(content)
            )
        alarms, flags = np.empty((2, len(self.times)), np.uint32)
        samples, starts, *results = (one.ctypes for one in (self.samples, self.starts, alarms, flags))
        self.library.replay(samples, starts, len(self.times), *results)
        names, scores, stop = [fault.name for fault in self.design.faults], {}, 0
        for name, run in self.runs:
            start, stop = stop, stop + sum(len(times) for times, _ in run.log)
            rows = start + np.flatnonzero(~np.isnan(self.times[start:stop]))
            raised = alarms[rows, None] >> np.arange(len(names), dtype=np.uint32) & 1 != 0
            flagged = flags[rows] & Flag.UNEXPLAINED.value != 0
            seen = SimpleNamespace(
                names=names, times=self.times[rows], raised=raised, unexplained=flagged, losses=None
            )
            scores.setdefault(name, Score()).judge(seen, self.design.dt, run)
        return scores


def compiled(design):
    kernel = build_kernel(design, "float32")
    context = interface_context(design, kernel, "fef") | source_context(kernel, "fef")
    source = re.sub(r"static const FEF_ROM (struct fef_\w+_table)", r"\1", render("NAME.c.j2", **context))
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "fef.h").write_text(render("NAME.h.j2", **context), encoding="utf-8")
        Path(scratch, "fef.c").write_text(source + DRIVER, encoding="utf-8")
        built, compiler = Path(scratch, "fef.so"), find_compiler(cflags=["-ffp-contract=off"])
        compiler.run("-shared", "-fPIC", "-fno-semantic-interposition", Path(scratch, "fef.c"), "-o", built)
        return ctypes.CDLL(str(built))


def packed(table):
    """Return a table's bytes as the C holds them. Every member takes four."""
    rows = len(table.labels or [None])
    words = (
        field.values.astype(np.float32 if field.values.dtype.kind == "f" else np.uint32)
        .reshape(rows, -1)
        .view(np.uint32)
        for field in table.fields
    )
    return np.hstack(list(words)).tobytes()
