"""Running a design's compiled C on samples of the test's own."""

from dataclasses import dataclass

import fefgen
from fefgen.codegen.folder import open_folder
from fefgen.codegen.render import render
from fefgen.kernel.kernel import Kernel
from fefgen.targets.compilers import find_compiler
from fefgen.targets.episodes import Episode, play
from fefgen.targets.host import Host


@dataclass
class Compiled:
    kernel: Kernel
    host: Host

    def __call__(self, z):
        """Start with NAME_init, and return each step's f, status, alarms, flags, losses and state."""
        return play(self.host, self.kernel, [Episode("", self.kernel.encode(z))])[0][1:]


def compiled(design, folder, dtype="float32"):
    fefgen.emit(design, folder, dtype=dtype)
    emitted, driver = open_folder(folder), folder / "driver.c"
    driver.write_text(render("verify/driver.c.j2", name=emitted.name, kernel=emitted.kernel))
    return Compiled(emitted.kernel, Host(emitted, driver, find_compiler()))
