"""Families of simulated instruments. Each makes a random instance from a generator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.stats import special_ortho_group

from benchmarks.problems.rig import Reader, Response, Rig

Generator = np.random.Generator
TOP = 100.0


def added_noise(deviation: float) -> Reader:
    return lambda truth, rng: truth + deviation * rng.standard_normal()


def relative_noise(share: float) -> Reader:
    return lambda truth, rng: truth * (1 + share * rng.standard_normal())


def tilted(rng: Generator, widths) -> np.ndarray:
    """Takes an offset to principal axes that lie at random, in units of these widths."""
    return special_ortho_group.rvs(len(widths), random_state=rng) / widths


def gaussian(top: np.ndarray, shape: np.ndarray) -> Response:
    return lambda x: TOP * np.exp(-0.5 * (((x - top) @ shape) ** 2).sum(axis=1))


def direction(rng: Generator, knobs: int) -> np.ndarray:
    vector = rng.standard_normal(knobs)
    return vector / np.linalg.norm(vector)


def peak(rng: Generator, knobs: int, budget: int, read: Reader) -> Rig:
    top = rng.uniform(0.15, 0.85, knobs)
    return Rig(knobs, budget, gaussian(top, tilted(rng, rng.uniform(0.15, 0.35, knobs))), read, top)


def ridge(rng: Generator) -> Rig:
    """Light coupled into a fibre by two mirrors. The start has a tenth of the signal."""
    top, shape = rng.uniform(0.3, 0.7, 4), tilted(rng, rng.uniform(0.1, 0.15) * np.array([1, 1, 0.1, 0.1]))
    start = top + np.sqrt(2 * np.log(10)) * direction(rng, 4) @ np.linalg.inv(shape)
    return Rig(4, 100, gaussian(top, shape), added_noise(0.01 * TOP), top, start.clip(0, 1))


def valley(rng: Generator) -> Rig:
    """The size of a beam behind thin quadrupoles, each of which focuses in one plane and defocuses in the other."""
    knobs = int(rng.integers(4, 7))
    drifts, divergence = rng.uniform(0.3, 0.8, knobs), rng.uniform(0.02, 0.05)

    def spot(x: np.ndarray) -> np.ndarray:
        squares = np.zeros(len(x))
        for plane in (1, -1):
            for position, angle in ((1.0, 0.0), (0.0, divergence)):
                for strength, drift in zip(plane * 6 * (x.T - 0.5), drifts, strict=True):
                    angle = angle - strength * position
                    position = position + drift * angle
                squares += position**2
        return np.sqrt(squares)

    return Rig(knobs, 80, spot, relative_noise(0.03), start=rng.uniform(0.35, 0.65, knobs), goal="minimize")


def loop(rng: Generator) -> Rig:
    """The logarithms of a PID loop's gains, on two lags and a delay. The reading is a load step's integrated error."""
    gain, lag, delay = rng.uniform(0.5, 2), rng.uniform(0.1, 0.4), rng.uniform(0.2, 0.5)
    centre = rng.normal([-0.5, -0.5, -1], 0.15)
    s = 1j * np.geomspace(1e-4, 300, 1500)
    plant = gain * np.exp(-delay * s) / ((1 + s) * (1 + lag * s))

    def error(x: np.ndarray) -> np.ndarray:
        proportional, integral, derivative = (10 ** (3 * (x - 0.5) + centre)).T[:, :, None]
        closed = 1 + plant * (proportional + integral / s + derivative * s / (1 + 0.02 * s))
        # Nyquist's criterion: the phase of a stable loop comes back to 0, and that of an unstable one a turn below.
        stable = np.abs(np.unwrap(np.angle(closed))[:, -1]) < np.pi
        squared = np.trapezoid(np.abs(plant / closed / s) ** 2, s.imag) / np.pi  # by Parseval's theorem
        return np.where(stable, np.sqrt(squared), np.nan)

    return Rig(3, 40, error, relative_noise(0.02), goal="minimize")


def off_centre(rng: Generator, knobs: int, distance: float) -> np.ndarray:
    while np.linalg.norm((top := rng.uniform(0.15, 0.85, knobs)) - 0.5) < distance:
        pass
    return top


def counts(rng: Generator) -> Rig:
    top = off_centre(rng, 3, 0.4)
    return Rig(3, 80, gaussian(top, tilted(rng, rng.uniform(0.07, 0.1, 3))), lambda mean, rng: rng.poisson(mean), top)


def dead(rng: Generator) -> Rig:
    radius = np.sqrt(0.1 / np.pi)
    top = off_centre(rng, 2, radius)

    def response(x: np.ndarray) -> np.ndarray:
        return TOP * np.maximum(0, 1 - ((x - top) ** 2).sum(axis=1) / radius**2)

    return Rig(2, 40, response, lambda truth, rng: truth and truth + 3 * rng.standard_normal(), top)


def cliff(rng: Generator, noise: float = 2.0) -> Rig:
    """A peak whose top lies beyond a plane, behind which the rig fails."""
    knobs = int(rng.integers(2, 4))
    free, normal = peak(rng, knobs, 40, added_noise(noise)), direction(rng, knobs)
    normal *= np.sign(normal @ (free.top - 0.5))
    edge = normal @ free.top - rng.uniform(0.08, 0.15)
    return replace(free, response=lambda x: np.where(x @ normal > edge, np.nan, free.response(x)), top=None)


def stand_in(rng: Generator) -> Rig:
    rig = cliff(rng)
    return replace(rig, response=lambda x: 1.1 * TOP - rig.response(x), goal="minimize", stand_in=1e10)


def glitch(rng: Generator) -> Rig:
    def read(truth: float, rng: Generator) -> float:
        return (truth + 2 * rng.standard_normal()) * (rng.choice([0, 0, 0.1, 10]) if rng.random() < 0.1 else 1)

    return peak(rng, 3, 60, read)


def display(rng: Generator) -> Rig:
    return peak(rng, 3, 50, lambda truth, rng: round(0.9 * truth + 0.3 * rng.standard_normal()) / 0.9)


def rounding(rng: Generator) -> Rig:
    rig = peak(rng, int(rng.integers(2, 4)), 40, added_noise(0))
    grid = np.indices([11] * rig.knobs).reshape(rig.knobs, -1).T / 10
    return replace(rig, step=0.1, top=grid[rig.response(grid).argmax()])


def many(rng: Generator) -> Rig:
    """Coupled actuators. The start has a third of the signal."""
    knobs = int(rng.integers(20, 41))
    shape, start, away = tilted(rng, np.geomspace(0.15, 0.6, knobs)), np.full(knobs, 0.5), direction(rng, knobs)
    top = start + np.sqrt(2 * np.log(3)) * away / np.linalg.norm(away @ shape)
    return Rig(knobs, 300, gaussian(top, shape), added_noise(0.01 * TOP), top, start)


def few_matter(rng: Generator) -> Rig:
    acting = rng.choice(20, rng.integers(4, 7), replace=False)
    inner, top = peak(rng, len(acting), 120, added_noise(0.01 * TOP)), np.full(20, 0.5)
    top[acting] = inner.top
    return replace(inner, knobs=20, response=lambda x: inner.response(x[:, acting]), top=top)


def late_choice(rng: Generator) -> Rig:
    while np.linalg.norm((early := rng.uniform(0.15, 0.85, 2)) - (late := rng.uniform(0.15, 0.85, 2))) < 0.45:
        pass
    shapes = [(early, 0.3, 0.65), (early + rng.normal(0, 0.05, 2), 0.3, 0.55), (late, 0.18, 1.0)]

    def response(x: np.ndarray) -> np.ndarray:
        each = [height * gaussian(top, np.eye(2) / width)(x[:, :2]) for top, width, height in shapes]
        return np.choose(x[:, 2].astype(int), each)

    return Rig(3, 45, response, added_noise(1), np.append(late, 2), late_choice=True)


def drift(rng: Generator, widths: float = 1) -> Rig:
    width, top = rng.uniform(0.15, 0.2), rng.uniform(0.3, 0.7, 3)
    travel = widths * width * direction(rng, 3)
    return Rig(3, 150, gaussian(top, np.eye(3) / width), added_noise(0.02 * TOP), top, travel=travel)


FAMILIES: dict[str, Callable[[Generator], Rig]] = {
    "ridge": ridge,
    "valley": valley,
    "loop": loop,
    "counts": counts,
    "dead": dead,
    "cliff": cliff,
    "cliff-exact": lambda rng: cliff(rng, noise=0),
    "stand-in": stand_in,
    "glitch": glitch,
    "display": display,
    "rounding": rounding,
    "many": many,
    "few-matter": few_matter,
    "long": lambda rng: peak(rng, 4, 600, added_noise(0.2 * TOP)),
    "late-choice": late_choice,
    "drift": drift,
}
