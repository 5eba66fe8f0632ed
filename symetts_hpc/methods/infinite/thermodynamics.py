"""An infinite chain's static quantities at T > 0, with errors from cooling at several refinement levels."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Key
from symetts_hpc.methods import refinement, susceptibility
from symetts_hpc.methods.infinite.curves import Curves, Node, Values, curves_of
from symetts_hpc.methods.infinite.stretches import Grid, cooling_at_level, hot_scale, is_coarse
from symetts_hpc.methods.infinite.targets import LARGE_BOND, MINOR, WITH_SWAPS, targets_per_spin
from symetts_hpc.methods.targets import SMALLEST_SCALE, STATIC_SLACK, WEAK, relative_target
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.models.scales import energy_scale

PROBES = np.array([1.0, 0.92, 0.84])
"""The fractions of a point's β at which two refinement levels are compared. At a single β, their curves may
cross by chance.
"""
ROUNDING = math.sqrt(np.finfo(float).eps)
"""No cutoff makes a state more accurate than this, because the canonical form squares the Schmidt values."""
MOST_HALVINGS = round(-math.log2(ROUNDING))
"""The susceptibility's field step is halved at most this often, since rounding would then hide the slope."""
OFFSET = 0.1
"""Near zero field, truncation can shift M by this many cutoffs, however weak the field. That was measured on
a cold alternating XY chain."""


def hot_entropy(point: Point) -> float:
    """The entropy per spin at β = 0."""
    spins = point.chain.cell.two_spins
    return sum(math.log(two_s + 1) for two_s in spins) / len(spins)


def moment_factor(point: Point) -> float:
    """The point's M, divided by what `expectations.magnetization` gives in the field |h|."""
    factor = point.chain.moment_per_sz
    return math.copysign(1.0, point.zeeman + 0.0) * (1.0 if factor is None else factor)


def _has_weak_field(point: Point) -> bool:
    """Whether the field is weak against the couplings, and M is an odd function of it."""
    weak = 0 < abs(point.field) < WEAK * energy_scale(point.chain) / 3
    return weak and not point.method.measures_spin and point.even_without_field


def needs_susceptibility(point: Point) -> bool:
    """A fit may do without χ, unless a weak field needs it for M = χ h."""
    return not point.method.shortcuts.no_susceptibility or _has_weak_field(point)


class _Floors:
    """Lower bounds on the errors, for two refinement levels that keep the same Schmidt states and so agree.

    The factors were fitted to free fermions. benchmarks/error_bars/infinite.py tests them on other chains.
    """

    def __init__(self, point: Point, level: int, node: Node) -> None:
        cutoff = max(min(cooling_at_level(point, each).cutoff for each in (0, level)), ROUNDING)
        cut, scale = max(min(cutoff, 3 * node.cut), ROUNDING), energy_scale(point.chain)
        # Truncation shifts Sz as a small field would, and that field grows as a gapless chain gets colder.
        coldness = node.beta * scale
        response = min(max(coldness * node.magnetization_variance * (1 + coldness / 100), 1), 15)
        least = max(cut, cutoff / 20)
        self.energy = max(0.05 * least, ROUNDING) * scale
        self.sz = max(0.2 * least, ROUNDING) * response
        self.relative = 10 * cutoff + cut * coldness * np.array([1, 2.5, 1])
        # The entropy adds up the errors of all warmer steps, in which swaps have truncated many times more.
        of_entropy = WITH_SWAPS / 2 if needs_swaps(point.chain, ancillas=True) else 1
        self.absolute = (0.1 * cutoff + 0.7 * cut) * np.array([1, 1, of_entropy])
        """The floor of x = χ, C or S is relative × |x| + absolute."""


def roughness(point: Point, level: int, nodes: np.ndarray, intervals: int) -> float:
    """The interpolation error in the last intervals, divided by the error that the level allows."""
    betas = nodes[-intervals - 1 :, 0]
    values, errors = curves_of(nodes, hot_scale(point)).at((betas[1:] + betas[:-1]) / 2)
    share = refinement.LEVEL_RATIO ** (1 - level)
    floors = _Floors(point, level, Node(*nodes[-1]))
    of_energy, of_sz = targets_per_spin(point)
    of_sz = min(of_sz, point.tolerance / 3 * np.abs(nodes[-2 * intervals :, 2]).max())
    of_variance = np.maximum(values.magnetization_variance, SMALLEST_SCALE / betas[1:])
    return max(
        errors.energy.max() / max(share * of_energy, floors.energy),
        errors.magnetization.max() / max(share * of_sz, floors.sz),
        (errors.magnetization_variance / (share * point.tolerance * of_variance)).max(),
    )


