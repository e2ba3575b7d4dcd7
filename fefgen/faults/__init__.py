"""The kinds of fault, one in each file. Design, trials, the self-test and ``hil --inject`` share them."""

from fefgen.faults.bias import Bias
from fefgen.faults.kind import Kind
from fefgen.faults.loss import Loss
from fefgen.faults.oscillation import Oscillation
from fefgen.faults.ramp import Ramp
from fefgen.faults.sine import Sine
from fefgen.faults.stuck import Stuck

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Loss, Bias, Oscillation, Ramp, Sine, Stuck)}
"""A channel that is watched in several ways is listed under the first of them."""

WATCHABLE = {name: kind for name, kind in KINDS.items() if kind.drive}
