"""Optional dependencies, imported when used."""

import importlib
from types import ModuleType

from fefgen.base.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say which extra supplies it. ``purpose`` starts the sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the Python package {module.partition('.')[0]}; install it with "
            f'pip install ".[{extra}]" in the fefgen checkout.'
        ) from error
