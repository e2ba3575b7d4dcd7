"""A kernel's C, compiled and loaded into this process, for long runs."""

import tempfile
from pathlib import Path

import cffi
import numpy as np

from fefgen.codegen.context import interface_context, source_context
from fefgen.codegen.render import render
from fefgen.designs.design import Design
from fefgen.kernel.kernel import Kernel
from fefgen.kernel.reference import Reference, Trace
from fefgen.targets.compilers import find_compiler

_SOURCES = {"fef.h": "NAME.h.j2", "fef.c": "NAME.c.j2", "replay.c": "verify/replay.c.j2"}


class Library:
    """Raises `FefgenError` or `OSError` if the C cannot be built or loaded."""

    def __init__(self, design: Design, kernel: Kernel) -> None:
        compiler, self._ffi = find_compiler(cflags=["-ffp-contract=off"]), cffi.FFI()
        context = interface_context(design, kernel, "fef") | source_context(kernel, "fef")
        self._ffi.cdef("void fefgen_replay(void *, const void *, uint32_t, void *, void *, void **);")
        # Windows does not delete a library that is loaded.
        with tempfile.TemporaryDirectory(prefix="fefgen-", ignore_cleanup_errors=True) as scratch:
            for name, template in _SOURCES.items():
                Path(scratch, name).write_text(render(template, **context), encoding="utf-8")
            built = Path(scratch, "replay.so")
            compiler.run("-shared", "-fPIC", Path(scratch, "replay.c"), "-o", built)
            self._loaded = self._ffi.dlopen(str(built))

    def run(self, reference: Reference, samples: np.ndarray) -> Trace:
        """Do what ``reference.run`` does, from its state and to its state."""
        kernel, reference.state = reference.kernel, reference.state.copy()
        z, trace = np.ascontiguousarray(samples, kernel.raw_dtype), Trace.blank(kernel, len(samples))
        arrays = reference.state, z, trace.f, trace.status, *trace.outputs.values()
        state, first, f, status, *outputs = (self._ffi.cast("void *", one.ctypes.data) for one in arrays)
        self._loaded.fefgen_replay(state, first, len(z), f, status, outputs)
        return trace
