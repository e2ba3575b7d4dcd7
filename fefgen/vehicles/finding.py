"""From an autopilot's log alone to its multirotor and its flights."""

from collections.abc import Sequence

from fefgen.base.errors import InputError
from fefgen.logs.formats import blackbox, dataflash, ulog
from fefgen.logs.table import Recording
from fefgen.vehicles import ardupilot, betaflight, px4
from fefgen.vehicles.flights import Flight, find_flights
from fefgen.vehicles.motion import motions
from fefgen.vehicles.multirotor import Multirotor
from fefgen.vehicles.signals import Signals

AUTOPILOTS = {
    ulog.FORMAT: px4.describe,
    dataflash.FORMAT: ardupilot.describe,
    blackbox.FORMAT: betaflight.describe,
}


def find_multirotor(recording: Recording, wanted: Sequence[object] = ()) -> tuple[Multirotor, list[Flight]]:
    """Return the vehicle of a PX4, ArduPilot or Betaflight log, and its flights, which may be none.

    Where the log has the motors or a sensor more than once, the ``wanted`` channels are taken.

    Raises
    ------
    InputError
        For another airframe, with its likely channels, and for a log without motors or gyros.
    """
    if recording.format not in AUTOPILOTS:
        raise not_an_autopilot(recording.label)
    signals = Signals(recording, wanted)
    vehicle = AUTOPILOTS[recording.format](signals)
    if not vehicle.zero < vehicle.full:
        raise signals.lacking("sound range for its motors' commands", "correct the autopilot's parameters")
    return vehicle, find_flights(list(motions(signals, vehicle)))


def not_an_autopilot(label: str) -> InputError:
    return InputError(
        f"{label} is no PX4, ArduPilot or Betaflight log, so its channels cannot be found; "
        "name them with --inputs and --outputs."
    )
