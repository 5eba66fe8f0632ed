"""The terms that turn a model's curve into what is measured: a scale, backgrounds and impurities.

The prediction for a file is Σ_j c_j f_j(row), where f_0 is the model and c_0 its scale. It is linear in the
coefficients c_j, so the free ones follow from linear least squares for any values of the couplings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import constants

from symetts_hpc.errors import BadKey
from symetts_hpc.job.keys.data import VARIABLE_KEYS, Modes
from symetts_hpc.job.laboratory import CURIE
from symetts_hpc.measured import lattice_heat
from symetts_hpc.measured.counts import Likelihood
from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.reference_curves import interpolated
from symetts_hpc.measured.units import moment_per_susceptibility
from symetts_hpc.models.units import kelvin_per

MOST_SCORINGS = 100
"""The most steps of Fisher's scoring. It usually ends after a few."""
PART = "part: "
"""The columns of a model's line that hold its parts have names that start with this."""


class Term(NamedTuple):
    name: str
    unit: str
    shape: np.ndarray
    """The value f_j of the term in each row, for a coefficient of 1."""
    fixed: float | None
    """The coefficient c_j, or None if it is fitted."""
    part: str = "background"
    """The line of a figure that it belongs to."""


def check_terms(points: Measured, key: str) -> None:
    """Refuse terms that do not suit the file's quantity. `key` locates its [[data]] table in the job."""
    entry = points.entry
    if entry.curie is not None and not points.is_curve:
        raise BadKey(key, "curie goes with a static quantity, such as a susceptibility; remove it")
    if (in_q := {"q", "q2"} & set(entry.backgrounds)) and points.quantity != "intensity":
        raise BadKey(key, 'a background in Q goes with intensities; use "constant" or "linear"')
    if in_q and len(np.unique(points.columns["size"].round(3))) <= len(in_q):
        raise BadKey(key, f'{points.name} has too few values of |Q| for a background in Q; use "constant"')
    if "phonons" in entry.backgrounds and points.quantity != "specific_heat":
        raise BadKey(key, 'background = "phonons" goes with a specific heat; use "constant" or "linear"')
    if (entry.curie or "phonons" in entry.backgrounds) and "temperature" not in points.columns:
        raise BadKey(key, "curie and phonons need a temperature, and the file has none; give it here")
    for name in (each for each in VARIABLE_KEYS if getattr(entry, each)):
        own = getattr(entry, name)
        modes = [own] if isinstance(own, Modes) else own if isinstance(own, tuple) else []
        if points.quantity not in ("specific_heat", "entropy")[: 2 if modes else 1]:
            raise BadKey(f"{key}.{name}", f"this goes with a specific heat, and {points.name} holds none")
        if not np.min(points.columns.get("temperature", 0)) > 0:
            raise BadKey(f"{key}.{name}", "this needs a temperature above 0 in every row")
        if any(bool(each.temperature.unit) != points.has_units for each in modes):
            raise BadKey(f"{key}.{name}", "give its temperature a unit if and only if the couplings have one")


def _impurities(points: Measured) -> np.ndarray:
    """The measured quantity of one free spin ½ with g = 2, in each row."""
    temperature = np.maximum(points.columns["temperature"], 1e-12)
    field = points.columns.get("field", 0.0) * (kelvin_per("T", 2) if points.has_units else 1)
    x = np.clip(field / (2 * temperature), -300, 300)
    moment, curie, gas = (2.0, 4 * CURIE, constants.R) if points.has_units else (1.0, 1.0, 1.0)
    if points.quantity == "magnetization":
        return moment / 2 * np.tanh(x)
    if points.quantity == "susceptibility":
        return curie / (4 * temperature * np.cosh(x) ** 2)
    if points.quantity == "entropy":
        return gas * (np.log(2 * np.cosh(x)) - x * np.tanh(x))
    return gas * (x / np.cosh(x)) ** 2


def _of_modes(points: Measured, name: str, modes: Modes, number: str = "") -> Term:
    theta, gas = modes.temperature, constants.R if points.has_units else 1.0
    x = (
        theta.value
        * (kelvin_per(theta.unit, 2) if theta.unit else 1)
        / np.maximum(points.columns["temperature"], 1e-12)
    )
    found = lattice_heat.schottky(x, modes.spin) if name == "nuclear" else getattr(lattice_heat, name)(x)
    shape = gas * found[points.quantity] / points.entry.spins_per_formula
    return Term(
        f"{name}{number}_atoms",
        "per formula unit",
        shape,
        modes.atoms,
        f"{name}{number}".capitalize() if name != "nuclear" else name,
    )


