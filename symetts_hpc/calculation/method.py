"""All that the job file, the scheduler, the store and the report know of a method."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.findings import Evidence, Finding
from symetts_hpc.calculation.steps import Step
from symetts_hpc.models.chain import Chain

if TYPE_CHECKING:
    from symetts_hpc.calculation.point import Point

Pulse = Callable[[], None] | None
"""Called every few hundredths of a second during long work. It may raise to abort."""
Arrays = dict[str, np.ndarray]
Key = tuple[int, ...]
"""Names a piece of work that all points of a job share."""


def bits(value: float) -> int:
    """A real number as a part of a key."""
    return int(struct.unpack("<Q", struct.pack("<d", value))[0])


class Effort(NamedTuple):
    """What is spent on a sample. Its record depends on the point, the seed and this alone."""

    checked: bool = False
    """Whether its systematic error is measured, if it is evolved at the point's own settings."""
    rarity: int | None = None
    """With multilevel sampling: one sample in 2^rarity is evolved at least as finely."""
    ceiling: int = 0
    """A rarity that is enough for every level."""
    rough: bool = False
    """Whether an infinite chain keeps to its first level, as a fit's early trials may. No run stores such."""
    susceptibility: bool = True
    """If not, a warm infinite chain gives 0 for it, which saves time in a fit that has no such data."""

    @property
    def rank(self) -> int:
        """Rises with the cost."""
        if self.rarity is None:
            return 64 * self.checked
        return 63 if self.rarity >= self.ceiling else self.rarity


class Shelf(Protocol):
    """Where a job's shared work is kept. It may forget."""

    def get(self, key: Key, /) -> Arrays | None: ...
    def __setitem__(self, key: Key, arrays: Arrays, /) -> None: ...


class Part(Protocol):
    """One part of a sample, under way. But for its timings, it depends on the point and the seed alone."""

    @property
    def done(self) -> bool: ...

    def advance(self) -> None:
        """Do the work up to the next moment at which it can be saved."""

    def snapshot(self) -> Arrays: ...

    def result(self) -> np.ndarray:
        """The 0-d record."""


@dataclass(frozen=True)
class Method(ABC):
    """A way to the thermal averages of a point. Its fields are its own settings.

    Its work comes as three kinds of task: pieces that all points share, the steps of Markov chains, and the
    parts of samples. Each is a pure function of its arguments, so it cannot matter who does it, or when.
    """

    name: ClassVar[str]
    """In job files and stored runs."""
    has_error_bars: ClassVar[bool] = False
    cutoff_share: ClassVar[float] = 1.0
    """Of the default cutoff in real time."""
    momentum_is_free: ClassVar[bool] = False
    """Whether its records serve any momenta, so that a run may change them."""
    why_fixed: ClassVar[str] = ""
    """Told to whoever tries to resume a run with another t_max."""

    # Settings and checks

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        """From a job file's [ensemble] and [real_time], where None asks for the default, or from `keys()`."""
        return cls()

    def keys(self) -> dict[str, Any]:
        """Its settings under their names in the job file. Runs store them so."""
        return {}

    @abstractmethod
    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        """[imaginary_time], with the defaults filled in."""

    def real_time(self, chain: Chain, interval: float, usual: Evolution, overrides: Overrides) -> Evolution:
        """[real_time], from the solver's usual settings for this interval between two measurements."""
        return usual

    def check(self, point: "Point") -> None:  # noqa: B027 (most methods can do any point)
        """Raise BadKey if it cannot do this point."""

    def doubts(self) -> list[str]:
        """About settings that are valid, but unlikely to give what the user wants."""
        return []

    # Shared work

    def missing_shared(self, point: "Point", known: Mapping[Key, np.ndarray]) -> list[Key]:
        """The shared work to do next, given the summaries of what is done. If none, a sample can start.

        The point has that sample's effort.
        """
        return []

    def do_shared(self, point: "Point", key: Key, shelf: Shelf, pulse: Pulse) -> np.ndarray:
        """Leave the result on the shelf, and return a summary of a few numbers."""
        raise LookupError(f"{self.name} asked for no shared work")

    def describe_shared(self, key: Key) -> str:
        return f"doing the shared work {key}"

    # Markov chains

    def sample_count(self, requested: int) -> int:
        return 1

    def step_count(self, samples: int, warm_up_steps: int) -> int:
        """Of all chains of a point. Without any, its samples have no seed."""
        return 0

    @property
    def has_markov_chain(self) -> bool:
        return self.step_count(1, 0) > 0

    def step(
        self, point: "Point", state: np.ndarray | None, number: int, rng: np.random.Generator, pulse: Pulse
    ) -> Step:
        """Step `number` of a chain, from the state that the last one left."""
        raise LookupError(f"{self.name} has no Markov chain")

    # Samples

    def effort(self, point: "Point", sample: int) -> Effort:
        """It knows only the index, so that ranks, restarts and further samples change no bit."""
        return Effort(checked=True)

    def relative_work(self, point: "Point", shelf: Shelf) -> float:
        """Of a sample with the point's effort, beside its other efforts. The shared work must be done."""
        return 1.0

    @abstractmethod
    def record_dtype(self, point: "Point") -> np.dtype:
        """The fields of a sample. docs/storage.md lists those that the analysis reads."""

    @abstractmethod
    def parts(self, point: "Point") -> list[range]:
        """The indices of the momenta in each independent part of a sample."""

    @abstractmethod
    def start_part(
        self,
        point: "Point",
        seed: np.ndarray | None,
        part: int,
        saved: Arrays | None = None,
        pulse: Pulse = None,
        shelf: Shelf | None = None,
    ) -> Part:
        """From its beginning, or from a snapshot."""

    @abstractmethod
    def merge(self, point: "Point", pieces: Sequence[np.ndarray]) -> np.ndarray:
        """A sample's record, from those of all its parts in order."""

    # Results

    def completed(self, point: "Point", records: np.ndarray) -> np.ndarray:
        """The records as the analysis reads them, from those that are stored, which may lack fields."""
        return records

    def systematic(self, point: "Point", records: np.ndarray) -> Systematic | None:
        """None if the records hold no estimate."""
        fields = records.dtype.names or ()
        if "has_systematic" not in fields or not records["has_systematic"].any():
            return None
        known = Systematic._fields if records["has_thermal_errors"].all() else Systematic._fields[:3]
        names = [f"systematic_{name}" for name in known]
        return Systematic(*(float(records[name][0]) if name in fields else np.nan for name in names))

    @abstractmethod
    def findings(self, point: "Point", evidence: Evidence) -> Iterator[Finding]:
        """Its part of the verdict."""

    @abstractmethod
    def caption(self, samples: int) -> str:
        """A few words for a figure's title."""