def _specific_heat(point: Point, betas: np.ndarray, values: Values, errors: Values) -> np.ndarray:
    """C and its error. C is β² var(H) where that agrees with −β² dE/dβ, and the latter otherwise.

    Truncation leaves a small false variance, which β² turns into a large tail at low temperature. The slope
    has no such tail, but it is harder to interpolate below a gap. With swaps, only the slope is known.
    """
    variance, slope = betas**2 * values.energy_variance, betas**2 * values.energy_fall
    of_variance, of_slope = betas**2 * errors.energy_variance, betas**2 * errors.energy_fall
    if needs_swaps(point.chain, ancillas=True):
        return np.array([slope, of_slope])
    allowed = of_slope + MINOR * relative_target(point, slope[0])
    share = 1 / (1 + ((variance - slope) / allowed) ** 2)
    error = share * of_variance + (1 - share) * (of_slope + share * np.abs(variance - slope))
    return np.array([slope + share * (variance - slope), error])


def neighbours(point: Point, halvings: int) -> list[Point]:
    """The points at neighbouring fields from which χ = dM/dh is found, if M is not conserved.

    Without a field, one neighbour is enough, because time reversal gives the other.
    """
    if not (susceptibility.is_needed(point) and needs_susceptibility(point)):
        return []
    step = susceptibility.field_step(point) / 2**halvings
    return susceptibility.neighbours_at(point, step)[: 1 + point.polarized]


def hamiltonians(point: Point) -> Iterator[Point]:
    """The point, and every neighbour whose cooling it may ask for."""
    yield point
    for halvings in range(-1, MOST_HALVINGS + refinement.MOST_ROUNDS + 1):
        yield from neighbours(point, halvings)