def _of_other_matter(points: Measured) -> Iterator[Term]:
    """The terms of the keys debye, einstein, nuclear and reference."""
    for name in "debye", "einstein":
        for number, modes in enumerate(listed := getattr(points.entry, name), start=1):
            yield _of_modes(points, name, modes, str(number) * (len(listed) > 1))
    if isinstance(nuclear := points.entry.nuclear, Modes):
        yield _of_modes(points, "nuclear", nuclear)
    elif nuclear:  # The tail of a Schottky peak. A field adds to its splitting in quadrature.
        tail, unit = (
            np.maximum(points.columns["temperature"], 1e-12) ** -2,
            f"{points.unit(points.quantity)} K^2",
        )
        yield Term("nuclear", unit, tail, None if isinstance(nuclear, str) else nuclear, "nuclear")
        if isinstance(nuclear, str) and points.several_fields:
            yield Term(
                "nuclear_field", f"{unit} per T^2", tail * points.columns["field"] ** 2, None, "nuclear"
            )
    if reference := points.reference:
        factor = None if reference.entry.scale == "free" else float(reference.entry.scale or 1)
        shape = interpolated(reference, points)[0] if points.is_curve else points.columns["reference"]
        yield Term("reference", "", shape, factor, "reference")


def _backgrounds(points: Measured) -> list[Term]:
    """Each polarized channel has its own, since nuclei scatter mostly without a spin flip."""
    kinds, fixed, found = set(points.entry.backgrounds), points.entry.background, []
    unit, shape = points.unit(points.quantity), np.ones(len(points))
    if "phonons" in kinds:
        temperature = points.columns["temperature"]
        found += [Term(f"phonons_T{n}", f"{unit} per K^{n}", temperature**n, None, "phonons") for n in (3, 5)]
    if points.quantity == "magnetization":  # a constant susceptibility, as of a diamagnetic holder
        unit = points.unit("susceptibility")
        shape = moment_per_susceptibility(shape * points.columns.get("field", 0.0), points.has_units)
    if isinstance(fixed, float):
        return [Term("background", unit, shape, fixed)]
    found += [Term("background", unit, shape, None)] if kinds - {"phonons"} else []
    if "linear" in kinds:
        axis = "temperature" if points.is_curve else "energy"
        found.append(
            Term("slope", f"{unit} per {points.unit(axis)}", shape * points.columns.get(axis, 0), None)
        )
    for kind, power in ("q", 1), ("q2", 2):
        if kind in kinds:
            per = f"{unit} per ({points.unit('k' if points.momenta == ['k'] else 'q')})^{power}"
            found.append(
                Term(f"background_{kind}", per.removesuffix("^1"), points.columns["size"] ** power, None)
            )
    if len(points.channels) < 2:
        return found
    rows = {number: points.columns["channel"] == number for number in points.channels}
    return [t._replace(name=f"{t.name}_{n}", shape=t.shape * own) for n, own in rows.items() for t in found]


def terms(points: Measured, model: np.ndarray) -> list[Term]:
    """All terms of a file, given the model's value in each row. The first is the model with its scale.

    The scale applies to the impurities too, so the coefficient of a free `curie` is scale × impurities.
    """
    scale = points.entry.scale or ("free" if points.quantity == "intensity" else 1.0)
    curie = points.entry.curie
    if curie is not None and not isinstance(curie, str):
        model = model + curie * _impurities(points)
    found = [Term("scale", "", model, None if isinstance(scale, str) else scale, "spins")]
    found += [*_backgrounds(points), *_of_other_matter(points)]
    if isinstance(curie, str):
        found.append(Term("curie", "per spin", _impurities(points), None, "impurities"))
    return found


def weights_of(points: Measured) -> np.ndarray:
    """The weight 1/error of each row, or 0 if it has no error. If no row has one, all weights are 1."""
    return np.nan_to_num(1 / points.columns["error"]) if points.has_errors else np.ones(len(points))


