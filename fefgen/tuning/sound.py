"""The part of the logs that a design learns from."""

from collections.abc import Sequence
from dataclasses import replace

from fefgen.designs.design import LeftOut
from fefgen.logs.log import Log
from fefgen.tuning.odd import without_odd_stretches
from fefgen.tuning.source import DesignData


def sound_part(found: DesignData) -> DesignData:
    return leaving_out(found, *without_odd_stretches(found.log, len(found.inputs)))


def leaving_out(found: DesignData, rest: Log, stretches: Sequence[LeftOut]) -> DesignData:
    left_out = sorted((*found.left_out, *stretches), key=lambda one: (one.log, one.start))
    return replace(found, log=rest, left_out=tuple(left_out))
