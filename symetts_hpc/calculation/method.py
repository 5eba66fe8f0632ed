"""The interface of a method towards the job file: its name, its own settings, and its defaults.

`work.py` declares what a method computes, and `findings.py` what it says about its results.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.models.axes import SymmetryName
from symetts_hpc.models.chain import Chain


class Shortcuts(NamedTuple):
    """Work that the trial evaluations of a fit can do without.

    A method is free to ignore these. An ordinary run takes no shortcuts.
    """

    rough: bool = False
    """If True, the results need no refinement and no estimate of their error."""
    no_susceptibility: bool = False
    coldest: float = 0.0
    """If it is not 0, an ordering temperature need be sought only down to this β."""


@dataclass(frozen=True)
class Method(ABC):
    """A way to compute the thermal averages at one field and temperature."""

    shortcuts: Shortcuts = field(default=Shortcuts(), kw_only=True)

    name: ClassVar[str]
    """Its name in job files and stored runs."""
    has_error_bars: ClassVar[bool] = False
    """Whether it draws samples from Markov chains. If not, a point has one sample, without a seed."""
    finds_ground_states: ClassVar[bool] = False
    """Whether it works at T = 0. If not, DMRG takes its place there."""
    in_real_space: ClassVar[bool] = False
    """Whether it computes the connected correlations at every distance, and so has each k and its
    opposite."""
    gives_any_momentum: ClassVar[bool] = False
    """Whether it stores those correlations too, so that the momenta of a finished run can be changed."""
    cutoff_share: ClassVar[float] = 1.0
    """A factor on the default cutoff in real time."""
    measures_spin: ClassVar[bool] = False
    """Whether it measures the vector of the mean spin while it cools."""

    @property
    def underlying(self) -> "Method":
        """The method that makes its states. That is another one if it combines several Hamiltonians."""
        return self

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        """Make the method from the keys of [ensemble] and [real_time], or from what `keys()` returned.

        A value of None asks for the default.
        """
        return cls()

    def keys(self) -> dict[str, Any]:
        """Return its settings under their names in the job file. A run stores them in this form."""
        return {}

    @abstractmethod
    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        """Return the settings of [imaginary_time], with the defaults filled in."""

    @abstractmethod
    def real_time(self, chain: Chain, interval: float, usual: Evolution, overrides: Overrides) -> Evolution:
        """Return the settings of [real_time].

        `usual` holds those that the solver chose, and `interval` is the time between two measurements.
        """

    def check(self, chain: Chain, beta: float, symmetry: SymmetryName) -> None:  # noqa: B027 (most can do all)
        """Raise BadKey if the method cannot do this calculation."""

    def doubts(self) -> list[str]:
        """Return warnings about settings that are valid, but unlikely to give what the user wants."""
        return []
