"""Optional dependencies, imported when used."""

import importlib
from types import ModuleType

from fefgen.base.errors import InputError

_PACKAGES = {"serial": "pyserial", "elftools": "pyelftools"}
"""Packages that are not called as their modules are. The module's name would install something else."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say which extra supplies it. ``purpose`` starts the sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        top = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs the Python package {_PACKAGES.get(top, top)}; install it with "
            f'pip install ".[{extra}]" in the fefgen checkout.'
        ) from error
