"""Warnings where a replay saw less of a log than it holds, or other samples than the C would."""

import re

from fefgen.designs.design import Design
from fefgen.logs.log import WARNING, Log
from fefgen.logs.spans import span_of

_NOTABLE = 0.02
"""The share of a log that may be missing without a warning. Loggers drop a few samples all the time."""

_DROPPED = re.compile(r"dropped ([\d,]+) rows for which|row was dropped.*\(([\d,]+) rows in all\)")
_RULES = re.compile(r"in every \d+|Every \S+ s|last value is held")
"""The words by which `Log.alignment` says that rows were skipped, put on another grid, or made up."""


def coverage_warnings(design: Design, log: Log) -> list[str]:
    return [WARNING + sentence for sentence in (_partly_watched(log), _resampled(design, log)) if sentence]


def _partly_watched(log: Log) -> str:
    spans = (span_of(log.segments[run[-1]])[1] - span_of(log.segments[run[0]])[0] for run in log.runs)
    in_gaps = sum(round(span / log.dt) + 1 for span in spans) - log.samples if len(log.segments) > 1 else 0
    # Rows that lack a channel leave no gap if they are the first or the last. Only the notes tell of them.
    found = (match for note in log.notes if (match := _DROPPED.search(note)))
    missing = max([in_gaps, *(int((match[1] or match[2]).replace(",", "")) for match in found)])
    if missing <= _NOTABLE * log.samples:
        return ""
    unit = "s" if log.timed else "samples"
    return (
        f"Only part of the log was watched: {missing * log.dt:.4g} {unit} lack some or all of the design's "
        f"channels, beside {log.samples * log.dt:.4g} {unit} that have them. A fault there goes unseen."
    )


def _resampled(design: Design, log: Log) -> str:
    if set(_RULES.findall(log.alignment)) <= set(_RULES.findall(design.alignment)):
        return ""
    return (
        "The log was resampled unlike the design's, which the C does not do, so on these samples it would "
        f"not give these results. {log.alignment}"
    )