class FileFit:
    """One file compared with a model. The free coefficients minimize χ² = Σ (weight × (prediction − data))².

    `coefficients` are those of all `terms`, and the first is the scale. `free` marks the fitted ones.
    `design[row, free term]` is the weighted design matrix, and `inverse` is its pseudo-inverse.
    `gains` are the derivatives of the weighted `residuals` by the unscaled model in the same row.

    For raw counts, the coefficients minimize the deviance, and `weights` only says which rows count. The
    squares of the `residuals` then add up to the deviance. With `pearson`, they are Pearson's, from whose
    weights the errors follow.
    """

    def __init__(
        self, points: Measured, model: np.ndarray, weights: np.ndarray, pearson: bool = False
    ) -> None:
        self.points, self.terms = points, terms(points, model)
        self.free = np.array([each.fixed is None for each in self.terms])
        self._shapes = np.array([each.shape for each in self.terms])
        self.coefficients = np.array([each.fixed or 0.0 for each in self.terms])
        if points.has_counts:  # Weights from the mean count give a start that has no bias.
            exposure = points.columns["exposure"] * (weights > 0)
            weights = np.sqrt(exposure)
        self._weigh(weights)
        self.coefficients[self.free] = self.inverse @ (weights * (points.values - self.prediction))
        self.residuals = weights * (self.prediction - points.values)
        self.chi_squared = float(self.residuals @ self.residuals)
        self.deviance: float | None = None
        if points.has_counts:
            best = self._most_likely(exposure)
            self.residuals, weights = best.pearson() if pearson else best.roots()
            self.chi_squared, self.deviance = best.chi_squared, best.deviance
            self._weigh(weights)
        self.gains = weights * self.coefficients[0]

    @property
    def prediction(self) -> np.ndarray:
        return self.coefficients @ self._shapes

    def _weigh(self, weights: np.ndarray) -> None:
        self.weights, self.design = weights, (self._shapes[self.free] * weights).T
        # The columns are normalized first, since terms such as T³ and T⁵ differ by orders of magnitude.
        norms = np.linalg.norm(self.design, axis=0) + 1e-300
        self.inverse = np.linalg.pinv(self.design / norms, 1e-10) / norms[:, None]

    def _most_likely(self, exposure: np.ndarray) -> Likelihood:
        """Fisher's scoring. A step that does not lower the deviance is halved."""
        best = Likelihood(self.points.values, exposure, self.prediction)
        for _ in range(MOST_SCORINGS):
            residuals, weights = best.pearson()
            self._weigh(weights)
            step = -self.inverse @ residuals
            while np.sum((self.design @ step) ** 2) > 1e-10:
                trial = Likelihood(
                    self.points.values, exposure, self.prediction + step @ self._shapes[self.free]
                )
                if trial.deviance < best.deviance:
                    break
                step /= 2
            else:
                break
            self.coefficients[self.free] += step
            best = trial
        return best

    def predicted(self, rows: Measured, model: np.ndarray) -> np.ndarray:
        """The prediction with these coefficients for other `rows`, or for another `model` in those rows."""
        return self.coefficients @ np.array([each.shape for each in terms(rows, model)])

    def line(self, rows: Measured, model: np.ndarray) -> Measured:
        """Other `rows`, with the prediction in place of their values. A curve gets a column for each part."""
        parts: dict[str, np.ndarray] = {}
        for coefficient, term in zip(self.coefficients, terms(rows, model), strict=True):
            parts[PART + term.part] = parts.get(PART + term.part, 0) + coefficient * term.shape
        if isinstance(curie := rows.entry.curie, float):
            parts[PART + "impurities"] = self.coefficients[0] * curie * _impurities(rows)
            parts[PART + "spins"] -= parts[PART + "impurities"]
        shown = parts if rows.is_curve and len(parts) > 1 else {}
        return rows.with_columns(**{rows.quantity: self.predicted(rows, model)}, **shown)

    def reported(self) -> tuple[np.ndarray, np.ndarray]:
        """The values of the free terms that the user sees, and their Jacobian by the free coefficients.

        They equal the coefficients, except that `curie` is divided by the scale.
        """
        values, slopes = self.coefficients.copy(), np.eye(len(self.terms))
        if self.terms[-1].name == "curie" and (scale := values[0]):
            values[-1] /= scale
            slopes[-1, [0, -1]] = -values[-1] / scale, 1 / scale
        return values[self.free], slopes[np.ix_(self.free, self.free)]
