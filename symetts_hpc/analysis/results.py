"""The results of one point. An undefined number is NaN.

Throughout, `records` holds one record for each sample, and `chain` the number of its Markov chain.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symetts_hpc.analysis.corrections import evened
from symetts_hpc.analysis.spectrum import FourierTransform, Line
from symetts_hpc.analysis.statistics import estimate, zero_error_if_exact
from symetts_hpc.calculation.averages import Estimate, Statics, Systematic
from symetts_hpc.calculation.findings import Evidence, results_of
from symetts_hpc.calculation.point import MOMENTS, Dynamics, Point, Row
from symetts_hpc.calculation.polarization import CHANNELS, EXPORTED, FLIPS, Polarized
from symetts_hpc.calculation.records import Contents

Channel = tuple[int, str] | None
"""The index of a polarization and one of its `CHANNELS`, or None for unpolarized neutrons."""


class Sector(NamedTuple):
    label: float
    """The total Sz, the total S, or the parity."""
    samples: int
    energy: Estimate


class Correlator(NamedTuple):
    """C(k,t) and S(k,ω) for one component and one momentum."""

    component: Row
    k: float | tuple[float, float]
    allowed: bool
    """Whether the periodic axes allow this momentum. If not, the correlator is an interpolation."""
    t: np.ndarray
    real: Estimate
    imag: Estimate
    omega: np.ndarray
    spectrum: Estimate
    unstable: bool
    """Whether its linear prediction is unstable."""


class Truncation(NamedTuple):
    """The truncation at each stage of the solver: at each stored time, or each Chebyshev order.

    A sample stores the largest value among its evolved states, and the arrays are the means of those.
    """

    stages: np.ndarray
    bond_states: np.ndarray
    bond_multiplets: np.ndarray
    discarded_weight: np.ndarray
    uncapped_until: float


def mean(values: np.ndarray) -> np.ndarray:
    """The mean over the samples, or NaN if there are none."""
    return values.mean(axis=0) if len(values) else np.full(values.shape[1:], np.nan)


def largest(values: np.ndarray) -> float:
    return float(values.max()) if len(values) else math.nan


def _fluctuation(point: Point, records: np.ndarray, chain: np.ndarray, name: str, power: int) -> Estimate:
    """β^power (<O²> − <O>²), as the variance within the samples plus the variance between them.

    The latter is taken about the samples' own mean, and so is too small by that mean's squared error, which
    is added. If H does not conserve M, the records hold the terms of dM/dh; see `methods/susceptibility.py`.
    """
    if math.isinf(point.beta):
        return Estimate(*np.full(3, np.nan))
    centre, factor = zero_error_if_exact(point, estimate(records[name], chain)), point.beta**power
    squares = records[f"{name}_variance"] + (records[name] - centre.mean) ** 2 + centre.error**2
    if name == "magnetization" and (count := len(records)) > 1:
        squares += records["magnetization_shift"] * (records[name] - centre.mean) * count / (count - 1)
    found = estimate(factor * squares, chain, factor)
    # If O takes two values equally often, the squares hardly scatter, and the noise of the mean dominates.
    error = np.where(found.error == 0, 0.0, np.hypot(found.error, math.sqrt(2) * factor * centre.error**2))
    return zero_error_if_exact(point, found._replace(error=error))


def statics(point: Point, records: np.ndarray, chain: np.ndarray) -> Statics:
    return Statics(
        zero_error_if_exact(point, estimate(records["energy"], chain)),
        zero_error_if_exact(point, estimate(records["magnetization"], chain, len(point.chain))),
        _fluctuation(point, records, chain, "magnetization", 1),
        _fluctuation(point, records, chain, "energy", 2),
    )


def entropy(point: Point, records: np.ndarray) -> float:
    """The entropy, or NaN if the method cannot give it or an earlier release did not store it.

    A stored entropy can be negative within its error, and then counts as zero.
    """
    if not (
        results_of(point).gives_entropy and (records["has_systematic"].any() or records["entropy"].any())
    ):
        return math.nan
    return float(np.maximum(mean(records["entropy"]), 0.0))


def systematic(point: Point, records: np.ndarray) -> Systematic | None:
    """The systematic errors, or None if the records hold no estimate."""
    return results_of(point).systematic(point, records) if records["has_systematic"].any() else None


def evidence_of(
    point: Point,
    records: np.ndarray,
    chain: np.ndarray | None = None,
    contents: Contents = Contents.EVERYTHING,
) -> Evidence:
    """Gather what the verdict needs. Without `chain`, all records count as one Markov chain."""
    chain = np.zeros(len(records), int) if chain is None else chain
    errors = systematic(point if contents is Contents.EVERYTHING else replace(point, dynamics=None), records)
    return Evidence(records, chain, statics(point, records, chain), errors, contents)


def sectors(point: Point, records: np.ndarray, chain: np.ndarray) -> list[Sector]:
    """The symmetry sectors of the samples, sorted by label. Plain METTS and purification have none."""
    labels = records["sector"]
    found = []
    for label in np.unique(labels[np.isfinite(labels)]):
        inside = labels == label
        energy = zero_error_if_exact(point, estimate(records["energy"][inside], chain[inside]))
        found.append(Sector(float(label), int(inside.sum()), energy))
    return found


def warm_up(step_energies: np.ndarray, steps: int) -> Estimate:
    """The METTS energy at each of the first steps, averaged over the Markov chains that got so far."""
    rows = [row[np.isfinite(row)] for row in step_energies[:steps]]
    return Estimate(*np.reshape([estimate(row, np.arange(len(row))) for row in rows], (-1, 3)).T)


def _inelastic(dynamics: Dynamics, series: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Subtract the elastic part |<S_k>|² from C[sample, time], given each sample's <S_k(t)> in `means`.

    The result is the connected part within the samples plus the covariance between them. In this form the
    noise of a Bragg peak cancels within each sample.
    """

    def product(values: np.ndarray) -> np.ndarray:
        both = values * values[..., :1].conj()
        return both.real if dynamics.source == "center" else both

    if (count := len(series)) < 2:
        return series - product(means)
    return series - product(means) + product(means - means.mean(axis=0)) * count / (count - 1)


