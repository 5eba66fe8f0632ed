"""The weighted residuals of a fit, and their derivatives, at one accuracy."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symetts_hpc.errors import BadKey, RunError
from symetts_hpc.fitting.evaluation import Task
from symetts_hpc.fitting.evaluations import Evaluations
from symetts_hpc.fitting.problem import Accuracy, Problem
from symetts_hpc.fitting.scatter import error_groups, parted
from symetts_hpc.measured import terms
from symetts_hpc.measured.points import Measured

FIRST_ERROR, LEAST_ERROR = 0.01, 1e-4
"""Of the data's root mean square, where errors must come from the residuals."""


class FileFit(NamedTuple):
    """One file beside a model, with the best of its free terms."""

    points: Measured
    weights: np.ndarray
    terms: list[terms.Term]
    coefficients: np.ndarray

    @property
    def model(self) -> np.ndarray:
        return terms.total(self.terms, self.coefficients)

    @property
    def residuals(self) -> np.ndarray:
        return self.weights * (self.model - self.points.values)

    @property
    def shapes(self) -> np.ndarray:
        return terms.free_shapes(self.terms, self.weights)


def _size(data: Sequence[Measured], group: list[int]) -> float:
    return float(np.sqrt(np.mean(np.concatenate([data[number].values for number in group]) ** 2))) or 1.0


class Misfit:
    def __init__(self, problem: Problem, evaluations: Evaluations) -> None:
        self.problem, self.accuracy, self._evaluations = problem, problem.fine, evaluations
        self.groups = error_groups(problem.data)
        self.errors = [FIRST_ERROR * _size(problem.data, group) for group in self.groups]
        """Of each group."""
        self.freedom = sum(map(len, problem.data)) - problem.unknowns
        self._known: dict[tuple[Accuracy, bytes], list[np.ndarray]] = {}

    @property
    def estimated(self) -> set[int]:
        """The files whose errors come from the residuals."""
        return {number for group in self.groups for number in group}

    @property
    def _for_slopes(self) -> Accuracy:
        """Derivatives need neither an estimate of their error nor a tolerance below the job's."""
        return self.accuracy if self.accuracy.rough else Accuracy(self.problem.tolerance)

    def _tasks(self, points: Sequence[np.ndarray], at: Accuracy) -> list[Task]:
        return [
            Task(job, at.rough, at.checked)
            for x in points
            for job in self.problem.predictions.jobs(self.problem.named(x), at.tolerance)
        ]

    def models(
        self, points: Sequence[np.ndarray], at: Accuracy, likely: Sequence[np.ndarray] = ()
    ) -> list[list[np.ndarray]]:
        """At each of `points`, for each file. Raises BadKey if one makes no model.

        Derivatives are `likely` to ask for some further points next.
        """
        if lacking := [x for x in points if (at, x.tobytes()) not in self._known]:
            ahead = []
            with suppress(BadKey):
                ahead = self._tasks(likely, self._for_slopes) if self._evaluations.looks_ahead else []
            evaluated = self._evaluations.of(self._tasks(lacking, at), ahead)
            count = len(self.problem.predictions.pieces)
            for number, x in enumerate(lacking):
                found = self.problem.predictions.read(evaluated[number * count :][:count])
                if not np.isfinite(np.concatenate(found)).all():
                    raise RunError(f"the model gives no finite result at {self.problem.named(x)}")
                self._known[at, x.tobytes()] = found
        return [self._known[at, x.tobytes()] for x in points]

    def model_errors(self, x: np.ndarray) -> list[np.ndarray]:
        """The systematic error of each row of each file."""
        return self.problem.predictions.errors(self._evaluations.of(self._tasks([x], self.accuracy)))

    def doubts(self, x: np.ndarray) -> list[str]:
        """Those of the verdict on its evaluations."""
        evaluated = self._evaluations.of(self._tasks([x], self.accuracy))
        return [str(text) for arrays in evaluated for text in arrays["doubts"]]

    def files(self, x: np.ndarray) -> list[FileFit]:
        data, found = self.problem.data, []
        shared = {
            number: error for group, error in zip(self.groups, self.errors, strict=True) for number in group
        }
        for number, model in enumerate(self.models([x], self.accuracy, self.problem.stepped(x))[0]):
            weights, own = (
                terms.weights_of(data[number]) / shared.get(number, 1.0),
                terms.terms(data[number], model),
            )
            found.append(FileFit(data[number], weights, own, terms.coefficients(data[number], own, weights)))
        return found

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([each.residuals for each in self.files(x)])

    def slopes(self, x: np.ndarray, central: bool = False) -> list[np.ndarray]:
        """Of each file's residuals as [row, parameter], with its terms held."""
        files, problem = self.files(x), self.problem
        ahead = problem.stepped(x)
        behind = [x] * len(x)
        if central:
            behind = [
                x if (one == other).all() else other
                for one, other in zip(ahead, problem.stepped(x, -1), strict=True)
            ]
        likely = [] if self.accuracy.rough else problem.stepped(x, -1)
        models = self.models([*ahead, *behind], self._for_slopes, likely)
        steps = np.diagonal(np.reshape(np.subtract(ahead, behind), (len(x), len(x))))
        found = []
        for number, own in enumerate(files):
            values = np.reshape([each[number] for each in models], (2, len(x), len(own.weights)))
            found.append(((values[0] - values[1]) * own.weights * own.coefficients[0]).T / steps)
        return found

    def jacobian(self, x: np.ndarray, central: bool = False) -> np.ndarray:
        """With the free terms following, as in Kaufman's form of variable projection."""
        pairs = zip(self.files(x), self.slopes(x, central), strict=True)
        return np.vstack([slopes - own.shapes @ followers(own.shapes) @ slopes for own, slopes in pairs])

    def freedoms(self, x: np.ndarray) -> np.ndarray:
        """Of each file: its rows, less its free terms and its share in fixing the parameters."""
        files, jacobian = self.files(x), self.jacobian(x) * self.problem.sizes(x)
        leverages = np.sum(jacobian * np.linalg.pinv(jacobian, 1e-10).T, axis=1)
        by_file = np.split(1 - leverages, np.cumsum([len(own.points) for own in files])[:-1])
        return np.array([each.sum() - own.shapes.shape[1] for each, own in zip(by_file, files, strict=True)])

    def reweigh(self, x: np.ndarray) -> float:
        """Take unmeasured errors from the residuals, and return how far that moved any two weights apart."""
        if not self.groups:
            return 1.0
        squares, freedoms = (
            np.array([own.residuals @ own.residuals for own in self.files(x)]),
            self.freedoms(x),
        )
        groups, errors, factors = [], [], [1.0]
        for whole, before in zip(self.groups, self.errors, strict=True):
            for group in parted(whole, squares, freedoms):
                error = before * np.sqrt(squares[group].sum() / max(freedoms[group].sum(), 0.5))
                groups.append(group)
                errors.append(max(float(error), LEAST_ERROR * _size(self.problem.data, group)))
                factors.append(errors[-1] / before)
        self.groups, self.errors = groups, errors
        return max(factors) / min(factors)


def followers(shapes: np.ndarray) -> np.ndarray:
    """From a change of the weighted data to that of the free terms."""
    norms = np.linalg.norm(shapes, axis=0) + 1e-300
    return np.linalg.pinv(shapes / norms, 1e-10) / norms[:, None]
