"""Plans the evaluations that a set of data needs, and reads the model's value for each row from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.evolution import TOLERANCE
from symetts_hpc.calculation.transform import WIDTH_TIMES_WINDOW, widening
from symetts_hpc.calculation.work import Arrays
from symetts_hpc.errors import BadKey, TooLargeToPurify
from symetts_hpc.fitting import spectra
from symetts_hpc.fitting.evaluation import Task
from symetts_hpc.fitting.integration import Rule, rule_of
from symetts_hpc.fitting.sweeps import Sweep, is_sweep
from symetts_hpc.job.load import resolve
from symetts_hpc.job.magnets import material
from symetts_hpc.job.model import in_model_units
from symetts_hpc.job.template import Tables, Template
from symetts_hpc.measured.instrument import widths_at
from symetts_hpc.measured.points import Measured, by_file
from symetts_hpc.measured.with_job import (
    file_of,
    momenta_of,
    momentum_keys,
    polarization_keys,
    polarizations_of,
)
from symetts_hpc.models.crystal import Vector
from symetts_hpc.models.units import Quantity

STATIC_TABLES = "model", "interchain", "accuracy", "imaginary_time"
"""The tables of the user's job that an evaluation without a spectrum keeps."""


class Accuracy(NamedTuple):
    """How accurately evaluations are computed. `Task` explains `rough` and `checked`."""

    tolerance: float
    rough: bool = False
    checked: bool = False


class Setup(NamedTuple):
    """The conditions that rows must share to come from one evaluation. The last four are for spectra."""

    field: float
    direction: Vector | str | None
    temperature: float | None = None
    component: str | None = None
    resolution: Quantity | None = None
    """The narrowest one, if it depends on the energy."""
    momenta: tuple[str, ...] = ()


class Share(NamedTuple):
    """The rows of one file that an evaluation serves.

    For a curve, `places` are their indices into its `Piece.grid`. For a spectrum, they are indices into
    `nodes`.
    """

    file: int
    rows: np.ndarray
    places: np.ndarray
    nodes: np.ndarray = np.zeros((0, 1), int)
    """For each momentum of the rows, the indices into the grid of the momenta over which it is averaged."""


class Piece(NamedTuple):
    """The part of the data that one evaluation serves."""

    setup: Setup
    grid: np.ndarray
    """The temperatures to compute for curves, or the momenta for a spectrum."""
    shares: list[Share]


class Prediction(NamedTuple):
    """The model for one set of parameters, without the files' scales and backgrounds."""

    values: list[np.ndarray]
    """For each file, the value in each row."""
    errors: list[np.ndarray]
    """The systematic errors of those values."""
    doubts: list[str]
    """The verdict's warnings about the evaluations."""


def _narrowest(points: Measured) -> Quantity | None:
    """The resolution at which a file's spectrum is computed, unless that is the job's."""
    widths = widths_at(points.columns["energy"], typed := points.entry.resolution, points.has_units)
    if widths is None:
        return typed if isinstance(typed, Quantity) else None
    return Quantity(float(f"{widths.min():.6g}"), "meV" if points.has_units else None)


def _with_nodes(piece: Piece, rules: Mapping[int, Rule]) -> Piece:
    """Replace each momentum of a piece by those over which the files average it."""
    used = [np.unique(share.places, return_inverse=True) for share in piece.shares]
    nodes = [
        piece.grid[own, None] + rules[share.file].offsets
        for share, (own, _) in zip(piece.shares, used, strict=True)
    ]
    every = np.concatenate([each.reshape(-1, each.shape[-1]) for each in nodes])
    grid, inverse = np.unique(
        np.abs(every) if piece.setup.momenta == ("q",) else every, axis=0, return_inverse=True
    )
    indices = np.split(inverse.ravel(), np.cumsum([each[..., 0].size for each in nodes]))
    shares = [
        share._replace(places=places, nodes=own.reshape(len(distinct), -1))
        for share, (distinct, places), own in zip(piece.shares, used, indices, strict=False)
    ]
    return Piece(piece.setup, grid, shares)


