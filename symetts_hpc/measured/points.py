"""The points of one data file, in the units of the figures."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symetts_hpc.job import Job
from symetts_hpc.job.keys.data import Channel, Data
from symetts_hpc.job.laboratory import BARE, conditions
from symetts_hpc.measured.headings import CURVES
from symetts_hpc.measured.units import FIGURE_UNITS


def obstacle_to_spectra(plane: bool, crystal: bool, equal_time: bool) -> str | None:
    """Return `Context.obstacle`, given whether a job has a plane, a crystal and the static solver."""
    if equal_time:
        return 'solver = "static" computes none; use another solver'
    if plane and not crystal:
        return "on a plane that needs a crystal; add [neutrons], and give the momenta as H, K and L"
    return None


class Context(NamedTuple):
    """What the reader of a data file must know about the job."""

    has_units: bool
    """Whether the couplings carry units. Otherwise the data are in model units."""
    momenta: tuple[str, ...]
    """The columns of a momentum: k for a bare chain, h, k and l for a crystal, or q for a powder."""
    path: np.ndarray
    """The job's own momenta, as [momentum, column]. There may be none."""
    g: float | None = None
    """The g factor that converts between fields and energies, or None if a fit may still change it."""
    field: float = 0.0
    """The job's field if it has exactly one, and otherwise 0."""
    obstacle: str | None = None
    """The reason why no measured spectrum can be compared with the job, if there is one."""
    reciprocal: np.ndarray | None = None
    """The matrix that turns (H, K, L) into a Cartesian Q, if the job has a lattice."""
    is_polarized: bool = False
    """Whether a column "channel" of the file at hand numbers the channels of polarized neutrons."""
    is_reference: bool = False
    """Whether the file at hand is a reference, whose rows may fill the ranges of its sample's bins."""

    @classmethod
    def of(cls, job: Job) -> "Context":
        g, dynamics = job.scale.g if job.scale else None, job.points[0].dynamics
        fields = np.unique(conditions(job)["field"])
        field = float(fields[0]) if len(fields) == 1 else 0.0
        path, equal_time = dynamics and dynamics.scattering, bool(dynamics and dynamics.equal_time)
        obstacle = obstacle_to_spectra(job.points[0].chain.is_plane, bool(path), equal_time)
        own = np.reshape(dynamics.momenta if dynamics else [], (-1, 1))
        context = cls(bool(g), ("k",), own, g, field, obstacle)
        if not path:
            return context
        if path.powder:
            return context._replace(momenta=("q",), path=np.array(path.q)[:, :1])
        return context._replace(
            momenta=("h", "k", "l"), path=np.array(path.q), reciprocal=np.array(path.reciprocal)
        )


class Span(NamedTuple):
    """The range of momenta over which each row is averaged. It is centred on the row's own momentum."""

    direction: tuple[float, ...]
    width: float


class Monitor(NamedTuple):
    """What the intensities of a file are normalized to. Two files can be compared if their units agree."""

    mean: float = 0.0
    unit: str = ""


@dataclass(frozen=True)
class Measured:
    """The rows of one data file."""

    name: str
    title: str
    """The text above the table."""
    quantity: str
    """The name of the measured column: one of `CURVES`, "intensity", or "energy" for peak positions."""
    columns: dict[str, np.ndarray]
    """The columns by name. "error" is the error of the measured column, and NaN where it is not known."""
    has_units: bool
    entry: Data
    """The file's [[data]] table in the job."""
    warnings: tuple[str, ...] = ()
    arbitrary: bool = False
    """Whether a curve is in a unit that could not be converted."""
    may_be_ratio: bool = False
    """Whether it is a susceptibility that is taken for dM/dH, although nothing says that it is not M/H."""
    reference: "Measured | None" = None
    several_fields: bool = False
    """Whether the file was measured at several strengths of the field. A part of its rows keeps this."""
    spans: tuple[Span, ...] = ()
    energy_width: float = 0.0
    """The width of the range of energies over which each row is averaged."""
    channels: Mapping[int, Channel] = field(default_factory=dict)
    """What polarized neutrons have measured in the rows with each number in the column "channel"."""
    monitor: Monitor = field(default_factory=Monitor)
    """Its mean is 0 if the file has no monitor."""

    def __len__(self) -> int:
        return len(self.columns["error"])

    @property
    def values(self) -> np.ndarray:
        return self.columns[self.quantity]

    @property
    def has_errors(self) -> bool:
        return not np.isnan(self.columns["error"]).all()

    @property
    def is_curve(self) -> bool:
        return self.quantity in CURVES

    @property
    def momenta(self) -> list[str]:
        return [name for name in "hklq" if name in self.columns]

    @property
    def axes(self) -> list[str]:
        """The columns that say where a row was measured."""
        return [
            name
            for name in (*self.momenta, "energy", "field", "temperature", "channel")
            if name in self.columns
        ]

    @property
    def has_counts(self) -> bool:
        """Whether the rows are raw counts, divided by the column "exposure"."""
        return "exposure" in self.columns

    def unit(self, name: str) -> str:
        if name == "channel":
            return ""
        if name == "q":
            return "1/Å"
        if name in self.momenta:
            return "π per unit cell" if self.momenta == ["k"] else "r.l.u."
        if name == "intensity" or (self.arbitrary and name in CURVES):
            return "units of the file"
        return FIGURE_UNITS[name] if self.has_units else BARE

    def with_columns(self, **columns: np.ndarray) -> "Measured":
        return replace(self, columns=self.columns | columns)

    def with_notes(self, notes: Iterable[str]) -> "Measured":
        """Add warnings, each once and under the file's name."""
        return replace(self, warnings=(*self.warnings, *(f"{self.name}: {n}" for n in dict.fromkeys(notes))))

    def only(self, rows: np.ndarray) -> "Measured":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def near(self, job: Job, number: int) -> "Measured":
        """The rows whose field and temperature are closer to the job's point `number` than to any other."""
        rows = np.ones(len(self), bool)
        for name, computed in conditions(job).items():
            if name in self.columns:
                choices = np.unique(computed)
                nearest = choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, self.columns[name])]
                rows &= nearest == computed[number]
        return self.only(rows)


def by_file(values: np.ndarray, data: Sequence[Measured]) -> list[np.ndarray]:
    """Split an array whose first axis runs over the rows of all files into one array for each file."""
    return np.split(values, np.cumsum([len(points) for points in data])[:-1])


def merged(values: np.ndarray, relative: float, absolute: float = 0.0) -> np.ndarray:
    """Replace values that differ only by an instrument's jitter by their mean.

    Going upwards, a group holds the values within max(relative × |lowest|, absolute) of its lowest.
    """
    distinct, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    ends = np.searchsorted(distinct, distinct + np.maximum(relative * np.abs(distinct), absolute), "right")
    means, start = distinct.copy(), 0
    while start < len(distinct):
        end = ends[start]
        if end > start + 1:
            means[start:end] = np.average(distinct[start:end], weights=counts[start:end])
        start = end
    return means[inverse]
