"""Limits on a log's shape. They lie well above real use, and input past one is refused at once."""

MAX_COLUMNS = 20_000
MAX_LINE = 1_000_000
"""Characters in one line of text."""

MAX_PREAMBLE = 2_000
"""Lines above the first row of numbers."""

MAX_UPSAMPLING = 100
"""How much finer than a log's own sample time ``dt`` may be."""
MAX_TIME = 1e30
"""Seconds. Beyond this a time is damage, and differences of such times overflow."""
