import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov
from scipy.signal import dlsim

from fefgen.identification.markov import MarkovParameters
from fefgen.synthesis.bandwidth import matched_smoother
from fefgen.synthesis.modal import modal_form
from fefgen.synthesis.optimal import OptimalSynthesis, fir_system
from fefgen.synthesis.reduction import Balanced
from fefgen.synthesis.riccati import prediction_covariance
from fefgen.synthesis.simulation import simulate
from fefgen.synthesis.smoother import solve_smoother
from fefgen.synthesis.system import System

seeds = st.integers(0, 10_000)


def random_system(seed, order, radius=0.95):
    rng = np.random.default_rng(seed)
    a, b, c, d = (rng.standard_normal(shape) for shape in [(order, order), (order, 3), (2, order), (2, 3)])
    return System(a * radius / np.abs(np.linalg.eigvals(a)).max(), b, c, d)


@given(seeds, st.integers(1, 9), st.sampled_from([1, 15, 16, 17, 500, 4500]))
def test_block_simulation_equals_dlsim(seed, order, samples):
    system, rng = random_system(seed, order, 0.999), np.random.default_rng(seed)
    signals, start = rng.standard_normal((samples + 1, 3)), rng.standard_normal(order)
    _, expected, states = dlsim((system.a, system.b, system.c, system.d, 1), signals, x0=start)
    outputs, state = simulate(system, signals[:-1], start)
    np.testing.assert_allclose(outputs, expected[:-1], atol=1e-8)
    np.testing.assert_allclose(state, states[-1], atol=1e-8)


@given(seeds, st.integers(1, 8))
def test_doubling_agrees_with_scipy_on_unstable_systems(seed, order):
    system = random_system(seed, order, 1.2)
    noise = system.b @ system.b.T
    expected = solve_discrete_are(system.a.T, system.c.T, noise, np.eye(2))
    np.testing.assert_allclose(
        prediction_covariance(system.a, system.c, noise), expected, rtol=1e-6, atol=1e-7
    )


@pytest.mark.parametrize("walk", [False, True])
@pytest.mark.parametrize("delay", [0, 2, 9])
def test_smoother_equals_the_batch_least_squares_estimate(walk, delay):
    rng, samples, drives = np.random.default_rng(delay), 150, np.array([0.5, 2.0])
    taps, residual = rng.standard_normal((4, 3, 2)), rng.standard_normal((samples, 3))
    effect = sum(np.kron(np.eye(samples, k=-lag), tap) for lag, tap in enumerate(taps))
    prior = np.kron(np.eye(samples) - walk * np.eye(samples, k=-1), np.diag(drives**-0.5))
    batch = np.linalg.solve(effect.T @ effect + prior.T @ prior, effect.T @ residual.ravel()).reshape(-1, 2)

    smoother = solve_smoother(taps, drives, walk, 9)
    np.testing.assert_allclose(
        simulate(smoother.system(delay), residual)[0][-1], batch[-1 - delay], atol=1e-8
    )
    angles = np.array([0.01, 1.0, 3.0])
    advanced = smoother.system(delay).frequency_response(angles) * np.exp(1j * angles * delay)[:, None, None]
    np.testing.assert_allclose(smoother.responses(angles, [delay])[0], advanced, atol=1e-9)


@pytest.mark.parametrize("bandwidth", [0.01, 0.2, 1.5])
@pytest.mark.parametrize("delay", [0, 6])
def test_bandwidth_is_the_half_power_point_of_each_fault(bandwidth, delay):
    taps = np.array([[[30.0, 0.1], [5.0, 1.0]], [[-6.0, 0.0], [2.0, 0.4]]])
    response = fir_system(taps).then(matched_smoother(taps, bandwidth, delay).system(delay))
    gains = np.abs(np.diag(response.frequency_response(np.array([bandwidth]))[0]))
    np.testing.assert_allclose(gains, np.sqrt(0.5), rtol=0.01)
    np.testing.assert_allclose(response.static_gain(), np.eye(2), atol=1e-7)


def test_full_bandwidth_is_the_closed_form_inverse():
    markov = MarkovParameters(np.reshape([0.0, 2.0], (2, 1, 1)), np.reshape([0.0, 0.8], (2, 1, 1)), np.eye(1))
    response = OptimalSynthesis(markov, [0], 1, None).filter(4).impulse_response(4)[:, 0]
    # f(k-1) = (y(k) - 0.8 y(k-1)) / 2 - u(k-1)
    np.testing.assert_allclose(response, [[0, 0.5], [-1, -0.4], [0, 0], [0, 0]], atol=1e-5)


@given(seeds, st.integers(2, 10))
def test_residualization_keeps_stability_the_static_gain_and_its_error_bound(seed, order):
    system, angles = random_system(seed, order), np.linspace(0, np.pi, 40)
    balanced = Balanced(system)
    reach = solve_discrete_lyapunov(system.a, system.b @ system.b.T)
    observe = solve_discrete_lyapunov(system.a.T, system.c.T @ system.c)
    values = np.sqrt(np.sort(np.abs(np.linalg.eigvals(reach @ observe)))[::-1])
    np.testing.assert_allclose(balanced.singular_values, values, atol=1e-6 * values[0])
    reduced = balanced.reduced(order // 2)
    assert reduced.spectral_radius < 1
    np.testing.assert_allclose(reduced.static_gain(), system.static_gain(), atol=1e-7)
    misses = reduced.frequency_response(angles) - system.frequency_response(angles)
    assert np.linalg.norm(misses, 2, axis=(1, 2)).max() <= 2.0001 * values[order // 2 :].sum()


@given(seeds, st.integers(1, 14), st.sampled_from(["distinct", "repeated", "delay line"]))
def test_modal_form_keeps_the_response_even_in_float32(seed, order, kind):
    system = random_system(seed, order)
    if kind != "distinct":
        chain = 0.5 * np.eye(order) + 0.4 * np.eye(order, k=1) if kind == "repeated" else np.eye(order, k=1)
        rotation = np.linalg.qr(system.a)[0]
        system = System(rotation @ chain @ rotation.T, system.b, system.c, system.d)
    modal, blocks = modal_form(system)
    owner = np.repeat(range(len(blocks)), blocks)
    assert not modal.a[owner[:, None] != owner].any()
    assert not np.tril(modal.a, -2).any()
    expected = system.impulse_response(60)
    rounded = System(*(matrix.astype(np.float32) for matrix in (modal.a, modal.b, modal.c, modal.d)))
    np.testing.assert_allclose(modal.impulse_response(60), expected, atol=1e-9 * np.abs(expected).max())
    np.testing.assert_allclose(rounded.impulse_response(60), expected, atol=1e-3 * np.abs(expected).max())


def test_separate_poles_become_rotations_and_scalars():
    a = np.array([[0.5, 2.0, 1.0], [-0.08, 0.5, 1.0], [0.0, 0.0, -0.3]])
    modal, blocks = modal_form(System(a, np.ones((3, 1)), np.ones((1, 3)), np.zeros((1, 1))))
    assert blocks == (2, 1)
    np.testing.assert_allclose(modal.a, [[0.5, 0.4, 0], [-0.4, 0.5, 0], [0, 0, -0.3]], atol=1e-14)
