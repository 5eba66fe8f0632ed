"""A job with every default resolved, and its comparison with another job that is to resume its run."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import record_dtype
from symetts_hpc.models.units import Scale

LONGEST_LIST = 12


def abridged(value: str) -> str:
    """Shorten a long list of numbers or vectors in a text to its first two entries and its last."""
    entries = re.findall(r"\[[^\[\]]*\]|[^,\[\] ][^,\[\]]*", value[value.find("[") + 1 : value.rfind("]")])
    if "[" not in value or "{" in value or len(entries) <= LONGEST_LIST:
        return value
    before, after = value[: value.find("[")], value[value.rfind("]") + 1 :]
    return f"{before}[{entries[0]}, {entries[1]}, ..., {entries[-1]}] ({len(entries)} values){after}"


@dataclass(frozen=True)
class Setting:
    """One key of the job file, in a canonical spelling."""

    key: str
    value: str
    """The value that the calculation uses, in model units."""
    typed: str | None
    """The value that the file gives, or None if it leaves the key to its default."""

    def __str__(self) -> str:
        return self.typed or f"{self.value} (default)"


@dataclass(frozen=True)
class Job:
    points: tuple[Point, ...]
    """The points, ordered by field and then by temperature."""
    samples: int
    seed: int = 0
    chains: int = 8
    warmup: int = 10
    text: str = ""
    """The job file as it was typed."""
    warnings: tuple[str, ...] = ()
    scale: Scale | None = None
    """The unit of energy, or None if the couplings are bare numbers."""
    settings: tuple[Setting, ...] = ()

    def samples_at(self, number: int) -> int:
        return self.samples if self.points[number].method.has_error_bars else 1

    def steps_at(self, number: int) -> int:
        """Return the number of steps in all Markov chains of a point, including their warm-up."""
        return self.samples + self.warmup * self.chains if self.points[number].method.has_error_bars else 0

    @property
    def shape(self) -> tuple[int, int]:
        """The number of fields and the number of temperatures."""
        fields, betas = [point.field for point in self.points], [point.beta for point in self.points]
        # A list may repeat a value, so take the largest number of temperatures that gives a grid.
        for columns in range(len(self.points), 0, -1):
            rows = len(self.points) // columns
            if betas == betas[:columns] * rows and fields == np.repeat(fields[::columns], columns).tolist():
                return rows, columns
        raise ValueError("the points do not form a grid of fields and temperatures")

    @property
    def sampled(self) -> bool:
        """Whether any point is sampled, and so has statistical errors."""
        return any(point.method.has_error_bars for point in self.points)

    @property
    def per_spin(self) -> bool:
        """Whether totals, such as the energy, are given for one spin."""
        return self.points[0].chain.counted_spins == 1

    @property
    def size(self) -> str:
        return self.points[0].chain.description

    @property
    def counted(self) -> str:
        """The word for what the job's progress is counted in."""
        return "samples" if self.sampled else "points"

    def describe(self, point: Point) -> str:
        """Name the field and the temperature of a point, in the units of the job file."""
        return f"{self.describe_field(point.field)}, {self.describe_temperature(point.beta)}"

    def describe_field(self, field: float) -> str:
        return f"{field * self.scale.size_in('T'):.6g} T" if self.scale else f"h = {field:.6g}"

    def describe_temperature(self, beta: float, digits: int = 6) -> str:
        if beta and self.scale:
            return f"{self.scale.kelvin / beta:.{digits}g} K"
        if math.isinf(beta) or (beta and any(str(each).startswith("temperature") for each in self.settings)):
            return f"T = {1 / beta:.{digits}g}"
        return f"beta = {beta:.{digits}g}"


def differences(stored: Job, new: Job) -> list[str]:
    """Describe each key on which two jobs disagree, except for `samples`.

    A key that both files spell alike, or that both leave out, is never reported. If it resolves to another
    value, the cause is a different key or the defaults of another release.
    """
    old_settings = {setting.key: setting for setting in stored.settings}
    new_settings = {setting.key: setting for setting in new.settings}
    found = []
    for key in old_settings | new_settings:
        was, now = old_settings.get(key), new_settings.get(key)
        same_spelling = (was and was.typed) == (now and now.typed)
        same_meaning = was is not None and now is not None and was.value == now.value
        if key != "ensemble.samples" and not same_spelling and not same_meaning:
            before, after = str(was or "not set"), str(now or "not set")
            if abridged(before) != abridged(after):
                before, after = abridged(before), abridged(after)
            found.append(f"{key}: was {before}, is now {after}")
    return found


_MOMENTUM_KEYS = "neutrons.", "structure_factor.k", "structure_factor.q", "structure_factor.powder"
"""The prefixes of the keys that choose the momenta. "structure_factor.q" covers q_perpendicular too."""


def with_momenta_of(stored: Job, new: Job) -> Job:
    """Return the stored job with the new job's momenta, if its records can give those. Else return it as is.

    Records can give any momenta if they hold the correlations in real space, as those of an infinite chain
    do.
    """
    before, after = stored.points[0].dynamics, new.points[0].dynamics
    if not (stored.points[0].method.gives_any_momentum and before and after) or before.t_max != after.t_max:
        return stored
    moved = {name: getattr(after, name) for name in ("momenta", "q_perpendicular", "scattering")}
    if before == replace(before, **moved):
        return stored
    points = [
        replace(each, dynamics=each.dynamics and replace(each.dynamics, **moved)) for each in stored.points
    ]
    if any(record_dtype(old) != record_dtype(each) for old, each in zip(stored.points, points, strict=True)):
        return stored
    settings = [each for each in stored.settings if not each.key.startswith(_MOMENTUM_KEYS)]
    settings += [each for each in new.settings if each.key.startswith(_MOMENTUM_KEYS)]
    return replace(
        stored, points=tuple(points), settings=tuple(settings), text=new.text, warnings=new.warnings
    )
