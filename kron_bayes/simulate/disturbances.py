"""What real noise does and the paper's does not: volatility, outliers and common causes."""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import signal

from kron_bayes.arrays import Floats
from kron_bayes.simulate.simulation import WARM_UP

_Shape = tuple[int, ...]


class Disturbance(NamedTuple):
    """Each part is a number, or broadcasts to the shape given."""

    noise_sd: Floats | float = 1.0  # (rows, T)
    drive: Floats | float = 0.0  # (warm-up + rows, T): enters the loop, as the noise does
    offset: Floats | float = 0.0  # (rows, T): added to what is observed, so it does not spread


def burst(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    start = 3 * rows // 5
    return Disturbance(noise_sd=1 + 3 * _during(rows, start, start + min(40, rows // 5)))


def calmer(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    return Disturbance(noise_sd=1 + 1.5 * _during(rows, 0, 2 * rows // 5))


def shared_volatility(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    return Disturbance(noise_sd=_volatility(rows, 1, rng))


def module_volatility(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    return Disturbance(noise_sd=_volatility(rows, shape[0], rng).repeat(prod(shape[1:]), axis=1))


def crash(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    offset = np.zeros((rows, prod(shape)))
    offset[rows // 2] = -10 * _loadings(shape, rng)
    offset[rows // 2 + 1] = 8 * _loadings(shape, rng)
    return Disturbance(offset=offset)


def level_shift(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    return Disturbance(offset=_during(rows, 2 * rows // 3, rows) * rng.uniform(2, 4, prod(shape)))


def hidden_driver(rows: int, shape: _Shape, rng: np.random.Generator) -> Disturbance:
    return Disturbance(drive=0.5 * _autoregression(0.85, rows, 1, rng) * _loadings(shape, rng))


DISTURBANCES: dict[str, Callable[[int, _Shape, np.random.Generator], Disturbance]] = {
    kind.__name__: kind
    for kind in (
        burst,
        calmer,
        shared_volatility,
        module_volatility,
        crash,
        level_shift,
        hidden_driver,
    )
}


def _during(rows: int, start: int, stop: int) -> Floats:
    """(rows, 1): one within the stretch, and zero outside it."""
    inside = np.zeros((rows, 1))
    inside[start:stop] = 1
    return inside


def _loadings(shape: _Shape, rng: np.random.Generator) -> Floats:
    return rng.uniform(0.5, 1.5, prod(shape))


def _autoregression(memory: float, rows: int, count: int, rng: np.random.Generator) -> Floats:
    """(warm-up + rows, count), from shocks of variance 1."""
    return signal.lfilter([1], [1, -memory], rng.standard_normal((WARM_UP + rows, count)), axis=0)


def _volatility(rows: int, count: int, rng: np.random.Generator) -> Floats:
    memory, log_sd = 0.97, 0.5
    wander = _autoregression(memory, rows, count, rng)[WARM_UP:] * np.sqrt(1 - memory**2)
    return np.exp(log_sd * wander)
