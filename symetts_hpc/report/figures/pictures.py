"""The choice of figures for a run, with their file names and captions."""

from collections.abc import Iterator, Sequence

import numpy as np

from symetts_hpc.analysis import results
from symetts_hpc.analysis.local import local_results
from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.findings import results_of
from symetts_hpc.calculation.point import Dynamics, Point, Row
from symetts_hpc.calculation.polarization import Polarization, spelled
from symetts_hpc.campaign.storage.reader import Run
from symetts_hpc.job.laboratory import Unit, conditions, units
from symetts_hpc.measured.comparison import abscissa
from symetts_hpc.measured.instrument import ignored_by_a_report
from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.with_job import polarizations_of
from symetts_hpc.report.digits import percent
from symetts_hpc.report.figures import (
    comparisons,
    ensemble,
    equal_time,
    lattice,
    overlays,
    spectra,
    thermodynamics,
)
from symetts_hpc.report.figures.drawing import MOST_CUTS, Picture
from symetts_hpc.report.figures.momentum_axis import MAP_MOMENTA, path_of
from symetts_hpc.report.figures.spectra import Spectra
from symetts_hpc.report.figures.zone import ZoneMap, covers_area
from symetts_hpc.report.style import USUAL, Style

MAP_SIDE = 3
"""A map of static quantities needs this many fields and temperatures."""


def curves(
    run: Run, summaries: list[Summary], measured: Sequence[Measured], style: Style = USUAL
) -> Iterator[Picture]:
    """The static quantities against the field and the temperature, and beside any measured curves."""
    errors = "Bars are one standard error." if run.job.sampled else "There is no statistical error."
    if any(summary.systematic for summary in summaries):
        errors += " Bands are the systematic error, where it is large enough to see."
    else:
        errors += " The systematic error is not known."
    for axis, values in conditions(run.job).items():
        own = [each for each in measured if each.is_curve and abscissa(each) == axis]
        if own or len(np.unique(values)) > 1:
            figure = thermodynamics.averages(run.job, summaries, axis, own, style)
            yield Picture(f"against-{axis}", f"Static quantities per spin against {axis}. {errors}", figure)
    done = [each.point for each in summaries if len(each.records) and 0 < each.point.beta < np.inf]
    fields, temperatures = (len({getattr(point, name) for point in done}) for name in ("field", "beta"))
    if temperatures >= MAP_SIDE:
        caption = "The forms in which papers draw these quantities. Bars combine both errors."
        yield Picture(
            "forms-against-temperature", caption, thermodynamics.in_forms(run.job, summaries, style)
        )
    if min(fields, temperatures) >= MAP_SIDE:
        caption = (
            "C/T against field and temperature, and the entropy if it is known. White lines are isentropes."
        )
        yield Picture("field-and-temperature", caption, thermodynamics.maps(run.job, summaries, style))
    yield from comparisons.of_curves(overlays.along_curves(run.job, summaries, measured), "measured", style)


def _has_sectors(summary: Summary) -> bool:
    """Whether the samples of a point belong to symmetry sectors."""
    return bool(summary.point.method.has_error_bars and np.isfinite(summary.records["sector"]).any())


def has_figures(summary: Summary) -> bool:
    """Whether `of_point` has anything to draw."""
    return len(summary.records) > 0 and (summary.point.dynamics is not None or _has_sectors(summary))


def _bands(data: Spectra) -> str:
    """The sentence that explains the bands around the cuts."""
    if np.isnan(data.systematic):
        if data.sampled:
            return "Bands are one standard error. The systematic error is not known."
        return "There is no statistical error, and the systematic error is not known."
    size = f"the systematic error, {percent(data.systematic)} of the whole map, times each cut's peak"
    return f"Bands combine one standard error with {size}." if data.sampled else f"Bands are {size}."


def _allowed_note(point: Point, marks: str) -> str:
    """The sentence that explains the marks of the allowed momenta on a path, if the lattice is periodic."""
    if not any(point.chain.periodic):
        return ""
    return f" {marks} mark the allowed momenta. The others are interpolated, and may give negative values."


