"""A resolved job, as a run stores it and compares it with the job that wants to resume it."""

import functools
import json
from dataclasses import asdict, dataclass

from pydantic import TypeAdapter

from symetts_hpc.errors import RunError
from symetts_hpc.methods.settings import Point
from symetts_hpc.models.units import Scale

FORMAT = 2


@dataclass(frozen=True)
class Setting:
    """One key of the job file, in a canonical spelling."""

    key: str
    value: str
    """What the calculation uses, in model units."""
    typed: str | None
    """What the file says, or None if it leaves the key to its default."""

    def __str__(self) -> str:
        return self.typed or f"{self.value} (default)"


@dataclass(frozen=True)
class Job:
    points: tuple[Point, ...]
    """By field, then by temperature."""
    samples: int
    seed: int = 0
    chains: int = 8
    warmup: int = 10
    text: str = ""
    """The file as typed."""
    warnings: tuple[str, ...] = ()
    scale: Scale | None = None
    """None if the couplings are bare numbers."""
    settings: tuple[Setting, ...] = ()

    def samples_at(self, number: int) -> int:
        return self.samples if self.points[number].sampled else 1

    def steps_at(self, number: int) -> int:
        """Of all Markov chains of a point, warm-up included."""
        return self.samples + self.warmup * self.chains if self.points[number].sampled else 0

    @property
    def shape(self) -> tuple[int, int]:
        """The number of fields, and of temperatures."""
        places, total = [(point.field, point.beta) for point in self.points], len(self.points)
        columns = next(
            n
            for n in range(total, 0, -1)
            if total % n == 0
            and all(place == (places[i - i % n][0], places[i % n][1]) for i, place in enumerate(places))
        )
        return total // columns, columns

    def describe(self, point: Point) -> str:
        """The field and temperature of a point, in the units that its user thinks in."""
        if self.scale is None:
            return f"h = {point.field:.6g}, " + ("T = 0" if point.ground else f"beta = {point.beta:.6g}")
        temperature = f"{self.scale.kelvin / point.beta:.6g} K" if point.beta else "beta = 0"
        return f"{point.field * self.scale.size_in('T'):.6g} T, {temperature}"


def job_to_json(job: Job) -> str:
    """Every resolved setting, with exact floats, so that other defaults cannot change a stored run."""
    contents = asdict(job)
    for point, stored in zip(job.points, contents["points"], strict=True):
        if point.ground:
            stored["beta"] = "inf"  # JSON has no such number
    return json.dumps({"format": FORMAT, "job": contents}, allow_nan=False)


@functools.cache
def _adapter() -> TypeAdapter[Job]:
    return TypeAdapter(Job)


def _from_format_1(job: dict) -> None:
    """Its central source was one cell, means and all, and its correlators were elastic."""
    for point in job["points"]:
        if point["dynamics"] and point["dynamics"]["source"] == "center":
            point["dynamics"]["source"] = "one_cell"
    if job["points"][0]["dynamics"]:
        job["settings"].append({"key": "structure_factor.elastic", "value": "true", "typed": None})


def job_from_json(text: str) -> Job:
    try:
        stored = json.loads(text)
        if stored["format"] > FORMAT:
            raise RunError("the run was made by a newer release of symetts-hpc; upgrade to read it")
        if stored["format"] == 1:
            _from_format_1(stored["job"])
        return _adapter().validate_python(stored["job"])
    except (ValueError, KeyError, TypeError) as error:
        raise RunError("the job that is stored in the run is damaged") from error


def differences(stored: Job, new: Job) -> list[str]:
    """The keys, `samples` aside, on which two jobs disagree.

    A key that both files spell alike, or both leave out, is no difference even where it resolves to
    another value: that is the doing of a different key, or of the defaults of another release.
    """
    old_settings = {setting.key: setting for setting in stored.settings}
    new_settings = {setting.key: setting for setting in new.settings}
    found = []
    for key in old_settings | new_settings:
        was, now = old_settings.get(key), new_settings.get(key)
        same_spelling = (was and was.typed) == (now and now.typed)
        same_meaning = was is not None and now is not None and was.value == now.value
        if key != "ensemble.samples" and not same_spelling and not same_meaning:
            found.append(f"{key}: was {was or 'not set'}, is now {now or 'not set'}")
    return found
