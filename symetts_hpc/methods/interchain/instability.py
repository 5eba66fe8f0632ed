"""The wave against which coupled chains are least stable, and the temperature at which they give way to it.

The *strain* of a wave Q is the largest eigenvalue of −J(Q) χ₀(Q), where χ₀ is the isothermal susceptibility
of a single chain. The susceptibility of the crystal, χ₀ / (1 + J χ₀), diverges when the strain reaches 1.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize

from symetts_hpc.calculation.limits import COLDEST_ORDER
from symetts_hpc.methods import refinement
from symetts_hpc.methods.infinite.targets import MINOR
from symetts_hpc.methods.interchain.settling import Settled, settled
from symetts_hpc.methods.interchain.sublattices import Cell, Crystal
from symetts_hpc.models.network import Order
from symetts_hpc.models.scales import energy_scale

GRID = 12
"""The waves are first sought at this many points in a period of J(Q). It holds the halves and the thirds."""
MOST_ALONG, NEAR_PEAK = 40 * GRID, 12
"""Along the chain, the grid has at most so many points. A narrower peak of χ₀ gets so many on each side."""
UNDECAYED = 0.02
"""The ordering temperature is unknown if this share of χ₀ is left where its table ends. The strain is off by
about twice the share. The figure is a choice."""
ALIKE = 1e-3
"""Two strains count as equal if they differ by less than this fraction."""
ERROR_RATIO = 2.0
"""The error of χ₀ falls by at least this factor from one refinement level to the next. It was measured on XX
and Heisenberg chains down to T = J/50."""
FROZEN = 1e-5
"""Below this entropy per spin, further cooling changes nothing."""


class Wave(NamedTuple):
    strain: float
    q: np.ndarray
    patterns: np.ndarray
    """The mean spins of each wave with this strain and this Q, as [wave, spin and axis]."""


def root_of(chi: np.ndarray) -> np.ndarray:
    """The square root of a susceptibility. Its errors can make an eigenvalue slightly negative."""
    values, vectors = np.linalg.eigh(chi)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T


def _around_peaks(cell: Cell, length: float) -> np.ndarray:
    """Momenta that close in on the highest peaks of χ₀(k), from the grid's step down to 1/`length`."""
    size, count, power = cell.order.network.size, 4 * math.ceil(length), np.zeros(1)
    for _, pairs in cell.responses:
        for start in range(size):
            power = power + (np.abs(np.fft.fft(pairs.table[:, :, start::size], count)) ** 2).sum(axis=(0, 1))
    tops = np.flatnonzero((power >= np.roll(power, 1)) & (power > np.roll(power, -1)))
    steps = np.geomspace(1 / count, 1 / MOST_ALONG, NEAR_PEAK)
    return np.add.outer(tops[np.argsort(power[tops])[-4:]] / count, np.r_[-steps, 0, steps]).ravel()


def weakest_wave(cell: Cell) -> Wave:
    """The wave with the largest strain. Of equal ones, one with two sublattices is preferred."""
    network = cell.order.network
    to_q, parts = np.linalg.pinv(network.basis).T, np.abs(network.steps @ np.linalg.pinv(network.basis))
    counts = GRID * np.ceil(parts.max(axis=0) - 0.01).astype(int)
    # A peak of χ₀(k) is about as narrow as its table is long.
    length = max(pairs.table.shape[2] for _, pairs in cell.responses) / network.size
    counts[0] = max(2 * counts[0], min(GRID * math.ceil(length / (4 * GRID)), MOST_ALONG))
    along, *across = (np.arange(n * m) / n for n, m in zip(counts, network.periods, strict=True))
    if length > 4 * MOST_ALONG:
        along = np.union1d(along, np.add.outer(range(network.periods[0]), _around_peaks(cell, length) % 1))

    def strains(k: float, others: np.ndarray) -> np.ndarray:
        root, q = root_of(cell.susceptibility(k)), np.insert(others, 0, k, axis=-1) @ to_q
        return np.linalg.eigvalsh(-root @ cell.order.matrix(q) @ root)[..., -1]

    others = np.array(list(product(*across)))
    places = np.array([(k, *each) for k in along for each in others])
    found = np.ravel([strains(k, others) for k in along])
    best, top = places[found.argmax()], found.max()
    steps = np.r_[np.abs(along[along != best[0]] - best[0]).min(), 1 / counts[1:]] / 2
    simplex = best + np.vstack([np.zeros(len(counts)), np.diag(steps)])
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-6 * abs(top)}
    refined = minimize(lambda x: -strains(x[0], x[1:]), best, method="Nelder-Mead", options=options)
    alike = places[found >= -refined.fun - ALIKE * abs(top)]
    simple = [each for each in alike if network.has_two_sublattices(each @ to_q)]
    best = max(simple, key=lambda x: round(float(strains(x[0], x[1:])), 9)) if simple else refined.x
    best = best if simple else min(best % network.periods, -best % network.periods, key=tuple)

    root = root_of(cell.susceptibility(best[0]))
    values, vectors = np.linalg.eigh(-root @ cell.order.matrix(best @ to_q) @ root)
    patterns = (root @ vectors[:, values >= values[-1] - ALIKE * abs(values[-1])]).T
    return Wave(float(values[-1]), (best @ to_q).round(12 if simple else 4) + 0.0, patterns)


