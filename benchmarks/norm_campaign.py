"""Try `hinfnorm` on awkward random systems: `python benchmarks/norm_campaign.py [--cases N] [--first SEED]`.

A dense scan and SLICOT each propose frequencies, and the gain there is computed in extended precision. `hinfnorm`
fails if it raises, falls below such a gain, or exceeds the gain at its own frequency. It is allowed a relative 1e-8,
plus what a few roundings of each entry of A, B, C and D could change.
"""

import argparse
import sys
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import scipy.linalg
import slycot

import hinfsyn as hs
from hinfsyn.lti import System
from hinfsyn.lti.bilinear import discrete_image
from hinfsyn.lti.system import series

ACCURACY = 1e-8
# The allowance for conditioning: every entry of the data may be off by this share.
ROUNDING = 10 * np.finfo(float).eps


def decades(rng, low, high, size=None):
    return 10.0 ** rng.uniform(low, high, size)


def order(rng):
    return int(
        rng.choice([rng.integers(1, 5), rng.integers(5, 17), rng.integers(17, 41), 90], p=[0.3, 0.6, 0.095, 0.005])
    )


def from_poles(rng, poles, dt=0.0):
    """Return a random system in real modal form; a complex pole stands for its pair."""
    A = scipy.linalg.block_diag(*([[p.real, p.imag], [-p.imag, p.real]] if p.imag else p.real for p in poles))
    outputs, inputs = (1, 1) if rng.random() < 0.4 else rng.integers(1, 5, 2)
    B, C = rng.standard_normal((len(A), inputs)), rng.standard_normal((outputs, len(A)))
    if rng.random() < 0.7:
        # Give every mode a peak of about the same height, so that any of them may be the highest.
        decay = [max(1 - abs(p), 1e-12) if dt else -p.real for p in poles for _ in range(2 if p.imag else 1)]
        B, C = B * np.sqrt(np.abs(decay))[:, None], C * np.sqrt(np.abs(decay))
    return System(A, B, C, rng.standard_normal((outputs, inputs)) * rng.choice([0, 1]), dt)


def random_poles(rng, count, spread, lightest):
    damping = np.where(rng.random(count) < 0.35, 1.0, decades(rng, lightest, 0, count))
    return decades(rng, -spread / 2, spread / 2, count) * (-damping + 1j * np.sqrt(1 - damping**2))


def disguised(rng, system):
    """Return the system as it is, or in other states: rotated, skewed, or mixed by a sparse triangular matrix."""
    n, kind = system.nstates, rng.integers(4)
    if kind == 0:
        return system
    T = np.linalg.qr(rng.standard_normal((n, n)))[0]
    if kind == 2:
        T = T * decades(rng, 0, rng.uniform(0, 4), n) @ np.linalg.qr(rng.standard_normal((n, n)))[0]
    if kind == 3:
        T = np.eye(n) + np.triu(rng.standard_normal((n, n)) * (rng.random((n, n)) < 2 / n), 1)
    inverse = np.linalg.inv(T)
    return replace(system, A=inverse @ system.A @ T, B=inverse @ system.B, C=system.C @ T)