def series_of(point: Point, records: np.ndarray, component: Row, index: int, raw: bool = False) -> np.ndarray:
    """C[sample, time] at the momentum `index`. Unless `raw`, multilevel samples pass through `evened`."""
    dynamics, multilevel = point.dynamics, not raw and records["excess"].any()
    assert dynamics is not None

    def read(name: str, row: int) -> np.ndarray:
        values = records[name][:, row, index]
        return evened(values, 1.0 + records["excess"]) if multilevel else values

    series = read("correlator", row := dynamics.rows.index(component))
    for view, owner in enumerate(dynamics.mean_views if point.subtracts_mean else ()):
        if owner == row:
            series = _inelastic(dynamics, series, read("wave_mean", view))
    return series


def correlators(
    fourier: FourierTransform, records: np.ndarray, chain: np.ndarray, components: Sequence[Row] = ()
) -> Iterator[Correlator]:
    """The correlators of all components, or of the given ones, ordered by component and then by momentum."""
    point, dynamics = fourier.point, fourier.dynamics
    for component in components or dynamics.components:
        for index in range(len(dynamics.momenta)):
            series = series_of(point, records, component, index)
            real = zero_error_if_exact(point, estimate(series.real, chain, 1.0))
            imag = zero_error_if_exact(point, estimate(series.imag, chain, 1.0))
            longer = fourier.continued(series, chain)
            place = component, dynamics.k(index), index not in dynamics.interpolated
            yield Correlator(*place, dynamics.times, real, imag, *fourier.line(longer), longer.unstable)


def intensity_series(point: Point, records: np.ndarray, index: int, channel: Channel = None) -> np.ndarray:
    """The series C[sample, time] whose spectrum is the intensity at the Q with this index."""
    path = point.dynamics and point.dynamics.scattering
    assert path
    rows: dict[Row, float] = {MOMENTS: 1.0}
    if channel:
        rows = {Polarized(channel[0], flip): w for flip, w in zip(FLIPS, CHANNELS[channel[1]], strict=True)}
    parts = [weight * series_of(point, records, row, index) for row, weight in rows.items() if weight]
    return path.strongest(index) ** 2 * sum(parts[1:], parts[0])


def polarized_channels(dynamics: Dynamics) -> list[tuple[int, str]]:
    """The channels of polarized neutrons that are exported."""
    count = len(dynamics.scattering.polarizations) if dynamics.scattering else 0
    return [(number, name) for number in range(count) for name in EXPORTED]


def equal_time(
    point: Point, records: np.ndarray, chain: np.ndarray, component: Row | None, channel: Channel = None
) -> Estimate:
    """S(k) = C(k, t = 0) at each momentum. Without a component, the intensity integrated over the energy."""
    assert point.dynamics is not None
    series = [
        series_of(point, records, component, i) if component else intensity_series(point, records, i, channel)
        for i in range(len(point.dynamics.momenta))
    ]
    return zero_error_if_exact(
        point, estimate(np.transpose([each[:, 0].real for each in series]), chain, 1.0)
    )


def intensities(
    fourier: FourierTransform, records: np.ndarray, chain: np.ndarray, channel: Channel = None
) -> Iterator[Line]:
    """The intensity of unpolarized neutrons per spin, I = Σ_ab (δ_ab − Q_a Q_b / Q²) S^ab(Q,ω), at each Q.

    Here S^ab is the structure factor of the moments g F(Q) S / 2. A sample stores the sum as one correlator.
    A `channel` of polarized neutrons takes the place of that sum. A job that lists k has no intensities.
    """
    for index in range(len(fourier.dynamics.momenta) if fourier.dynamics.scattering else 0):
        yield fourier.line(fourier.continued(intensity_series(fourier.point, records, index, channel), chain))


def uncapped_until(dynamics: Dynamics, records: np.ndarray) -> float:
    """The last stage of the solver up to which max_bond has truncated no sample."""
    capped = records["capped"].any(axis=0) | records["cooling_capped"].any()
    return largest(dynamics.stages[~capped]) if len(records) else math.nan


def finest(records: np.ndarray) -> np.ndarray:
    """The samples that reached the finest level of multilevel sampling, or all if there is one level.

    The mean has the truncation error of these samples, because they correct that of the others.
    """
    if not records["level"].any():
        return records
    return records[records["level"] == records["level"].min()]


def truncation(dynamics: Dynamics, records: np.ndarray) -> Truncation:
    fine, uncapped = finest(records), uncapped_until(dynamics, records)
    states, multiplets = mean(fine["bond_states"]), mean(fine["bond_multiplets"])
    return Truncation(dynamics.stages, states, multiplets, mean(fine["discarded"]), uncapped)


def elapsed(records: np.ndarray) -> np.ndarray:
    """The mean CPU seconds of a sample up to each stage. Copies for a repeated seed are left out."""
    fine = finest(records)
    return mean(fine["elapsed"][fine["seconds"] > 0])
