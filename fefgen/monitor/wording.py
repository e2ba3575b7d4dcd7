"""What the pilot is told. The modules' templates and a replay share these words."""

from fefgen.monitor.plan import Watched

NO_DATA = "Fault monitor has no usable data"
UNEXPLAINED = "Fault monitor: unexplained motion"


def named(fault: Watched) -> str:
    return f"{fault.title} failing"


def sized(fault: Watched, size: str, *, stronger: bool = False, percent: str = "%") -> str:
    """``size`` is a number, or what stands for one in a format, where ``percent`` spells that sign."""
    if not fault.is_loss:
        return f"{fault.title} is off by {size}"
    return f"{named(fault)}: {size}{percent} {'too strong' if stronger else 'lost'}"
