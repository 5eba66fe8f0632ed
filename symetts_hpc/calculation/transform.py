"""The Fourier transform from C(t) to S(ω), with the options that can be changed without a new run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symetts_hpc.calculation.point import Dynamics
from symetts_hpc.errors import InputError

WIDTH_TIMES_WINDOW = 8 * math.sqrt(math.log(2))
"""The window exp(−4 (t/T)²) gives a sharp line a full width at half maximum of this number divided by T."""
MOST_FREQUENCIES = 100_000
LONGEST_PREDICTION = 20
"""Linear prediction may continue a series up to this many times t_max."""
FEWEST_FITTED = 8
"""Linear prediction needs a series of at least this many intervals."""


def window(t: np.ndarray | float, t_max: float) -> np.ndarray:
    """The Gaussian window exp(−4 (t/t_max)²) of the Fourier transform."""
    return np.exp(-4 * np.square(np.divide(t, t_max)))


def widening(t: np.ndarray, wanted: np.ndarray, own: float) -> np.ndarray:
    """The factor on C(t) that widens Gaussian lines from their `own` full width to the `wanted` one."""
    return window(t * np.sqrt(np.maximum(wanted**2 - own**2, 0)), WIDTH_TIMES_WINDOW)


@dataclass(frozen=True)
class Transform:
    """The options of the Fourier transform, in model units."""

    window: float | None = None
    """The T of exp(−4 (t/T)²). The default is the series' length, or less to give neutrons.resolution."""
    omega: tuple[float, float, int] | None = None
    """The first and the last frequency, and their number."""
    predict: float | None = None
    """The time up to which linear prediction continues the series."""

    def __post_init__(self) -> None:
        for name, value in ("window", self.window), ("predict", self.predict):
            if value is not None and not 1e-6 <= value < math.inf:
                raise InputError(f"{name} = {value:g}: expected a positive time, in model units")
        if self.omega is not None and not (
            len(self.omega) == 3
            and -1e9 < self.omega[0] < self.omega[1] < 1e9
            and isinstance(self.omega[2], int | np.integer)
            and 2 <= self.omega[2] <= MOST_FREQUENCIES
        ):
            raise InputError(
                f"omega: expected a lower and a higher frequency, and 2 to {MOST_FREQUENCIES} points"
            )

    def check(self, dynamics: Dynamics | None) -> None:
        """Raise InputError if linear prediction was asked for and cannot be applied to this run."""
        if dynamics is None or self.predict is None:
            return
        if not dynamics.solver.publishes_series or dynamics.intervals < FEWEST_FITTED:
            raise InputError(
                f"linear prediction needs a time evolution of at least {FEWEST_FITTED} intervals"
            )
        if not dynamics.t_max < self.predict <= LONGEST_PREDICTION * dynamics.t_max:
            raise InputError(
                f"predict = {self.predict:g}: expected a time beyond t_max = {dynamics.t_max:g}, "
                f"and at most {LONGEST_PREDICTION} times that"
            )

    def window_of(self, dynamics: Dynamics) -> float:
        """Return the T of the window, with its default filled in."""
        end = self.predict or dynamics.t_max
        if dynamics.scattering and dynamics.scattering.resolution:
            end = min(end, WIDTH_TIMES_WINDOW / dynamics.scattering.resolution)
        return self.window or end

    def envelope(self, dynamics: Dynamics, times: np.ndarray | float) -> np.ndarray:
        if self.window:
            return window(times, self.window)
        return dynamics.solver.envelope(times, self.window_of(dynamics))

    def times(self, dynamics: Dynamics) -> np.ndarray:
        """Return the stored times, continued at the same spacing to the end of the prediction."""
        intervals = math.ceil(dynamics.intervals * (self.predict or dynamics.t_max) / dynamics.t_max - 1e-9)
        return np.linspace(0, dynamics.t_max * (intervals / dynamics.intervals), intervals + 1)

    def warnings(self, dynamics: Dynamics) -> Iterator[str]:
        wider = (self.window or 0) > dynamics.t_max
        if dynamics.evolution.follows_window and (wider or self.predict):
            yield (
                "the run's cutoff followed the window, and so grew with time. Its late times are too "
                "inaccurate for a wider window or for linear prediction. Run again with real_time.cutoff "
                "set to the value that `symetts check` prints, which then holds at all times."
            )
        if (self.window or 0) > (self.predict or dynamics.t_max):
            yield "the window is wider than the series, whose sudden end causes ripples. Use a narrower one."
