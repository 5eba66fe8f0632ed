"""The weighted residuals of a fit, and their derivatives by the parameters.

The scales and backgrounds of the files enter linearly, so they are solved for at every `x` and the search
never sees them. This is the method of variable projection.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from symetts_hpc.errors import BadKey, RunError
from symetts_hpc.fitting.evaluation import Task
from symetts_hpc.fitting.evaluations import Evaluations
from symetts_hpc.fitting.predictions import Accuracy, Prediction
from symetts_hpc.fitting.problem import Problem
from symetts_hpc.fitting.scatter import error_groups, parted
from symetts_hpc.measured.points import Measured, by_file
from symetts_hpc.measured.terms import FileFit, weights_of

FIRST_ERROR, LEAST_ERROR = 0.01, 1e-4
"""The first guess and the lower limit for the error of a file that has none, as fractions of the root mean
square of its values."""


def _size(data: Sequence[Measured], group: list[int]) -> float:
    """The root mean square of the values in a group of files."""
    return float(np.sqrt(np.mean(np.concatenate([data[number].values for number in group]) ** 2))) or 1.0


class Misfit:
    """The residuals as a function of `x`, at the current `accuracy`. That is coarse at first.

    `groups` are the sets of files without errors that share one. `assumed` is the error of each such file,
    by its index, and `reweigh` updates both.
    """

    def __init__(self, problem: Problem, evaluations: Evaluations) -> None:
        self.problem, self.accuracy, self.evaluations = problem, problem.coarse, evaluations
        self.groups = error_groups(problem.data)
        self.assumed = {i: FIRST_ERROR * _size(problem.data, group) for group in self.groups for i in group}
        self.freedom = problem.rows - problem.unknowns
        self._pearson = False
        self._known: dict[tuple[Accuracy, bytes], Prediction] = {}

    @property
    def _for_slopes(self) -> Accuracy:
        """The accuracy of derivatives, which need no error estimate and no tolerance below the job's."""
        return self.accuracy if self.accuracy.rough else Accuracy(self.problem.tolerance)

    @contextmanager
    def for_errors(self) -> Iterator[None]:
        """Within this context, raw counts have Pearson's residuals, whose derivatives give the covariance."""
        before, self._pearson = self._pearson, True
        try:
            yield
        finally:
            self._pearson = before

    def _tasks(self, places: Iterable[np.ndarray], at: Accuracy) -> list[Task]:
        return [task for x in places for task in self.problem.predictions.tasks(self.problem.named(x), at)]

    def predict(self, places: list[np.ndarray], at: Accuracy, likely: Iterable = ()) -> list[Prediction]:
        """The model at each `x` in `places`. Raises BadKey if one of them gives no valid model.

        `likely` lists the `x` that a derivative will probably need next, for idle ranks to compute.
        """
        if lacking := [x for x in places if (at, x.tobytes()) not in self._known]:
            ahead = []
            with suppress(BadKey):
                ahead = self._tasks(likely, self._for_slopes) if self.evaluations.looks_ahead else []
            evaluated = self.evaluations.of(self._tasks(lacking, at), ahead)
            count = len(self.problem.predictions.pieces)
            for number, x in enumerate(lacking):
                found = self.problem.predictions.read(evaluated[number * count :][:count])
                if not np.isfinite(np.concatenate(found.values)).all():
                    raise RunError(f"the model gives no finite result at {self.problem.spelled(x)}")
                self._known[at, x.tobytes()] = found
        wanted = [self._known[at, x.tobytes()] for x in places]
        while len(self._known) > 4 * (len(self.problem.free) + 2):  # The others can be read again.
            del self._known[next(iter(self._known))]
        return wanted

    def refine_sweeps(self, x: np.ndarray) -> bool:
        """Add knots until every sweep is interpolated well enough at `x`. Return whether any was added."""
        predictions, grown = self.problem.predictions, False
        self.predict([x], self.accuracy)  # which refuses a model without a finite result
        while predictions.sweeps and predictions.refine(
            self.evaluations.of(self._tasks([x], self.accuracy)), self.accuracy.tolerance
        ):
            self._known.clear()
            grown = True
        return grown

    def files(self, x: np.ndarray, at: Accuracy | None = None) -> list[FileFit]:
        """Each file compared with the model at `x`, by default at the current accuracy."""
        prediction = self.predict([x], at or self.accuracy, self.problem.stepped(x))[0]
        return [
            FileFit(
                points,
                prediction.values[number],
                weights_of(points) / self.assumed.get(number, 1.0),
                self._pearson,
            )
            for number, points in enumerate(self.problem.data_at(x))
        ]

    def residuals(self, x: np.ndarray, at: Accuracy | None = None) -> np.ndarray:
        """The weighted residuals of all files, one after another."""
        return np.concatenate([each.residuals for each in self.files(x, at)])

    def slopes(self, x: np.ndarray, central: bool = False) -> list[np.ndarray]:
        """For each file, the derivatives [row, parameter] of its residuals with its terms held fixed.

        They are forward differences, or `central` ones for the parameters that are not next to a bound.
        """
        files = self.files(x)
        ahead, backward = self.problem.stepped(x), self.problem.stepped(x, -1)
        behind = np.where(central & (backward != ahead), backward, x)
        found = self.predict([*ahead, *behind], self._for_slopes, [] if self.accuracy.rough else backward)
        values = [
            own.weights * own.predicted(points, model)
            for at, prediction in zip([*ahead, *behind], found, strict=True)
            for own, points, model in zip(files, self.problem.data_at(at), prediction.values, strict=True)
        ]
        rises = np.subtract(
            *np.reshape(np.concatenate([np.zeros(0), *values]), (2, len(x), self.problem.rows))
        )
        return by_file(rises.T / np.diagonal(ahead - behind), self.problem.data)

    def jacobian(self, x: np.ndarray, central: bool = False) -> np.ndarray:
        """The derivatives [row, parameter] of all residuals, as the free terms adjust to the parameters.

        This is Kaufman's approximation: `slopes` minus their projection onto the free terms.
        """
        pairs = zip(self.files(x), self.slopes(x, central), strict=True)
        return np.vstack([held - own.design @ (own.inverse @ held) for own, held in pairs])

    def freedoms(self, x: np.ndarray) -> np.ndarray:
        """Each file's degrees of freedom: its rows, minus its free terms and the leverages of its rows."""
        jacobian = self.jacobian(x) * self.problem.sizes(x)
        leverages = np.sum(jacobian * np.linalg.pinv(jacobian, 1e-10).T, axis=1)
        pairs = zip(by_file(1 - leverages, self.problem.data), self.files(x), strict=True)
        return np.array([rows.sum() - own.free.sum() for rows, own in pairs])

    def reweigh(self, x: np.ndarray) -> float:
        """Estimate the errors of the files that have none from their residuals at `x`.

        Returns the largest factor by which that changed the ratio of two weights.
        """
        if not self.groups:
            return 1.0
        squares, freedoms = np.array([own.chi_squared for own in self.files(x)]), self.freedoms(x)
        self.groups = [group for whole in self.groups for group in parted(whole, squares, freedoms)]
        factors = [1.0]
        for group in self.groups:
            before = self.assumed[group[0]]
            error = before * np.sqrt(squares[group].sum() / max(freedoms[group].sum(), 0.5))
            error = max(float(error), LEAST_ERROR * _size(self.problem.data, group))
            self.assumed |= dict.fromkeys(group, error)
            factors.append(error / before)
        return max(factors) / min(factors)
