"""Seeded random stable designs."""

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from fefgen.designs.design import AlarmTiming, Channel, Design, Fault, Options
from fefgen.synthesis.system import System

KINDS = ("real", "complex", "repeated", "cluster")


def random_design(seed=0, order=8, *, nu=2, ny=4, nf=2, kinds=KINDS, decades=0.0, offset=3.0, radius=0.97):
    """Return a design whose blocks are drawn from ``kinds``.

    Channel spreads lie within ``decades`` of 1, and operating points about ``offset`` spreads from
    zero. White noise of the channels' spreads gives estimates of about their own channel's spread,
    which cross the thresholds often.
    """
    rng = np.random.default_rng(seed)
    blocks = []
    while (left := order - sum(map(len, blocks))) > 0:
        blocks.append(_block(rng, rng.choice(kinds) if left > 1 else "real", left, radius))
    a = block_diag(*blocks)
    b = rng.standard_normal((order, nu + ny))
    c = rng.standard_normal((nf, order))
    d = rng.standard_normal((nf, nu + ny))
    gains = np.sqrt(np.diag(c @ solve_discrete_lyapunov(a, b @ b.T) @ c.T + d @ d.T))

    spreads = 10.0 ** rng.uniform(-decades, decades, nu + ny)
    centres = offset * spreads * rng.standard_normal(nu + ny) + 0.0
    names = [f"u{index + 1}" for index in range(nu)] + [f"y{index + 1}" for index in range(ny)]
    channels = [
        Channel(name, "", centre, spread, centre - 4 * spread, centre + 4 * spread)
        for name, centre, spread in zip(names, centres.tolist(), spreads.tolist(), strict=True)
    ]
    columns = sorted(rng.choice(nu + ny, nf, replace=False))
    return Design(
        inputs=tuple(channels[:nu]),
        outputs=tuple(channels[nu:]),
        faults=tuple(_fault(rng, channels[column], nf) for column in columns),
        dt=0.01,
        delay=int(rng.integers(4)),
        filter=System(a, b, c, d).scaled(1 / spreads, spreads[columns] / gains),
        blocks=tuple(map(len, blocks)),
        timing=AlarmTiming(settling=int(rng.integers(5, 20))),
        options=Options("model"),
    )


def random_signals(design, samples, seed=0):
    """Return white noise around the operating point, with columns ``[u; y]``."""
    spreads = np.array([channel.spread for channel in design.channels])
    return design.offsets + spreads * np.random.default_rng(seed).standard_normal((samples, len(spreads)))


def _block(rng, kind, room, radius):
    if kind == "real":
        return np.array([[rng.uniform(-radius, radius)]])
    if kind == "complex":
        pole = radius * rng.uniform(0.1, 1) * np.exp(1j * rng.uniform(0.01, 3.1))
        return np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])
    size = int(rng.integers(2, min(room, 12) + 1))
    if kind == "repeated":
        pole = rng.uniform(-radius, radius)
        return pole * np.eye(size) + (1 - abs(pole)) * np.eye(size, k=1)
    parts = []
    while (left := size - sum(map(len, parts))) > 0:
        parts.append(_block(rng, rng.choice(KINDS[:2]) if left > 1 else "real", left, 0.7 * radius))
    inside = block_diag(*(np.ones_like(part) for part in parts))
    return block_diag(*parts) + 0.3 * np.triu(rng.standard_normal((size, size))) * (1 - inside)


def _fault(rng, channel, faults):
    threshold = channel.spread * float(rng.uniform(0.8, 1.6))
    noise = threshold / 5
    return Fault(
        channel.name, "good", noise, noise, threshold, 0.7 * threshold, 2 * threshold, (0.0,) * faults
    )
