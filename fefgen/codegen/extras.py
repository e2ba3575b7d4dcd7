"""What ``emit --with`` can add. The command's help reads this table, so it imports nothing."""

EXTRAS: dict[str, str | None] = {
    "cmake": "",
    "arduino": "",
    "zephyr": "zephyr/",
    "example": "examples/",
    "hil": "",
    "fmu": None,
    "px4": None,
    "ardupilot": None,
}
"""Each extra renders every ``.j2`` file below ``templates/<extra>/`` into this part of the folder.

``NAME`` in a path becomes the filter's name. With None, the module ``fefgen.codegen.<extra>`` makes the
files instead, as `fefgen.codegen.makers.Maker` describes.
"""
