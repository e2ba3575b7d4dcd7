import numpy as np
import pytest

from fefgen.synthesis.simulation import simulate
from fefgen.synthesis.system import System
from fefgen.synthesis.window import fold_window


@pytest.mark.parametrize("delay", [0, 1, 2, 5])
@pytest.mark.parametrize("order", [0, 4])
def test_one_sample_a_step_gives_what_the_window_gives(delay, order):
    rng, width = np.random.default_rng(delay), 3 * (delay + 1)
    shapes = (order, order), (order, width), (2, order), (2, width)
    windowed = System(*(0.3 * rng.standard_normal(shape) for shape in shapes))
    log = rng.standard_normal((40, 3))
    padded = np.vstack([np.zeros((delay, 3)), log])
    windows = np.hstack([padded[slot : slot + len(log)] for slot in range(delay + 1)])
    folded = fold_window(windowed, delay)
    assert folded.order == order + 2 * delay
    np.testing.assert_allclose(simulate(folded, log)[0], simulate(windowed, windows)[0], atol=1e-12)