def paramagnet(crystal: Crystal, level: int, fields: np.ndarray | None = None) -> Settled:
    """The state in which all cells are alike, and in which no symmetry is broken."""
    start = np.zeros((crystal.network.size, 3)) if fields is None else fields
    return settled(Cell(crystal, Order(crystal.network), start, level))


class Ordering(NamedTuple):
    """The highest temperature at which the paramagnet is unstable. It is NaN if there is none."""

    temperature: float
    error: float
    """It is infinite if the correlations along the chains are too long to tell."""
    wave: Wave
    fields: np.ndarray
    """The mean fields of the paramagnet, at that temperature or at the lowest one that was tried."""


class _Search:
    def __init__(self, crystal: Crystal) -> None:
        self._crystal, self._fields = crystal, np.zeros((crystal.network.size, 3))
        self.at = cache(self._at)

    def _at(self, x: float, level: int) -> tuple[Settled, Wave]:
        """The paramagnet at β = exp(x). Each search for its fields starts where the last one ended."""
        state = paramagnet(self._crystal.at(math.exp(x)), level, self._fields)
        self._fields = state.cell.fields
        return state, weakest_wave(state.cell)

    def excess(self, x: float, level: int = 0) -> float:
        return math.log(max(self.at(x, level)[1].strain, 1e-12))

    def bracket(self, end: float) -> tuple[float, float]:
        """Cool until the strain passes 1, or until ln β reaches `end`. Return the last two values of ln β."""
        point, spin = self._crystal.point, max(self._crystal.recipe.magnet.two_spins) / 2
        hot = max(energy_scale(point.chain), self._crystal.network.strength * spin * (spin + 1))
        x = min(math.log(2) * math.floor(-math.log2(hot)), end)
        before = x - math.log(2)
        while (excess := self.excess(x)) < 0 and x < end:
            if self.at(x, 0)[0].cell.chains[0].thermal.values(0)[-1] < FROZEN:
                break
            before, x = x, min(x + math.log(2) / (1 if excess < -1 else 2), end)
        while self.excess(before) > 0:
            before, x = before - math.log(2), before
        return before, x


def ordering(crystal: Crystal, coldest: float = 1 / COLDEST_ORDER) -> Ordering:
    """Seek the ordering temperature, down to the β `coldest`."""
    search, end = _Search(crystal), math.log(coldest)
    low, high = search.bracket(end)
    if search.excess(high) < -2 * MINOR:
        state, wave = search.at(high, 0)
        error = math.inf if state.cell.undecayed > UNDECAYED else math.nan
        return Ordering(math.nan, error, wave, state.cell.fields)
    x = brentq(search.excess, low, high, xtol=0.01) if search.excess(high) > 0 else high
    slope, roots = max((search.excess(x) - search.excess(x - MINOR)) / MINOR, ALIKE), {-1: x}
    tolerance, tried = crystal.point.tolerance, []

    def trial(level: int) -> refinement.Trial:
        x = roots[level - 1]
        for _ in range(refinement.MOST_ROUNDS):
            tried.append(search.at(at := min(x, end), level))
            x = at + float(np.clip(-search.excess(at, level) / slope, -0.5, 0.5))
            if abs(x - at) < math.sqrt(tolerance) / 3 or x > end == at:
                break
        roots[level] = x
        final = x > end or not crystal.point.cooling.refines or crystal.point.method.shortcuts.rough
        unseen = (ALIKE + 2 * (left := tried[-1][0].cell.undecayed)) / slope
        return refinement.Trial(np.array([x]), np.array([tolerance]), unseen, final or left > UNDECAYED)

    level, (error,) = refinement.refined(trial, ERROR_RATIO)
    temperature, (state, wave) = math.exp(-roots[level]) if roots[level] <= end else math.nan, tried[-1]
    error = math.inf if state.cell.undecayed > UNDECAYED else float(error) * temperature
    return Ordering(temperature, error, wave, state.cell.fields)