class Thermal:
    """The static quantities of one point. `nodes_of` gives a grid's nodes up to the end of a stretch."""

    def __init__(self, point: Point, nodes_of: Callable[[Grid, int], np.ndarray]) -> None:
        self._point, self._nodes_of, self._betas = point, nodes_of, point.beta * PROBES
        self._slope, self.trial = cache(self._new_slope), cache(self._new_trial)
        self._halvings = self._linear_halvings()

    def _curves(self, point: Point, level: int) -> Curves:
        """The curves extend beyond the point's β, because their slopes are poor at the last node."""
        grid = Grid(point, level)
        return curves_of(self._nodes_of(grid, grid.reaching(spare=1)), hot_scale(point))

    def node(self, level: int) -> Node:
        """The first node of a refinement level that is at least as cold as the point."""
        return self._curves(self._point, level).following(self._point.beta)

    def spin(self, level: int) -> np.ndarray:
        """The mean spin in the chain's frame and in the field |h|, if the method `measures_spin`."""
        return self._curves(self._point, level).spin(self._point.beta)

    def _new_slope(self, level: int, halvings: int) -> np.ndarray:
        """dM/dh at each of the `PROBES`, and its interpolation error."""
        point, factor = self._point, self._point.chain.moment_per_sz
        sides = [self._curves(each, level).at(self._betas) for each in neighbours(point, halvings)]
        means, errors = np.array([[each.magnetization for each in side] for side in sides]).swapaxes(0, 1)
        rise = means[0] - (means[1] if point.polarized else -means[0])
        # Both neighbours have the same nodes, so most of the interpolation error cancels in the difference.
        doubt = abs(errors[0] - (errors[1] if point.polarized else -errors[0]))
        width = 2 * susceptibility.field_step(point) / 2**halvings
        return np.array([rise * (factor or 1.0), doubt * abs(factor or 1.0)]) / width

    def _linear_halvings(self) -> int:
        """How often the usual field step must be halved until M(h) is straight across it.

        Long correlations bend M(h) at small fields. A slight bend is left to the refinement levels, each of
        which halves the step again. Truncation lowers the slope as the step shrinks, so a small fall of the
        slope is no reason to go on.
        """
        point, halvings = self._point, 0
        if point.method.shortcuts.rough or not neighbours(point, 0):
            return 0
        while halvings < MOST_HALVINGS:
            slope = self._slope(1, halvings)[0, 0]
            aim = relative_target(point, slope)
            if abs(slope - self._slope(0, halvings - 1)[0, 0]) <= 10 * aim:
                break
            if -20 * aim < self._slope(1, halvings + 2)[0, 0] - slope < aim / 3:
                break
            halvings += 2
        return halvings

    def _susceptibility(self, level: int) -> np.ndarray:
        """dM/dh and its error. Each level halves the field step, so that their difference shows its error.

        A shift of M by truncation is divided by that step, and so falls too slowly to show in the difference.
        Where it could matter, the previous level is therefore cooled with this level's step too.
        """
        point, halvings = self._point, self._halvings + level - 1
        slope, error = self._slope(level, halvings)
        shift = (
            OFFSET * cooling_at_level(point, level).cutoff * 2**halvings / susceptibility.field_step(point)
        )
        if level > 0 and not point.method.shortcuts.rough and 3 * shift > relative_target(point, slope[0]):
            change = np.abs(slope - self._slope(level - 1, halvings)[0])
            error = error + change * refinement.error_per_change(refinement.LEVEL_RATIO)
        return np.array([slope, error])

    def _new_trial(self, level: int) -> refinement.Trial:
        """E, M, χ, C and S at one refinement level. Each is built as [value or error, probe]."""
        point, betas, node = self._point, self._betas, self.node(level)
        values, errors = self._curves(point, level).at(betas)
        floors = _Floors(point, level, node)
        factor = moment_factor(point)
        if neighbours(point, 0):
            chi = self._susceptibility(level)
        elif not needs_susceptibility(point):
            chi = np.zeros((2, len(betas)))
        else:
            chi = factor**2 * betas * np.array([values.magnetization_variance, errors.magnetization_variance])
        of_sz = min(floors.sz, abs(values.magnetization[0]) + ROUNDING)
        moment = np.array([factor * values.magnetization, abs(factor) * (errors.magnetization + of_sz)])
        entropy = np.array([values.entropy + hot_entropy(point), errors.entropy])
        thermal = np.array([chi, _specific_heat(point, betas, values, errors), entropy])
        thermal[:, 1] += floors.relative[:, None] * np.abs(thermal[:, 0]) + floors.absolute[:, None]
        # Truncation cuts the few new states that a weak field needs, so M = χ h is far more accurate there.
        chi, bend = thermal[0], abs(point.field) * max(point.beta, 30 * chi[0, 0])
        linear = np.array(susceptibility.linear_magnetization(point.field, chi[0], chi[1], bend**2))
        # Long domains that the field has already turned have a small χ too, but a large M.
        agrees = abs(moment[0, 0] - linear[0, 0]) < abs(linear[0, 0]) / 2 + 3 * floors.sz
        if bend < WEAK and agrees and _has_weak_field(point):
            moment = linear
        energy = np.array([values.energy, errors.energy + floors.energy])
        rows = np.array([energy, moment + 0.0 if point.polarized else np.zeros_like(moment), *thermal])
        targets = _targets(point, rows[:, 0, 0], node.bond)
        final = not point.cooling.refines or bool(node.capped)
        return refinement.Trial(rows[:, 0], targets, rows[:, 1, 0], final)

    def values(self, level: int) -> list[float]:
        """E, M, χ, C and S per spin at one refinement level.

        Negative values of χ, C and S are raised to 0 only here. Two levels that were both raised to 0 would
        agree, and so hide their error.
        """
        values = self.trial(level).values[:, 0].tolist()
        return values[:2] + [max(each, 0.0) for each in values[2:]]

    def _refined(self, trial_at: Callable[[int], refinement.Trial]) -> tuple[int, np.ndarray]:
        if self._point.method.shortcuts.rough:
            return 1, np.full(len(trial_at(1).values), math.nan)
        return refinement.refined(trial_at, 0.0 if is_coarse(self._point) else refinement.LEVEL_RATIO)

    def refined(self) -> tuple[int, np.ndarray]:
        """The refinement level that gives the results, and the errors of E, M, χ, C and S."""
        return self._refined(self.trial)

    def level_for_spectra(self) -> int:
        """The first refinement level with accurate E and M. A finer state would only slow the evolution."""

        def of_means(level: int) -> refinement.Trial:
            return self.trial(level)._replace(targets=np.r_[targets_per_spin(self._point), [np.inf] * 3])

        return min(self._refined(of_means)[0], self.refined()[0])


def _targets(point: Point, values: np.ndarray, bond: float) -> np.ndarray:
    """The targets for the errors of E, M, χ, C and S. All but the first loosen once the bonds are large."""
    of_energy, of_sz = targets_per_spin(point)
    if point.field:
        of_sz = min(of_sz, abs(point.field) * relative_target(point, values[1] / point.field))
    looser = np.clip(bond / LARGE_BOND, 1, STATIC_SLACK)
    return np.array([of_energy, of_sz * looser, *(looser * relative_target(point, x) for x in values[2:])])


def missing_stretches(point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
    """The next stretch of each cooling pass that the point is known to need.

    Refinement levels 0 and 1 are always needed. Once they are done, the point is evaluated from the known
    nodes, and the first lookup that fails names the next stretch.
    """

    def first_missing(name: int, level: int, last: int) -> list[Key]:
        keys: list[Key] = [(name, level, number) for number in range(last + 1)]
        return [key for key in keys if key not in known][:1]

    grids = [Grid(each, level) for level in (0, 1) for each in (point, *neighbours(point, level - 1))]
    if missing := [key for grid in grids for key in first_missing(*grid.key(grid.reaching(spare=1)))]:
        return missing
    try:
        Thermal(point, lambda grid, number: known[grid.key(number)]).refined()
    except KeyError as error:
        return first_missing(*error.args[0])
    return []
