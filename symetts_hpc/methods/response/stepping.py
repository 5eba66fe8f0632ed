"""The frame of a solver that works on the kicked states of a finite chain."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from symetts_hpc.calculation.method import Pulse
from symetts_hpc.calculation.solver import Solver

if TYPE_CHECKING:
    from symetts_hpc.methods.response.kicks import Kicks, Progress, Start
    from symetts_hpc.mps.state import State


class Stepper(Protocol):
    """A solver at work. All that it must remember between two steps is in the states."""

    steps: int

    def start(self, typical: "State") -> "Start": ...

    def step(self, states: dict[int, "State"], step: int, /) -> "Progress":
        """It changes the states in place."""

    def scalars(self, typical: "State") -> dict[str, float]:
        """Those of the solver's `record_fields`."""


@dataclass(frozen=True)
class SteppingSolver(Solver):
    @abstractmethod
    def stepper(self, kicks: "Kicks", pulse: Pulse) -> Stepper: ...
