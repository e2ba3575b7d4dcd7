"""Folding a filter's window of samples into its state."""

import numpy as np

from fefgen.synthesis.system import System


def fold_window(system: System, delay: int) -> System:
    """Return the filter from ``z(k)`` to the output for ``k - delay``, with the same response.

    ``system`` takes the window ``[z(k); ...; z(k + delay)]``. The wait is moved to its output, which
    costs ``delay`` states for each fault, where storing the window would cost as many for each channel.
    """
    if delay == 0:
        return system
    entering, direct = np.split(system.b, delay + 1, axis=1), np.split(system.d, delay + 1, axis=1)
    # Horner's rule leaves the state with z(k) alone; later samples reach the output directly.
    gathered, taps = entering[delay], [direct[delay]]
    for slot in reversed(range(delay)):
        taps.insert(0, direct[slot] + system.c @ gathered)
        gathered = entering[slot] + system.a @ gathered
    order, outputs = system.order, len(system.d)
    size = order + delay * outputs
    a = np.zeros((size, size))
    a[:order, :order] = system.a
    a[order : order + outputs, :order] = system.c
    a[order:, order:] = np.eye(delay * outputs, k=-outputs)
    return System(a, np.vstack([gathered, *taps[:delay]]), np.eye(size)[-outputs:], taps[delay])
