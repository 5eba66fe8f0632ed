"""The chains of a magnetic cell in given mean fields, and how they respond to a change of those fields."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Assignment, Pulse, Shelf, bits
from symetts_hpc.methods.infinite import equilibrium, isothermal
from symetts_hpc.methods.infinite.cooling import CoolingPass
from symetts_hpc.methods.infinite.ground import ground_state
from symetts_hpc.methods.infinite.layout import equal_time_length
from symetts_hpc.methods.infinite.local_values import mean_spins
from symetts_hpc.methods.infinite.stretches import Grid, name_of
from symetts_hpc.methods.infinite.thermodynamics import Thermal
from symetts_hpc.methods.recipe import Recipe
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.network import Network, Order, with_cells

WARMER = 0.05
"""The slope of the mean spins against β comes from states this fraction away from it, at level 1."""
_RESPONSE = -1
"""The last number of the key of a chain's response. No stretch of a cooling has it."""


class Crystal(NamedTuple):
    """The coupled chains at one field and temperature, together with what the work on them may use."""

    point: Point
    recipe: Recipe
    network: Network
    shelf: Shelf
    pulse: Pulse
    single: Method
    """The method of one chain in given fields."""

    def at(self, beta: float) -> "Crystal":
        return self._replace(point=replace(self.point, beta=beta))

    @property
    def without_field(self) -> "Crystal":
        return self._replace(point=self.recipe.point(self.point, 0.0, self.point.method)[0])


class Pairs(NamedTuple):
    """A correlator or a response of one chain, between spin a of its cell and the spin d places further."""

    table: np.ndarray
    """Its entries are [row, a, d, ...]."""
    cartesian: np.ndarray
    """What each row adds to G(right, left) and to G(left, right) in the job's frame, as [row, 2, 3, 3]."""

    def at(self, k: float, size: int) -> np.ndarray:
        """Σ_r exp(−2πi k r) G(r) as [spin and axis, spin and axis, ...], where r counts cells of `size`."""
        spins, length = self.table.shape[1:3]
        left = np.arange(spins)[:, None]
        right = left + np.arange(length)
        phases = np.exp(-2j * np.pi * k * (right // size - left // size)) / (1 + (right == left))
        waves = phases[:, None] * (right[:, None] % spins == left)
        flat = self.table.reshape(*self.table.shape[:3], -1)
        found = np.einsum("rxy,rabt->bxayt", self.cartesian[:, 0], waves @ flat)
        found += np.einsum("rxy,rabt->axbyt", self.cartesian[:, 1], waves.conj() @ flat)
        return found.reshape(3 * spins, 3 * spins, *self.table.shape[3:])


class OneChain:
    """A single chain in the applied field, and in a mean field on each spin of its cell."""

    def __init__(self, crystal: Crystal, cells: int, fields: np.ndarray) -> None:
        magnet = with_cells(crystal.recipe.magnet, cells)
        self.magnet = magnet = replace(magnet, local_fields=magnet.local_fields + fields)
        like = replace(crystal.point, chain=Chain.of(magnet.cell(), "infinite"))
        recipe = crystal.recipe._replace(magnet=magnet)
        self.point, self.frame = recipe.point(like, like.field, crystal.single, True)
        self._task = Assignment(self.point, pulse=crystal.pulse, shelf=crystal.shelf)

    @cached_property
    def thermal(self) -> Thermal:
        return equilibrium.thermal_of(self._task)

    def _spins_at(self, level: int, betas: list[float]) -> np.ndarray:
        if not self.point.polarized:
            return np.zeros((len(betas), len(self.magnet.two_spins), 3))
        rings = CoolingPass(Grid(self.point, level), self._task.shelf, self._task.pulse).states(betas)
        return np.array([mean_spins(self.point, each) for each in rings]) @ self.frame

    def response(self, level: int) -> tuple[np.ndarray, Pairs]:
        """The mean spins, and the isothermal susceptibility. The temperature must not be 0."""
        point, shelf = self.point, self._task.shelf
        if (found := shelf.get(key := (name_of(point), level, bits(point.beta), _RESPONSE))) is None:
            table = isothermal.susceptibilities(point, level, shelf, self._task.pulse)
            shelf[key] = found = {
                "table": table,
                "spins": self._spins_at(level, [point.beta])[0] @ self.frame.T,
            }
        units = np.einsum("ax,by->abxy", self.frame, self.frame).reshape(9, 3, 3)
        table = np.moveaxis(found["table"].reshape(*found["table"].shape[:2], 9), 2, 0)
        return found["spins"] @ self.frame, Pairs(table, np.stack([units, units.swapaxes(1, 2)], axis=1))

    def warming(self, level: int) -> np.ndarray:
        """T dm/dT of each spin, at fixed fields."""
        step = WARMER * 2 ** ((1 - level) / 2)
        warmer, colder = self._spins_at(level, [self.point.beta * math.exp(each) for each in (-step, step)])
        return (warmer - colder) / (2 * step)

    @cached_property
    def ground(self) -> tuple[np.ndarray, dict[str, float]]:
        """The mean spins of the ground state, and the static fields of its record."""
        state = ground_state(self.point, self._task.shelf, self._task.pulse)
        fields = equilibrium.of_ground_state(self.point, state)
        spins, moments = mean_spins(self.point, state.ring) @ self.frame, self.magnet.moments
        # Without a gap, M is known better than the state has it.
        lacking = fields["magnetization"] - np.sum(moments * spins) / len(spins)
        return spins + self.point.polarized * lacking * moments * len(spins) / np.sum(moments**2), fields

    def diagnosis(self, level: int) -> dict[str, float]:
        """The fields of a record from which the verdict judges the cooling or the ground state."""
        if math.isinf(self.point.beta):
            return self.ground[1]
        return equilibrium.of_cooling(self.point, self.thermal, level)


@dataclass(frozen=True, eq=False)
class Cell:
    """A magnetic cell in the mean fields b, which add −Σ b·S to H, at one refinement level."""

    crystal: Crystal
    order: Order
    fields: np.ndarray
    """The entries are [spin of the magnetic cell, 3], in the job's frame."""
    level: int

    @cached_property
    def chains(self) -> list[OneChain]:
        by_chain = np.split(self.fields.round(12) + 0.0, self.order.sublattices // self.order.cells)
        return [OneChain(self.crystal, self.order.cells, each) for each in by_chain]

    @cached_property
    def responses(self) -> list[tuple[np.ndarray, Pairs]]:
        return [each.response(self.level) for each in self.chains]

    @cached_property
    def spins(self) -> np.ndarray:
        if math.isinf(self.crystal.point.beta):
            return np.vstack([each.ground[0] for each in self.chains])
        return np.vstack([spins for spins, _ in self.responses])

    @cached_property
    def couplings(self) -> np.ndarray:
        """The matrix Z, with which the mean fields must be −Z m."""
        return self.order.matrix(np.zeros(3)).real

    @property
    def undecayed(self) -> float:
        """The share of χ₀ that is left at the greatest distance, if its table had to end there."""
        pairs = zip(self.chains, self.responses, strict=True)
        cut = [
            own.table
            for each, (_, own) in pairs
            if 2 * own.table.shape[2] > equal_time_length(each.point.chain)
        ]
        return max(
            (np.abs(each[:, :, -each.shape[1] :]).max() / np.abs(each).max() for each in cut), default=0.0
        )

    def susceptibility(self, k: float) -> np.ndarray:
        """The isothermal χ₀ of the uncoupled chains, for a wave with k periods in each cell."""
        return block_diag(*(pairs.at(k, self.crystal.network.size) for _, pairs in self.responses))
