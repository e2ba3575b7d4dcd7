"""What the user knows of the plant: the grammar of ``--effect``, and checks of ``--disturbance``."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fefgen.base.errors import InputError
from fefgen.faults.kind import exact
from fefgen.logs.log import Log
from fefgen.logs.names import Directory, Heading


def spelled_effects(effects: Mapping[Any, Any] | Sequence[str] | str | None) -> tuple[str, ...] | None:
    """Return what Python or the command line gave as ``OUTPUT=W1,W2,...``, in one spelling."""
    if isinstance(effects, Mapping):
        pairs = [(str(output), _weights(f"{output}={given}", given)) for output, given in effects.items()]
    else:
        pairs = list(map(parse_effect, [effects] if isinstance(effects, str) else effects or ()))
    return tuple(f"{output}={','.join(map(exact, weights))}" for output, weights in pairs) or None


def parse_effect(text: str) -> tuple[str, tuple[float, ...]]:
    output, _, weights = str(text).rpartition("=")
    return output.strip(), _weights(text, weights.split(",") if output.strip() else None)


def _weights(text: str, given: Any) -> tuple[float, ...]:
    try:
        weights = tuple(float(weight) + 0.0 for weight in given)
    except (TypeError, ValueError):
        weights = ()
    if isinstance(given, str) or not weights or not all(map(math.isfinite, weights)):
        raise InputError(
            f"Cannot read --effect {text!r}; write an output and a number for each input, as in gx=-1,1,1,-1."
        )
    if not any(weights):
        raise InputError(f"--effect {text!r} is all zeros, which says nothing of a geometry; leave it out.")
    return weights


def output_of(flag: str, name: str, log: Log, inputs: int, spellings: Sequence[str | int]) -> int:
    """Return the place among the outputs of one that an option names."""
    names, spelled = log.names[inputs:], [str(one) for one in spellings[inputs:]]
    directory = Directory("The design", [Heading(one, one, "") for one in names])
    if name in names or name in spelled:
        return names.index(name) if name in names else spelled.index(name)
    if not directory.matches(name):
        raise InputError(f"{flag} names '{name}', which is no output; choose from {', '.join(names)}.")
    return directory.find(name)


def effects_of(
    texts: Sequence[str], log: Log, inputs: int, spellings: Sequence[str | int]
) -> dict[int, tuple[float, ...]]:
    """Return the weights for each output that has some."""
    effects = {}
    for name, weights in map(parse_effect, texts):
        output = output_of("--effect", name, log, inputs, spellings)
        if len(weights) != inputs:
            raise InputError(
                f"--effect {name} has {len(weights)} weights for {inputs} inputs; "
                "give one for each, in the order of --inputs."
            )
        if output in effects:
            raise InputError(f"--effect is given twice for '{name}'; leave one out.")
        effects[output] = weights
    return effects