def _components(point: Point, dynamics: Dynamics) -> Sequence[Row | None]:
    """The components to draw, where None stands for the intensity. With SU(2), all components are equal."""
    if not dynamics.scattering:
        return dynamics.components
    return [None, *(dynamics.components[:1] if point.symmetry == "su2" else dynamics.components)]


def _of_equal_time(
    summary: Summary, dynamics: Dynamics, zone: ZoneMap | None, suffix: int, title: str, style: Style
) -> Picture:
    """S(k), as maps if there is a `zone`, and otherwise as curves."""
    point, subject = summary.point, "The equal-time structure factor per spin."
    factors = {
        name: results.equal_time(point, summary.records, summary.chain, name)
        for name in _components(point, dynamics)
    }
    if zone:
        figure, caption = equal_time.zone_maps(zone, factors, title, style), f"{subject} {zone.legend}"
    else:
        figure = equal_time.curves(path_of(point), factors, title, style)
        caption = subject + " Bands and bars are one standard error." * point.method.has_error_bars
        caption += _allowed_note(point, "Filled dots")
    return Picture(f"equal-time-{suffix}", caption, figure)


def _of_local(summary: Summary, energy: Unit, suffix: int, title: str) -> Iterator[Picture]:
    if (local := local_results(point := summary.point, summary.records, summary.chain)) is None:
        return
    if point.chain.listed_spins < len(point.chain):  # One cell has no profile to draw.
        return
    caption = "The energies of the couplings" + (", and the mean of each spin." if point.polarized else ".")
    if point.chain.is_plane:
        caption += " The width of a bond shows the size of its energy."
        caption += " Dashed bonds wrap around a periodic axis." * any(point.chain.periodic)
    else:
        caption += " Each curve holds the copies of one term, and is named after the first."
    if not point.polarized:
        caption += " The mean of every spin is zero, by time reversal."
    draw = lattice.local_map if point.chain.is_plane else lattice.local_profiles
    yield Picture(f"lattice-{suffix}", caption, draw(point, local, energy, title))


def _polarizations(dynamics: Dynamics) -> tuple[Polarization, ...]:
    return dynamics.scattering.polarizations if dynamics.scattering else ()


def _channels(summary: Summary, data: Spectra, points: Measured) -> dict[int, Spectra]:
    """The computed spectra of a file's polarized channels, as far as the run has them."""
    listed = _polarizations(data.dynamics)
    return {
        number: Spectra(summary, None, data.units, (listed.index(axis), name))
        for number, (axis, name) in points.channels.items()
        if axis in listed
    }


def _of_polarized(
    summary: Summary, data: Spectra, suffix: int, title: str, style: Style
) -> Iterator[Picture]:
    """A map or some cuts for each channel of each polarization."""
    for number, name in results.polarized_channels(data.dynamics):
        own, words = Spectra(summary, None, data.units, (number, name)), name.replace("_", "-")
        subject = f"{words} intensity, with P along {spelled(_polarizations(data.dynamics)[number])}"
        if np.abs(own.mean).max() < spectra.VISIBLE * data.mean.max():
            continue
        if name != "chiral" and len(own.path.order) >= MAP_MOMENTA and not covers_area(data.dynamics):
            figure = spectra.spectral_map(own, f"{title}\n{subject}", [], style)
        else:
            figure = spectra.line_shapes(own, f"{title}\n{subject}", style)
        yield Picture(f"{words}-{number + 1}-{suffix}", f"The {subject}.", figure)


