"""What release 70ccb2f scored on seed 1. Counts must be kept, and times within a fifth."""

from dataclasses import replace

SLOWER = 1.2
WEAK, TOTAL, MEDIAN = "loss of 0.2: median", "total loss", "median time"

TIMES = {
    "quadcopter": {WEAK: 0.045, TOTAL: 0.03},
    "octocopter": {WEAK: 0.06, TOTAL: 0.03},
    "own-quadcopter": {WEAK: 0.05, TOTAL: 0.03},
    "own-hexacopter": {WEAK: 0.05, TOTAL: 0.03},
    "aeroplane": {MEDIAN: 0.22},
    "stall": {"elevator": 0.32},
    "wing": {"left": 0.7, "right": 9.45},
    "ardupilot": {MEDIAN: 0.221},
    "racer": {MEDIAN: 0.048},
    "px4-log": {MEDIAN: 0.056, "stopped motor: time": 0.052},
    "ardupilot-log": {MEDIAN: 0.061},
    "ardupilot-slow-log": {MEDIAN: 0.3},
    "betaflight-log": {MEDIAN: 0.0501},
}
FOUND = {"aeroplane": 12, "ardupilot": 24, "racer": 29}


def tightened(name, figure):
    """Return a figure with the release's bound too. Figures are known by how their titles begin."""
    if name not in TIMES:
        return figure
    most = {title: round(SLOWER * seconds, 6) for title, seconds in TIMES[name].items()}
    most |= {"wrong": 0, "false alarms": 0}
    least = {"found": FOUND.get(name, 0), "share named": 1}
    return replace(
        figure,
        most=min([figure.most, *(most[title] for title in most if figure.title.startswith(title))]),
        least=max([figure.least, *(least[title] for title in least if figure.title.startswith(title))]),
    )
