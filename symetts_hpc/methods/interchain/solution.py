"""The self-consistent mean field of one point, and the static quantities that follow from it.

Let x be the effective field of `probes.py`, in the directions that symmetry allows, and y(x) the response of
a single chain. The applied field alone gives x = h w. With the mean field, x = h w − Z y(x), where Z is zJ
for the components of the mean spin, and 0 for M. With χ₀ = dy/dx and A = 1 + Z χ₀,

    M = w·y,    χ = w·χ₀ A⁻¹ w,    C = C₀ − T s·A⁻¹ Z s,    where s = dS/dx = dy/dT.

Each refinement level has the cooling of that level, and half the step between its effective fields.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.evolution import TOLERANCE
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.records import static_results
from symetts_hpc.calculation.work import Pulse, Shelf
from symetts_hpc.methods import refinement
from symetts_hpc.methods.infinite.targets import MINOR
from symetts_hpc.methods.interchain.patches import Patch
from symetts_hpc.methods.interchain.probes import ENERGY, ENTROPY, HEAT, RESPONSE, Probe, has_one_g
from symetts_hpc.methods.recipe import Recipe
from symetts_hpc.methods.targets import combined_targets
from symetts_hpc.models.axes import directions_of_mean_spin

STEP = 0.12
"""The largest step between effective fields at the default tolerance, in units of T/√(S(S + 1)). It leaves
an error of about 0.2% in χ."""
MOST_STEPS = 300
"""A search for the self-consistent field gives up after this many steps."""


class State(NamedTuple):
    """An effective field at which a search has ended, and the patch around it."""

    x: np.ndarray
    patch: Patch
    settled: bool


def _step(point: Point, recipe: Recipe, zJ: float) -> float:
    """The step of refinement level 1. It is a power of two, so that many temperatures share it.

    At T = 0, the mean spin can jump. The step then limits its error to a fraction of the tolerance.
    """
    magnet, spin = recipe.magnet, max(recipe.magnet.two_spins) / 2
    if math.isinf(point.beta):
        longest = min(point.tolerance, TOLERANCE) * abs(zJ) / 2
    else:
        scale = max(magnet.largest_energy(), abs(zJ))
        temperature = 1 / point.beta if point.beta else 4 * scale
        largest = (
            spin * (spin + 1) * (1.0 if has_one_g(magnet) else max(1.0, np.abs(magnet.moments).max() ** 2))
        )
        longest = STEP * min(temperature, max(scale, temperature / 10)) / math.sqrt(largest)
        longest *= min(2.0, math.sqrt(point.tolerance / TOLERANCE))
    return 2.0 ** math.floor(math.log2(longest))


class Search:
    def __init__(
        self, point: Point, recipe: Recipe, zJ: float, single: Method, shelf: Shelf, pulse: Pulse
    ) -> None:
        """`single` is the method for the probes."""
        self._point, self._magnet, self._zJ = point, recipe.magnet, zJ
        directions, self._count = directions_of_mean_spin(self._magnet)
        spin, one_g = np.pad(directions, [(0, 0), (0, 1)]), has_one_g(self._magnet)
        self._basis = spin[: self._count] if one_g else np.vstack([spin[: self._count], np.eye(4)[3]])
        self._across = spin[self._count :]
        self._w = self._basis @ (np.append(self._magnet.moments[0], 0) if one_g else np.eye(4)[3])
        self._Z = zJ * (np.arange(len(self._basis)) < self._count)
        self._applied, self._first_step = point.field * self._w, _step(point, recipe, zJ)
        self._probe = cache(
            lambda field: Probe(replace(point, method=single), recipe, np.array(field), shelf, pulse)
        )
        self.state, self.trial = cache(self._new_state), cache(self._new_trial)

    def _step_at(self, level: int) -> float:
        return self._first_step * 2.0 ** (1 - level)

    def _probe_at(self, x: np.ndarray, across: np.ndarray | float = 0.0) -> Probe:
        return self._probe(tuple((x @ self._basis + across).round(12).tolist()))

    def _patch(self, x: np.ndarray, level: int) -> Patch:
        return Patch(lambda at: self._probe_at(at).values(level), x, self._step_at(level))

    def _response(self, values: np.ndarray) -> np.ndarray:
        return values[..., RESPONSE] @ self._basis.T

    def _stiffness(self, x: np.ndarray, patch: Patch) -> np.ndarray:
        """The matrix A. A solution is stable against a uniform change if its eigenvalues are positive."""
        return np.eye(len(x)) + self._Z[:, None] * self._response(patch.slopes(x)).T

    def _is_stiff(self, x: np.ndarray, patch: Patch) -> bool:
        return bool(np.linalg.eigvals(self._stiffness(x, patch)).real.min() > 0)

    def _settle(self, x: np.ndarray, level: int) -> State:
        """Newton's method, which leaves an unstable solution, and shortens its steps after an overshoot."""
        grid, patch, last = self._step_at(level), self._patch(x, level), np.zeros_like(x)
        reach = abs(self._zJ) * max(self._magnet.two_spins) / 2
        for _ in range(MOST_STEPS):
            patch = patch if patch.covers(x) else self._patch(x, level)
            force = self._applied - self._Z * self._response(patch.values(x)) - x
            if (size := np.linalg.norm(force)) <= 1e-10 * np.linalg.norm(
                x
            ) + 1e-14 * grid or reach < 1e-9 * grid:
                return State(x, patch, True)
            if self._is_stiff(x, patch):
                move = np.linalg.solve(self._stiffness(x, patch), force)
            else:
                move = force * max(4, grid / size)
            reach = float(np.linalg.norm(last)) / 2 if force @ last < 0 else 1.2 * reach
            last = move * min(1.0, reach / float(np.linalg.norm(move)))
            x = x + last
        return State(x, patch, False)

    def _free_energy(self, state: State) -> float:
        energy, *_, entropy = self._statics(state)
        return float(energy - (entropy / self._point.beta if self._point.beta else 0.0))

    def _new_state(self, level: int) -> State:
        """The solution at a refinement level. The first one to be asked for is sought from scratch.

        An antiferromagnetic zJ has just one solution. A ferromagnetic one may have a second, which is sought
        from saturation. The lower free energy then decides.
        """
        if level > (1 if self._point.method.shortcuts.rough else 0):
            found = self._settle(self.state(level - 1).x, level)
            if self._zJ > 0 or self._is_stiff(found.x, found.patch):
                return found
        found = self._settle(self._applied, level)
        if self._zJ > 0:
            return found
        along = math.copysign(np.mean(self._magnet.two_spins) / 2, self._point.field)
        towards = self._basis @ np.append(self._magnet.moments.mean(axis=0), 0)
        saturated, grid = (
            self._applied - self._Z * along * towards / (np.linalg.norm(towards) or 1),
            self._step_at(level),
        )
        response = self._response(self._probe_at(grid * np.round(saturated / grid)).values(level))
        if not self._is_stiff(*found[:2]):
            return self._settle(saturated, level)
        if found.patch.covers(start := self._applied - self._Z * response):
            return found
        return min(found, self._settle(start, level), key=self._free_energy)

    def _statics(self, state: State) -> np.ndarray:
        """E, M, χ, C and S."""
        x, patch, _ = state
        values, slopes, inverse = patch.values(x), patch.slopes(x), np.linalg.pinv(self._stiffness(x, patch))
        y, s, beta = self._response(values), slopes[:, ENTROPY], self._point.beta
        energy, chi = (
            values[ENERGY] - y @ (self._Z * y) / 2,
            self._w @ self._response(slopes).T @ inverse @ self._w,
        )
        heat = values[HEAT] - s @ inverse @ (self._Z * s) / beta if beta else 0.0
        return np.array([energy, self._w @ y, chi if math.isfinite(beta) else 0.0, heat, values[ENTROPY]])

    def _new_trial(self, level: int) -> refinement.Trial:
        values, centre = self._statics(self.state(level)), self._probe_at(self.state(level).patch.centre)
        targets = combined_targets(self._point, values)
        # Two levels may agree by chance, so the error is at least a part of what the step was chosen for.
        # For C and S, that error vanishes on the grid, as it does at zero field.
        sizes = np.abs(values)
        sizes[3:] = np.minimum(sizes[3:], np.abs(values[3:] - centre.values(level)[[HEAT, ENTROPY]]) / MINOR)
        of_step = MINOR * self._point.tolerance * refinement.LEVEL_RATIO ** (1 - level) * sizes
        of_step[0] = abs(self._zJ) * of_step[1] * abs(values[1]) + MINOR * of_step[3] / (
            self._point.beta or 1
        )
        unseen, final = centre.least_errors(level) + of_step, not self._point.cooling.refines
        # Near an instability, A⁻¹ amplifies the errors of M, χ and C. That alone asks for no refinement.
        softest = np.linalg.eigvals(self._stiffness(*self.state(level)[:2])).real.min()
        amplified = np.minimum(unseen / np.clip(softest, 1e-9, 1), targets)
        unseen[1:4] = np.maximum(unseen, amplified)[1:4]
        return refinement.Trial(values, targets, unseen, final)

    def _instability(self, state: State, level: int) -> float:
        """The largest eigenvalue of |zJ| χ₀, for the mean spin in any direction."""
        x, patch, _ = state
        own = self._response(patch.slopes(x))[: self._count, : self._count]
        largest, grid = [np.linalg.eigvalsh(own + own.T)[-1] / 2], self._step_at(level)
        if has_one_g(self._magnet) and not self._magnet.anisotropies(0):  # The spin turns with the field.
            largest += [self._response(patch.values(x))[0] / x[0]] if x[0] else []
        elif len(self._across):
            rises = np.array(
                [self._probe_at(patch.centre, grid * each).values(level) for each in self._across]
            )
            own = rises[:, RESPONSE] @ self._across.T / grid
            largest.append(np.linalg.eigvalsh(own + own.T)[-1] / 2)
        return abs(self._zJ) * float(max(largest)) if state.settled else math.inf

    def solution(self) -> tuple[dict[str, float], np.ndarray]:
        """The static fields of the point's record, and the mean field −zJ m in the job's frame."""
        if rough := self._point.method.shortcuts.rough:
            level, errors = 1, np.full(5, math.nan)
        else:
            level, errors = refinement.refined(self.trial)
        state, values = self.state(level), self.trial(level).values.copy()
        values[2:] = np.maximum(values[2:], 0)
        field = ((state.x - self._applied) @ self._basis)[:3]
        ordered = not self._point.polarized and np.linalg.norm(field) > 1e-4 * abs(self._zJ)
        values[1] = values[1] + 0.0 if self._point.polarized or ordered else 0.0
        fields = {} if rough else dict(self._probe_at(state.patch.centre).diagnosis(level))
        fields |= {"instability": 0.0 if rough else self._instability(state, level), "ordered": bool(ordered)}
        return fields | static_results(self._point.beta, values, errors), field