def _of_spectra(
    summary: Summary,
    zone: ZoneMap | None,
    data: Spectra,
    suffix: int,
    title: str,
    measured: Sequence[Measured],
    style: Style,
) -> Iterator[Picture]:
    """The map and the cuts of one component or of the intensity, and their comparisons with measured data."""
    point, name = summary.point, f"{data.component or 'neutrons'}-{suffix}"
    if not data.component:
        yield from _of_polarized(summary, data, suffix, title, style)
    subject = f"{data.component} structure factor" if data.component else "neutron intensity per spin"
    title = f"{title}\n{', '.join(data.relative_errors)}".rstrip()
    files = {number: each for number, each in enumerate(measured, start=1) if data.describes(each)}
    count = len(data.path.order)
    if zone:
        caption = f"Slices through the {subject} at constant energy. {zone.legend}"
        yield Picture(f"slices-{name}", caption, spectra.slices(data, zone, title, style))
    elif count >= MAP_MOMENTA:
        peaks = [each for each in files.values() if each.quantity == "energy"]
        caption = f"The {subject}, interpolated between {count} momenta." + _allowed_note(point, "Triangles")
        yield Picture(f"map-{name}", caption, spectra.spectral_map(data, title, peaks, style))
    caption = f"Cuts through the {subject}. {_bands(data)}"
    yield Picture(f"lines-{name}", caption, spectra.line_shapes(data, title, style))
    for number, points in files.items():
        index, close = data.path.nearest(points)
        if not close.any():
            continue
        points, own_name = points.only(close), f"measured-{number}-{name}"
        caption = f"The {subject} beside {points.name}, at the nearest computed momenta."
        if points.quantity == "intensity":
            own, factor = overlays.along_cuts(data, points, _channels(summary, data, points))
            caption += f" The calculation is multiplied by {factor:.4g}"
            caption += ", which fits best." if points.entry.scale in (None, "free") else "."
            yield from comparisons.of_spectrum(own, own_name, caption, style)
        elif zone or count < MAP_MOMENTA or len(np.unique(index[close])) <= MOST_CUTS:
            yield Picture(own_name, caption, spectra.cuts_with_peaks(data, points, title, style))


def of_point(
    run: Run, number: int, summary: Summary, measured: Sequence[Measured], style: Style = USUAL
) -> Iterator[Picture]:
    """All figures of the point with the index `number`."""
    job, point = run.job, summary.point
    title = f"{job.size}, {job.describe(point)}, {results_of(point).caption(len(summary.records))}"
    dynamics = point.dynamics
    zone = ZoneMap(point.chain, dynamics) if dynamics and covers_area(dynamics) else None
    if point.chain.is_plane:  # its description is long
        title = title.replace("spins, ", "spins\n", 1)
    if dynamics and (zone or dynamics.equal_time):
        yield _of_equal_time(summary, dynamics, zone, number + 1, title, style)
    yield from _of_local(summary, units(job)["omega"], number + 1, title)
    if dynamics and not dynamics.equal_time:
        nearest = [each.near(job, number) for each in measured]
        for component in _components(point, dynamics):
            data = Spectra(summary, component, units(job))
            yield from _of_spectra(summary, zone, data, number + 1, title, nearest, style)
        caption = "The bond dimension and the discarded weight of the dynamics"
        caption += ", as means over the samples." if point.method.has_error_bars else "."
        yield Picture(f"bonds-{number + 1}", caption, ensemble.bond_dimensions(summary, dynamics, title))
    if _has_sectors(summary):
        caption = "The mean energy and the number of samples in each symmetry sector."
        yield Picture(f"sectors-{number + 1}", caption, ensemble.sectors(summary, title))


def measurement_warnings(run: Run, measured: Sequence[Measured]) -> Iterator[str]:
    """The warnings from reading the data files, and about their rows that no figure shows."""
    dynamics = run.job.points[0].dynamics
    for points in measured:
        yield from points.warnings
        if points.is_curve:
            continue
        yield from ignored_by_a_report(points)
        if dynamics and (lacking := set(polarizations_of([points])) - set(_polarizations(dynamics))):
            names = ", ".join(sorted(map(spelled, lacking)))
            yield f"{points.name} is drawn beside the whole intensity: the run has no polarization {names}."
        if not dynamics or dynamics.equal_time:
            yield f"{points.name} is not drawn, since the run has no spectrum."
        elif far := np.count_nonzero(~path_of(run.job.points[0]).nearest(points)[1]):
            yield f"{points.name}: {far} of {len(points)} rows lie far from every computed momentum."
