"""What ``emit --with`` can add. The command's help reads this table, so it imports nothing."""

EXTRAS = {
    "cmake": "",
    "arduino": "",
    "zephyr": "zephyr/",
    "example": "examples/",
    "hil": "",
}
"""Each extra renders every ``.j2`` file below ``templates/<extra>/`` into this part of the folder.

``NAME`` in a path becomes the filter's name. A template's first line must hold ``{{ banner }}``.
"""
