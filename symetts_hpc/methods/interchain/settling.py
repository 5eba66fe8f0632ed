"""Makes the mean fields of a magnetic cell self-consistent, and gives the static quantities that follow.

The fields must obey b = −Z m(b). With χ₀ = dm/db, A = 1 + Z χ₀, and the moments w of the spins,

    M = w·m,    χ = w·χ₀ A⁻¹ w,    C = C₀ − s·A⁻¹ Z s / T,    where s = T dm/dT.

The energy loses m·Z m / 2, which the chains would count twice.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symetts_hpc.methods import refinement
from symetts_hpc.methods.infinite.targets import MINOR
from symetts_hpc.methods.interchain.sublattices import Cell
from symetts_hpc.methods.targets import SMALLEST_SCALE, combined_targets

MOST_STEPS = 40
"""A search for the self-consistent fields gives up after this many steps."""
SOFTEST = 1e-3
"""Newton's method raises the eigenvalues of A to at least this, so that it leaves an unstable solution."""
QUADRATURE = 1e-4
"""The relative error of χ₀'s integral over imaginary time that two levels can share by chance, as was seen on
cold dimers."""


class Settled(NamedTuple):
    cell: Cell
    move: np.ndarray
    """The change of the fields that is left, which was too small for a further step unless the search
    failed."""
    chi: np.ndarray
    """χ₀ at Q = 0. At T = 0, it is only an estimate."""
    converged: bool

    @property
    def spins(self) -> np.ndarray:
        return self.cell.spins + (self.chi @ self.move.ravel()).reshape(-1, 3)

    @property
    def moment(self) -> float:
        """The root mean square of the part of the mean spins that the order has brought about."""
        halves = np.split(self.spins, self.cell.order.sublattices)
        part = (halves[0] - halves[1]) / 2 if halves[1:] else halves[0]
        if self.cell.crystal.point.polarized and not halves[1:]:
            along = self.cell.crystal.recipe.magnet.direction
            part = part - np.outer(part @ along, along)
        return float(np.linalg.norm(part) / math.sqrt(len(part)))


def _newton(cell: Cell, chi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residual of b = −Z m, and the step that would remove it.

    The step keeps to the directions that b and m have, so that rounding errors break no symmetry.
    """
    force = -cell.couplings @ cell.spins.ravel() - cell.fields.ravel()
    _, sizes, axes = np.linalg.svd(np.vstack([cell.spins, cell.fields / cell.crystal.network.strength]))
    if not len(axes := axes[: np.count_nonzero(sizes > 1e-9)]):
        return force, 0 * force
    basis = np.kron(np.eye(len(cell.fields)), axes)
    stiffness = np.eye(len(basis)) + basis @ cell.couplings @ chi @ basis.T
    least = np.linalg.eigvals(stiffness).real.min()
    stiffness += max(0.0, SOFTEST - least, -2 * least) * np.eye(len(basis))
    return force, basis.T @ np.linalg.solve(stiffness, basis @ force)


def settled(cell: Cell, guess: np.ndarray | None = None) -> Settled:
    """Newton's method, from the cell's fields. At T = 0, χ₀ starts as `guess` and gets Broyden's updates."""
    crystal, last = cell.crystal, np.zeros(cell.fields.size)
    reach = saturated = crystal.network.strength * max(crystal.recipe.magnet.two_spins) / 2
    share = MINOR * min(crystal.point.tolerance, MINOR) * 2.0 ** (1 - cell.level)
    for _ in range(MOST_STEPS):
        chi = cell.susceptibility(0.0).real if guess is None else guess
        force, move = _newton(cell, chi)
        enough = share * max(np.abs(cell.fields).max(), SMALLEST_SCALE * saturated)
        if (size := np.abs(move).max()) <= enough or reach <= enough:
            return Settled(cell, move * min(1.0, reach / size) if size else move, chi, True)
        reach = np.abs(last).max() / 2 if force @ last < 0 else min(1.5 * reach, saturated)
        last, before = move * min(1.0, reach / size), cell
        cell = replace(cell, fields=cell.fields + last.reshape(-1, 3))
        if guess is not None:
            surprise = (cell.spins - before.spins).ravel() - guess @ last
            guess = guess + np.outer(surprise, last) / (last @ last)
    return Settled(cell, 0 * move, chi, False)


def statics(state: Settled) -> refinement.Trial:
    """E, M, χ, C and S per spin, and then the ordered moment."""
    cell, spins, point = state.cell, state.spins.ravel(), state.cell.crystal.point
    w, count, Z = np.ravel([each.magnet.moments for each in cell.chains]), len(cell.fields), cell.couplings
    # The chains' energies hold −b·m, which is replaced by m·Z m / 2.
    own = cell.spins.ravel()
    correction = (cell.fields.ravel() @ own + own @ Z @ own / 2) / count
    if math.isinf(point.beta):
        fields = [each.ground[1] for each in cell.chains]
        energy, *errors = np.mean(
            [
                [f[name] for name in ("energy", "systematic_energy", "systematic_magnetization")]
                for f in fields
            ],
            0,
        )
        values = [energy + correction, w @ spins / count, 0.0, 0.0, 0.0]
        unseen = np.array([*errors, 0.0, 0.0, 0.0])
    else:
        trials = [each.thermal.trial(cell.level) for each in cell.chains]
        energy, _, _, heat, entropy = np.mean([each.values[:, 0] for each in trials], axis=0)
        unseen = np.array([each.unseen for each in trials]).mean(axis=0)
        s = np.ravel([each.warming(cell.level) for each in cell.chains])
        inverse = np.linalg.pinv(np.eye(len(Z)) + Z @ state.chi, 1e-6)
        released = s @ state.move / count
        values = [
            energy + correction + released,
            w @ spins / count,
            w @ state.chi @ inverse @ w / count,
            heat - point.beta * s @ inverse @ Z @ s / count,
            entropy + point.beta * released,
        ]
        unseen[2] = max(unseen[2], min(QUADRATURE, point.tolerance / 3) * abs(values[2]))
    targets = np.r_[combined_targets(point, np.array(values)), point.tolerance * max(state.moment, MINOR)]
    final = math.isinf(point.beta) or not point.cooling.refines
    return refinement.Trial(np.r_[values, state.moment], targets, np.r_[unseen, unseen[1]], final)


def free_energy(state: Settled) -> float:
    energy, *_, entropy, _ = statics(state).values
    return float(energy - entropy / state.cell.crystal.point.beta)