def modal(rng, spread=3.0, lightest=-2.0):
    return from_poles(rng, random_poles(rng, order(rng) * 2 // 3 + 1, spread, lightest))


def stiff(rng):
    system = modal(rng, rng.uniform(5, 16), -3)
    if rng.random() < 0.5:
        return disguised(rng, system)
    # Graded and dense: A + Aᵀ is negative definite before the rows are scaled, so it is stable.
    n = system.nstates
    skew, root, rates = rng.standard_normal((n, n)), rng.standard_normal((n, n)), abs(system.A).max(axis=1)[:, None]
    A = skew - skew.T - decades(rng, -3, 0) * (root @ root.T / n + np.eye(n))
    return replace(system, A=rates * A, B=rates * rng.standard_normal(system.B.shape), C=np.sign(system.C))


def lightly_damped(rng):
    poles = random_poles(rng, order(rng) // 2 + 1, rng.choice([1e-5, 1e-2, 1, 4]), -9)
    return disguised(rng, from_poles(rng, poles))


def parallel(first, second):
    A, B = scipy.linalg.block_diag(first.A, second.A), np.vstack([first.B, second.B])
    return System(A, B, np.hstack([first.C, second.C]), first.D + second.D, first.dt)


def non_minimal(rng):
    system = modal(rng, 4, -6)
    if rng.random() < 0.5:
        near = 1 + rng.choice([0, decades(rng, -10, -2)])
        twin = disguised(rng, replace(system, A=system.A * near, C=-system.C, D=-system.D))
        return parallel(system, twin)
    hidden = rng.integers(3, size=system.nstates)
    return disguised(rng, replace(system, B=system.B * (hidden != 1)[:, None], C=system.C * (hidden != 2)))


def badly_scaled(rng):
    system = rng.choice([lightly_damped, repeated_poles, near_feedthrough, near_all_pass])(rng)
    states, rate, gain = decades(rng, -8, 8, system.nstates), decades(rng, -9, 9), decades(rng, -30, 30)
    outputs, inputs = (decades(rng, 0, rng.choice([0, 6]), size) for size in system.D.shape)
    B, C = rate * gain * system.B / states[:, None] * inputs, outputs[:, None] * system.C * states
    return System(rate * system.A * states / states[:, None], B, C, gain * outputs[:, None] * system.D * inputs)


def repeated_poles(rng):
    def section(pole):
        A = np.array([[2 * pole.real, -abs(pole)], [abs(pole), 0]]) if pole.imag else np.array([[pole.real]])
        B, C = np.eye(len(A), 1) * -pole.real, rng.standard_normal((1, len(A)))
        return System(A, B, C, rng.standard_normal((1, 1)) * rng.choice([0, 1]))

    poles = np.repeat(random_poles(rng, rng.integers(1, 4), 4, -3), rng.integers(2, 7))
    chain = series(*map(section, poles * (1 + rng.choice([0, 1e-8, 1e-4, 1e-2]) * rng.random(len(poles)))))
    if rng.random() < 0.25 and chain.nstates <= 12:
        A = scipy.linalg.companion(np.poly(chain.A).real)
        return System(A, np.eye(len(A), 1), rng.standard_normal((1, len(A))) * A[:1], chain.D)
    return disguised(rng, chain)


def discrete(rng):
    dt = decades(rng, -4, 1)
    if rng.random() < 0.5:
        system = rng.choice([near_all_pass, near_feedthrough, repeated_poles, lightly_damped])(rng)
        system = replace(discrete_image(system, decades(rng, -3, 3)), dt=dt)
        return replace(system, A=system.A * rng.choice([-1, 1]))
    count = order(rng) // 2 + 1
    radii = np.choose(rng.integers(3, size=count), [1 - decades(rng, -8, -1, count), decades(rng, -12, 0, count), 0.5])
    angles = np.choose(rng.integers(3, size=count), [0, decades(rng, -6, 0, count), rng.uniform(0, np.pi, count)])
    system = from_poles(rng, radii * np.exp(1j * angles) * rng.choice([-1, 1], count), dt)
    if rng.random() < 0.4:
        taps, (outputs, inputs) = order(rng), system.D.shape
        B, C = np.eye(taps, 1) * np.ones(inputs), rng.standard_normal((outputs, taps))
        delays = System(np.eye(taps, k=-1), B, C, system.D, dt)
        system = parallel(system, delays) if rng.random() < 0.5 else delays
    return disguised(rng, system)


def near_feedthrough(rng):
    """The dynamics mostly lower the gain of D, so that a peak, if there is one, is barely above σ₁(D)."""
    system = modal(rng, rng.uniform(0, 7), -2)
    size = system.D.shape[1]
    B = np.sqrt(-system.A.diagonal())[:, None] * rng.standard_normal(system.B.shape) / system.nstates
    C = -B.T * (1 + decades(rng, -3, 0.5) * rng.standard_normal(B.T.shape)) * decades(rng, -6, 0)
    return disguised(rng, System(system.A, B, C, np.diag(1 - rng.choice([0, 1e-7, 0.3]) * np.arange(size))))


def near_all_pass(rng):
    """A lossless system with a slight ripple, and perhaps a roll-off, as an optimised loop has."""
    size, sections = rng.integers(1, 4), []
    for pole in random_poles(rng, order(rng) // 2 + 1, rng.uniform(0, 7), -3):
        B = rng.standard_normal((2 if pole.imag else 1, size))
        B *= np.sqrt(-2 * pole.real) / np.linalg.norm(B)
        A = -B @ B.T / 2 + pole.imag * (np.eye(len(B), k=1) - np.eye(len(B), k=-1))
        sections.append(System(A, B, -B.T, np.eye(size)))
    system = series(*sections)
    system = replace(system, C=system.C * (1 + decades(rng, -10, -2) * rng.standard_normal(system.C.shape)))
    if rng.random() < 0.5:
        corner, identity = abs(system.A).max() * decades(rng, 0, 5), np.eye(size)
        system = series(system, System(-corner * identity, corner * identity, identity, 0 * identity))
    return disguised(rng, system)


def high_gain(rng):
    """A passive plant under a large gain: stable, with fast poles, and slow ones that nearly cancel its zeros."""
    plant, gain = modal(rng, rng.uniform(0, 4), -3), decades(rng, 2, 9)
    n, size = plant.B.shape
    A, noise = plant.A - gain * plant.B @ plant.B.T, rng.standard_normal((size, size)) * rng.choice([0, 1])
    B, C = rng.standard_normal((n, size)) * rng.choice([0, 1]) - gain * plant.B @ noise, plant.B.T
    B = B if B.any() else plant.B
    control_weight = rng.choice([0, 1, gain])
    return disguised(
        rng, System(A, B, np.vstack([C, -control_weight * C]), np.vstack([noise, -control_weight * noise]))
    )


def tied(rng):
    """Two awkward systems side by side, whose norms differ in the sixth digit or so."""
    kinds = (discrete,) if rng.random() < 0.3 else (stiff, lightly_damped, repeated_poles, near_all_pass, high_gain)
    parts = []
    for height in (1, 1 + decades(rng, -7.5, -4)):
        system = balanced(rng.choice(kinds)(rng))
        system = replace(system, dt=float(system.dt > 0))
        peak = scanned_gains(system, np.array([*dense_scan(system, (0, np.pi if system.dt else np.inf))])).max()
        parts.append((system.A, system.B, system.C * height / peak, system.D * height / peak))
    return System(*(scipy.linalg.block_diag(*pair) for pair in zip(*parts, strict=True)), system.dt)


def not_stable(rng):
    """One pole on the boundary or beyond it, which only rounding could have moved inside."""
    poles = random_poles(rng, order(rng) // 2 + 1, rng.uniform(0, 8), -4)
    poles[0] = rng.choice([0, abs(poles[0]) * decades(rng, -9, 0)]) + 1j * poles[0].imag
    poles = np.append(poles, [poles[0]] * rng.choice([0, 0, 1, 2]))
    if rng.random() < 0.3:
        system = from_poles(rng, np.exp(poles / abs(poles).max(initial=1.0)), 0.1)
    else:
        system = from_poles(rng, poles)
    # A rotation moves a pole by no more than rounding, where a skewed basis could leave it clearly stable.
    Q = np.linalg.qr(rng.standard_normal(system.A.shape))[0] if rng.random() < 0.6 else np.eye(system.nstates)
    return replace(system, A=Q.T @ system.A @ Q, B=np.ones_like(system.B), C=np.ones_like(system.C))


KINDS = (
    *(stiff, lightly_damped, non_minimal, badly_scaled, repeated_poles),
    *(discrete, near_feedthrough, near_all_pass, high_gain, tied, not_stable),
)


def s_poles(system):
    poles = np.linalg.eigvals(system.A) + 0j
    return np.log(poles + 1e-30) / system.dt if system.dt else poles


def case(seed):
    """Return the kind, the system and the band of one seed. A third of the bands have edges near a pole."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    system = kind(rng)
    top = np.pi / system.dt if system.dt else np.inf
    if rng.random() < 0.67:
        return kind, system, (0.0, top)
    edges = [abs(p) + abs(p.real) * rng.standard_normal() * decades(rng, -3, 1) for p in rng.choice(s_poles(system), 2)]
    low, high = np.sort(np.minimum(np.abs(edges), top)).tolist()
    return kind, system, [(low, high), (0.0, high), (low, top)][rng.integers(3)]


def balanced(system):
    scales = scipy.linalg.matrix_balance(system.A, permute=False, separate=True)[1][0]
    return replace(system, A=system.A * scales / scales[:, None], B=system.B / scales[:, None], C=system.C * scales)


def scanned_gains(system, omega):
    points = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
    states = np.linalg.solve(points[:, None, None] * np.eye(system.nstates) - system.A, system.B)
    return np.linalg.svd(system.C @ states + system.D, compute_uv=False)[:, 0]


def dense_scan(system, band):
    """Return the frequencies of the highest maxima of a fine grid, each refined by zooming in."""
    poles = s_poles(system)
    sizes = abs(poles) + 1e-30
    around = poles.imag[poles.imag > 0, None] + poles.real[poles.imag > 0, None] * np.sinh(np.linspace(-4, 4, 33))
    even = np.linspace(0, band[1], 300) if system.dt else []
    wide = np.geomspace(sizes.min() / 1e3, sizes.max() * 1e4, 500)
    omega = np.unique(np.clip(np.concatenate([[0], wide, even, around.ravel()]), *band))
    gains = np.pad(scanned_gains(system, omega), 1)
    maxima = np.flatnonzero((gains[1:-1] >= gains[:-2]) & (gains[1:-1] >= gains[2:]))
    for index in maxima[np.argsort(-gains[maxima + 1])[:4]]:
        zoom = omega
        for _ in range(9):
            zoom = np.linspace(zoom[max(index - 1, 0)], zoom[min(index + 1, len(zoom) - 1)], 9)
            index = scanned_gains(system, zoom).argmax()
        yield zoom[index]


def slicot_norm(system, tolerance=1e-10):
    """Return the norm and its frequency according to `slycot.ab13dd`."""
    n, (outputs, inputs), domain = system.nstates, system.D.shape, "D" if system.dt else "C"
    data = system.A, np.eye(n), system.B, system.C, system.D, tolerance
    value, frequency = slycot.ab13dd(domain, "I", "S", "D" if system.D.any() else "Z", n, inputs, outputs, *data)
    return value, frequency / (system.dt or 1.0)


def rival_frequencies(system, band):
    omega = [*band, *dense_scan(system, band)]
    try:
        return [*omega, np.clip(slicot_norm(system)[1], *band)]
    except ArithmeticError:
        return omega


def exact_gain(system, omega):
    """Return the gain by Gaussian elimination in extended precision, and what ROUNDING in the data could change."""
    A, B, C, D, n = system.A, system.B, system.C, system.D, system.nstates
    if omega == np.inf:
        return np.linalg.norm(D, 2), 0.0
    point = np.exp(1j * np.longdouble(omega) * system.dt) if system.dt else 1j * np.longdouble(omega)
    table = np.hstack([point * np.eye(n) - A, B, np.eye(n)])
    table /= abs(table[:, :n]).max(axis=1, keepdims=True)
    for k in range(n):
        pivot = k + abs(table[k:, k]).argmax()
        table[[k, pivot]] = table[[pivot, k]]
        row = table[k] / table[k, k]
        table -= table[:, k, None] * row
        table[k] = row
    right, left = table[:, n:-n], C @ table[:, -n:]
    gain = np.linalg.norm((C @ right + D).astype(complex), 2)
    change = abs(left) @ ((abs(A) + abs(point) * np.eye(n)) @ abs(right) + abs(B)) + abs(C) @ abs(right) + abs(D)
    return gain, ROUNDING * np.linalg.norm(change.astype(float), 2)


def could_be_marginal(system):
    """Whether rounding the entries of A may put a pole on the axis, by the condition number of Bauer and Skeel."""
    identity = np.eye(system.nstates)
    for omega in np.unique([0, *abs(s_poles(system).imag)]):
        point = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
        try:
            spread = abs(np.linalg.inv(point * identity - system.A)) @ (abs(system.A) + abs(point) * identity)
        except np.linalg.LinAlgError:
            return True
        if abs(np.linalg.eigvals(spread)).max() * ROUNDING * 10 > 1:
            return True
    return False


def verdict(seed, rivals=rival_frequencies):
    """Return "precise", "ill-conditioned", "infinite" or a word in capitals for a fault, and the relative error."""
    kind, system, band = case(seed)
    try:
        with warnings.catch_warnings(action="error"):
            norm = hs.hinfnorm(system, band=band)
    except Exception as error:
        return f"RAISED {type(error).__name__}", np.nan
    system = balanced(system)
    if kind is not_stable:
        return "infinite" if norm.value == np.inf else "FINITE", 0.0
    if norm.value == np.inf:
        return "infinite" if could_be_marginal(system) else "INFINITE", 0.0
    own, slack = exact_gain(system, norm.frequency)
    if not (band[0] <= norm.frequency <= band[1] and abs(norm.value - own) <= ACCURACY * own + slack):
        return "MISREPORTED", abs(norm.value / own - 1)
    best, doubt = max((exact_gain(system, omega) for omega in rivals(system, band)), key=lambda pair: pair[0] - pair[1])
    error = max(best - norm.value, abs(norm.value - own)) / (best or 1.0)
    if norm.value + slack < best * (1 - ACCURACY) - doubt:
        return "LOW", error
    return "precise" if error <= ACCURACY else "ill-conditioned", error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    counts, faults = {kind.__name__: Counter() for kind in KINDS}, 0
    for seed in range(arguments.first, arguments.first + arguments.cases):
        (word, error), name = verdict(seed), KINDS[seed % len(KINDS)].__name__
        counts[name][word] += 1
        if not word.islower():
            faults += 1
            print(f"seed {seed}, {name}: {word}, relative error {error:.1e}", flush=True)
    for name, count in [*counts.items(), ("all", sum(counts.values(), Counter()))]:
        print(f"{name:18}", ", ".join(f"{number} {word}" for word, number in count.most_common()))
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
