"""Check that the stored times are close enough together for every line of the spectrum."""

import math

import numpy as np

from symetts_hpc.analysis.spectrum_checks import (
    ALLOWED,
    ROUNDING,
    WEAKEST,
    allowed_share,
    can_judge,
    mean_and_noise,
)
from symetts_hpc.calculation.findings import Finding, judged
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.transform import window
from symetts_hpc.methods import defaults
from symetts_hpc.models.scales import largest_transfer


def _misfits(
    point: Point, dynamics: Dynamics, records: np.ndarray, chain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A lower bound on the aliased fraction of the spectrum, and its noise, both as [component, momentum].

    C is also measured at one time between the first two stored ones. Without aliasing, sinc interpolation of
    the windowed C predicts that value. The misfit, relative to the part of C that varies, is at most twice
    the aliased fraction. A constant cannot be aliased, and is left out so that a Bragg peak hides nothing.
    """
    times, between, interval = dynamics.times, dynamics.between, dynamics.measure_every
    envelope, means = window(times, dynamics.t_max), records["correlator"].mean(axis=0)
    constant = np.average(means.real, axis=-1, weights=envelope)
    weights = envelope / window(between, dynamics.t_max)
    weights[[0, -1]] /= 2
    later, earlier = (weights * np.sinc((between - sign * times) / interval) for sign in (1, -1))
    series = records["correlator"] - constant[..., None]
    misfits = series @ later + (series @ earlier).conj() - (records["between"] - constant)
    direction = np.exp(-1j * np.angle(misfits.mean(axis=0)))
    misfit, noise = mean_and_noise(point, (misfits * direction).real, chain, direction.size)
    sizes = np.abs(envelope * (means - constant[..., None])).max(axis=-1)
    # If one kick serves all momenta, the weak ones share the absolute error of the strong ones.
    if not dynamics.kicks_each_momentum or point.method.in_real_space:
        sizes = np.maximum(sizes, WEAKEST * sizes.max(axis=1, keepdims=True))
    # Truncation and the Trotter error also move the constant part, so a share of it counts as varying.
    sizes = 2 * (sizes + allowed_share(point) * np.abs(constant)) + ROUNDING / ALLOWED
    rows = slice(len(dynamics.unpolarized))
    return (misfit / sizes)[rows], (noise / sizes)[rows]


def aliasing_finding(point: Point, dynamics: Dynamics, records: np.ndarray, chain: np.ndarray) -> Finding:
    """Warn if the spectrum is aliased, or if the model allows that and the samples do not rule it out."""
    interval, measured = dynamics.measure_every, records["between"].any(axis=(1, 2))  # Format 1 lacks it.
    safe = min(defaults.measure_every(point.chain, point.zeeman, dynamics.t_max), interval / 2)
    advice = f"Run again with real_time.measure_every = {safe:.2g} or less."
    ruled_out = not records["correlator"].any()
    if can_judge(point, int(measured.sum())):
        misfit, noise = _misfits(point, dynamics, records[measured], chain[measured])
        row, index = np.unravel_index((misfit - noise).argmax(), misfit.shape)
        if (certain := (misfit - noise)[row, index]) > ALLOWED:
            fact = (
                "the spectrum is aliased, so lines appear at false energies. Between two stored times, C(t) "
                f"of {dynamics.rows[row]} at k = {dynamics.k_text(int(index))} differs from the interpolated "
                f"value by {2 * misfit[row, index]:.0%} of its variation."
            )
            return judged("Spectra", certain / ALLOWED, fact, advice)
        ruled_out = (misfit + noise).max() <= ALLOWED
    if ruled_out or interval * (largest_transfer(point.chain) + abs(point.zeeman)) <= math.pi:
        return Finding("Spectra", 0, "the stored times resolve every line.")
    fact = f"the stored times are {interval:.3g} apart, so this model's highest lines may be aliased."
    return judged("Spectra", math.inf, fact, advice)
