"""The pairs of spin operators whose correlators add up to a component, and what they give in one state."""

from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.point import Component
from symetts_hpc.mps.operators import SZ, UNIT, VECTOR, SpinOperator, overlaps, single
from symetts_hpc.mps.state import State
from symetts_hpc.tensors.symmetry import SU2, U1, Symmetry


class Channel(NamedTuple):
    """A kick, and the operators that are measured on the kicked state."""

    kick: SpinOperator
    probes: tuple[SpinOperator, ...]
    changes: tuple[int, ...]
    """Of Sz, by each probe. The field is left out of the evolution, and restored as exp(i h change t)."""

    @property
    def has_means(self) -> bool:
        """Whether symmetry lets its operators have an expectation value. The probes then sum to the kick."""
        return self.kick.leg == UNIT.leg

    def answers(self, bra: State, ket: State, means: np.ndarray | None = None) -> np.ndarray:
        """<bra| S_i − means_i |ket> as [spin i, probe].

        The means multiply the overlap as it is measured, and not as it should be. Its truncation error
        then cancels, where it would otherwise add up over all spins.
        """
        if means is None:
            return overlaps(bra, self.probes, ket)
        measured = overlaps(bra, (*self.probes, UNIT), ket)
        return measured[:, :-1] - means * measured[:, -1:]


LONGITUDINAL = Channel(SZ, (SZ,), (0,))


def channels(symmetry: Symmetry, component: Component) -> list[Channel]:
    """The evolutions whose correlators add up to a component."""
    if symmetry is SU2:
        return [Channel(VECTOR, (VECTOR,), (0,))]
    if component == "zz":
        return [LONGITUDINAL]
    if symmetry is U1:
        up, down = single(-2, plus=0.5), single(2, minus=0.5)
        return [Channel(up, (up,), (1,)), Channel(down, (down,), (-1,))]
    return [Channel(single(0, plus=0.5, minus=0.5), (single(0, plus=0.5), single(0, minus=0.5)), (1, -1))]