def _pieces(data: Sequence[Measured], rules: Mapping[int, Rule]) -> Iterator[Piece]:
    """Group the rows of all files by their setup, and split any group that is too large for one job."""
    members: dict[Setup, dict[int, np.ndarray]] = {}
    for number, points in enumerate(data):
        entry, names = points.entry, ["field"] if points.is_curve else ["field", "temperature"]
        distinct, inverse = np.unique([points.columns[name] for name in names], axis=1, return_inverse=True)
        rest = () if points.is_curve else (entry.component, _narrowest(points), tuple(points.momenta))
        for index, (field, *temperature) in enumerate(distinct.T.tolist()):
            setup = Setup(field, entry.field_direction, *temperature, *rest)
            members.setdefault(setup, {})[number] = np.flatnonzero(inverse.ravel() == index)
    for setup, own in members.items():
        parts = [data[number].only(rows) for number, rows in own.items()]
        if setup.temperature is None:
            temperatures = np.concatenate([each.columns["temperature"] for each in parts])
            (grid, places), most = np.unique(temperatures, return_inverse=True), limits.POINTS
        else:
            sizes = {rules[number].offsets.tobytes(): len(rules[number].weights) for number in own}
            (grid, places), most = momenta_of(parts), max(1, limits.MOMENTA // sum(sizes.values()))
        for start in range(0, len(grid), most):
            shares = [
                Share(number, rows[inside], each[inside] - start)
                for (number, rows), each in zip(own.items(), by_file(places, parts), strict=True)
                if (inside := each // most == start // most).any()
            ]
            piece = Piece(setup, grid[start : start + most], shares)
            yield piece if setup.temperature is None else _with_nodes(piece, rules)


def _check(tables: Tables) -> None:
    """Raise BadKey if the job is not valid. Only its highest temperature is checked, to save time."""
    ensemble = tables["ensemble"]
    try:
        resolve(tables | {"ensemble": ensemble | {"temperature": ensemble["temperature"][-1:]}})
    except TooLargeToPurify as error:  # whose own remedy is to sample
        raise BadKey(
            "model.plaquettes",
            f"{error.fact}. A fit cannot sample instead. Fit only data at T = 0, or drop the "
            "four-spin term. To compare one set of couplings with the data, sample a finite system with "
            "`symetts run`, and then call `symetts report`",
        ) from None


def without_powder(model: Tables) -> Tables:
    """The table [model] for a spectrum, whose average over a powder is asked for by its momenta."""
    return {
        key: value for key, value in model.items() if key != "field_direction" or not isinstance(value, str)
    }


def _of_instrument(
    points: Measured, times: np.ndarray, setup: Setup, overrun: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The window [row, time] that averages some rows over their bins, and widens them to their resolution."""
    binned = np.sinc(points.energy_width * times / (2 * np.pi))
    widths = widths_at(points.columns["energy"], points.entry.resolution, points.has_units)
    own = WIDTH_TIMES_WINDOW / times[-1]
    if setup.resolution and points.momenta != ["k"]:
        own = max(setup.resolution.value, own)
    elif setup.resolution and widths is None and overrun > 1:  # At bare momenta, the window is the series'.
        widths = np.full(len(points), overrun * own)
    if widths is None:
        return lambda rows: binned
    return lambda rows: binned * widening(times, widths[rows, None], own)


class Predictions:
    """Turns parameters into the tasks that `data` need, and the results of those into a `Prediction`."""

    def __init__(
        self, template: Template, data: Sequence[Measured], like: "Predictions | None" = None, finer: int = 1
    ) -> None:
        """Every row of `data` must have a field and a temperature. Sweeps take their knots from `like`.

        `finer` is a factor on the number of momenta in the range of a bin.
        """
        self._template, self._files, even = template, data, not template.typed["model"].get("local_fields")
        self.sweeps: dict[int, Sweep] = {
            number: Sweep(points, even, like.sweeps[number] if like else None)
            for number, points in enumerate(data)
            if (number in like.sweeps if like else is_sweep(points))
        }
        self._polarizations, self._overrun = polarizations_of(data), max(map(spectra.overrun, data))
        self._rules = {i: rule_of(replace(each, spans=()), None) for i, each in enumerate(data)}
        self._plan()
        for piece in self.pieces:
            for number in (share.file for share in piece.shares if data[share.file].spans):
                job = resolve(self.job(piece._replace(grid=piece.grid[:1]), template.tables(), TOLERANCE))
                rule = rule_of(data[number], job.points[0], finer)
                self._rules[number] = max(self._rules[number], rule, key=lambda each: len(each.weights))
        self._plan()

    def _plan(self) -> None:
        self._data = [self.sweeps[i].rows if i in self.sweeps else each for i, each in enumerate(self._files)]
        # Spectra take longest, and then cold curves in a field, so they should start first.
        self.pieces = sorted(
            _pieces(self._data, self._rules),
            key=lambda each: (each.setup.temperature is None, each.setup.field == 0, each.grid.min()),
        )

    def _spelled(self, value: float, unit: str) -> str | float:
        return f"{value!r} {unit}" if self._data[0].has_units else value

    def _spectrum(self, tables: Tables, piece: Piece, overrun: float) -> Tables:
        """The job's tables with the momenta, the component and the resolution of a piece."""
        setup, names = piece.setup, self._data[piece.shares[0].file].momenta
        typed = tables.get("structure_factor", {})
        table = {key: typed[key] for key in typed if key not in ("k", "q", "powder")} | momentum_keys(
            names, piece.grid
        )
        if names == ["k"] and setup.component:
            table["components"] = setup.component
        tables = tables | {"structure_factor": table}
        if self._polarizations and names != ["k"]:
            listed = {"polarization": polarization_keys(self._polarizations)}
            tables = tables | {"neutrons": tables.get("neutrons", {}) | listed}
        if not (width := setup.resolution):
            return tables
        real_time = tables.get("real_time", {})
        if names != ["k"]:
            tables = tables | {"neutrons": tables.get("neutrons", {}) | {"resolution": width.typed}}
            if overrun == 1 or "t_max" in real_time:
                return tables
        size = in_model_units("data.resolution", width, material(file_of(tables)).scale, "meV")
        if size <= 0:
            raise BadKey("data.resolution", "expected a positive full width at half maximum")
        return tables | {"real_time": real_time | {"t_max": overrun * WIDTH_TIMES_WINDOW / size}}

    def job(self, piece: Piece, whole: Tables, tolerance: float, overrun: float = 1.0) -> Tables:
        """The ordinary job that computes a piece. `whole` is the user's job with its parameters filled in."""
        setup = piece.setup
        if setup.temperature is None:
            tables = {name: whole[name] for name in STATIC_TABLES if name in whole}
            if whole.get("interchain", {}).get("couplings"):
                tables["neutrons"] = {
                    key: own for key, own in whole.get("neutrons", {}).items() if key == "chain"
                }
            temperatures = piece.grid.tolist()
        else:
            tables, temperatures = self._spectrum(whole, piece, overrun), [setup.temperature]
        model = whole["model"] | {"field": self._spelled(setup.field, "T")}
        if setup.direction:
            model["field_direction"] = (
                setup.direction if isinstance(setup.direction, str) else list(setup.direction)
            )
        if setup.temperature is not None and (
            not setup.field or self._data[piece.shares[0].file].momenta == ["q"]
        ):
            model = without_powder(model)
        ensemble = {key: value for key, value in whole.get("ensemble", {}).items() if key == "symmetry"}
        ensemble |= {"method": "purification", "temperature": [self._spelled(t, "K") for t in temperatures]}
        return tables | {"model": model, "ensemble": ensemble, "accuracy": {"tolerance": tolerance}}

    def tasks(self, values: Mapping[str, float], at: Accuracy) -> list[Task]:
        """One task for each piece. Raises BadKey if these values of the parameters give no valid model."""
        whole = self._template.tables(values)
        tasks = [
            Task(self.job(piece, whole, at.tolerance, self._overrun), at.rough, at.checked)
            for piece in self.pieces
        ]
        for task in tasks:
            _check(task.tables)
        return tasks

    def _read_off(self, setup: Setup, share: Share, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """The values of some rows and their systematic errors, from the `arrays` of their evaluation.

        A spectrum has one relative error ε, which is spread evenly over its intensities. A line that is
        shifted by δ changes by δ t_max / 4 of its norm, so the error of a peak's position is at most 4ε /
        t_max.
        """
        points = self._data[share.file]
        if points.is_curve:
            return arrays[points.quantity][share.places], arrays[f"{points.quantity}_error"][share.places]
        points, times, index = points.only(share.rows), arrays["times"], share.places
        names: list[str] = [
            points.entry.component or next(each for each in ("intensity", "zz", "xx", "yy") if each in arrays)
        ]
        if points.channels:
            names = [f"{self._polarizations.index(axis)} {name}" for axis, name in points.channels.values()]
            index = index + len(share.nodes) * np.searchsorted(
                list(points.channels), points.columns["channel"]
            )
        series = np.vstack([self._rules[share.file].weights @ arrays[name][share.nodes] for name in names])
        energies = points.columns["energy"]
        if points.quantity == "intensity":
            factor = _of_instrument(points, times, setup, self._overrun)
            values = spectra.intensities(series, times, index, energies, factor)
            return values, arrays["series_error"] * np.sqrt(np.mean(values**2))
        return spectra.peaks(series, times, index, energies), arrays["series_error"] * 4 / times[-1]

    def _computed(self, evaluated: Sequence[Arrays]) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The values and the errors of each file, which for a sweep are those at its knots."""
        values, errors = ([np.full(len(points), np.nan) for points in self._data] for _ in range(2))
        for piece, arrays in zip(self.pieces, evaluated, strict=True):
            for share in piece.shares:
                found = self._read_off(piece.setup, share, arrays)
                values[share.file][share.rows], errors[share.file][share.rows] = found
        return values, errors

    def read(self, evaluated: Sequence[Arrays]) -> Prediction:
        """Assemble the prediction from the results of `tasks`, in their order."""
        values, errors = self._computed(evaluated)
        for number, sweep in self.sweeps.items():
            if np.isfinite(values[number]).all():
                values[number], errors[number] = sweep.in_rows(values[number], errors[number])
        return Prediction(values, errors, [str(text) for arrays in evaluated for text in arrays["doubts"]])

    def refine(self, evaluated: Sequence[Arrays], tolerance: float) -> bool:
        """Add knots to the sweeps that need them, and return whether there were any."""
        values, errors = self._computed(evaluated)
        grown = [each.refine(values[i], errors[i], tolerance) for i, each in self.sweeps.items()]
        self._plan()
        return any(grown)
