"""All that the job file, the analysis and the report know of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.findings import Evidence, Finding
from symetts_hpc.models.chain import Chain

if TYPE_CHECKING:
    from symetts_hpc.calculation.point import Dynamics, Point


class Timing(NamedTuple):
    t_max: float
    intervals: int
    evolution: Evolution


class Stage(NamedTuple):
    """What a solver counts its progress in."""

    field: str
    """Of the JSON export."""
    column: str
    """Of the CSV export."""
    axis: str
    """Of a figure."""
    words: str
    """Before a number, in a sentence."""


@dataclass(frozen=True)
class Solver(ABC):
    """A way from a kicked state to C(k,t). Its fields are its own settings."""

    name: ClassVar[str]
    """In job files and stored runs."""
    table: ClassVar[str]
    """Of a job file and of the export, for its own keys."""
    stage: ClassVar[Stage]
    publishes_series: ClassVar[bool] = True
    """Whether C(t) is a result in itself, or holds only under the solver's own `envelope`."""

    # Settings

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain) -> Self:
        """From its table of a job file, where None asks for the default, or from `keys()`."""
        return cls()

    def keys(self) -> dict[str, Any]:
        """Its settings under their names in the job file. Runs store them so."""
        return {}

    @abstractmethod
    def timing(
        self, chain: Chain, field: float, overrides: Overrides, resolution: float, share: float
    ) -> Timing:
        """[real_time], with the defaults filled in, or BadKey. `share` multiplies the default cutoff."""

    def smallest(self) -> Self:
        """The cheapest of its kind, which serves to compile the kernels."""
        return self

    # Work

    @abstractmethod
    def stages(self, dynamics: "Dynamics") -> np.ndarray:
        """At which the truncation is recorded."""

    def advances(self, dynamics: "Dynamics") -> int:
        """About how often a part of a sample stops to let itself be saved."""
        return len(self.stages(dynamics))

    @abstractmethod
    def record_fields(self, dynamics: "Dynamics") -> list[tuple]:
        """Its own, beside the correlator and the truncation."""

    # Results

    @abstractmethod
    def envelope(self, times: np.ndarray | float, duration: float) -> np.ndarray:
        """The factor on C(t) in the Fourier transform, unless the reader asks for a window."""

    @property
    def tails(self) -> float:
        """How much further in ω the lines of `envelope` reach than Gaussian ones."""
        return 0.0

    def longest_window(self, dynamics: "Dynamics", records: np.ndarray) -> float:
        """The T of the widest Gaussian window under which these samples hold."""
        return dynamics.t_max

    @abstractmethod
    def exported(self, dynamics: "Dynamics", truncation: dict[str, Any]) -> dict[str, Any]:
        """Its table of the export, around that of the truncation."""

    @abstractmethod
    def findings(self, point: "Point", evidence: Evidence) -> Iterator[Finding]:
        """Its part of the verdict, as far as the records hold the fields for it."""
