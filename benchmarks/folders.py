"""Where the benchmarks find what is not part of this project."""

import os
from pathlib import Path

SHARED = Path(os.environ.get("FEFGEN_SHARED") or Path(__file__).parents[2] / "shared")
DATA = SHARED / "data"
