"""Figures of spectra: maps, cuts and C(t), with any measured points."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symetts_hpc.analysis.results import Channel, correlators, intensities
from symetts_hpc.analysis.statistics import relative_l2_error
from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.point import Row
from symetts_hpc.calculation.transform import window
from symetts_hpc.job.laboratory import Unit
from symetts_hpc.measured.comparison import thinned
from symetts_hpc.measured.points import Measured
from symetts_hpc.report.digits import percent
from symetts_hpc.report.figures.drawing import MOST_CUTS, band, beyond, map_colors, marker, new_figure, plain
from symetts_hpc.report.figures.momentum_axis import Path, path_of
from symetts_hpc.report.figures.zone import ZoneMap
from symetts_hpc.report.style import Style

MOST_LINES = 5
SLICES = 2, 3
"""The rows and columns of the slices at constant energy."""
VISIBLE = 0.015
"""A figure shows the frequencies at which the spectrum exceeds this fraction of its brightest part."""


class Spectra:
    """One component of S(k,ω), or the neutron intensity if `component` is None, in the figures' units.

    `mean` and `error` are indexed [momentum, frequency]. `systematic` is the relative systematic error of the
    whole map, or NaN. It does not say at which frequency the error lies, so `error` includes that fraction
    of each momentum's peak at every frequency.
    """

    def __init__(
        self, summary: Summary, component: Row | None, units: dict[str, Unit], channel: Channel = None
    ) -> None:
        fourier, records, chain = summary.source
        self.dynamics, self.path, self.component = fourier.dynamics, path_of(summary.point), component
        self.units, self.systematic = units, summary.systematic_error("correlators")
        self.sampled = summary.point.method.has_error_bars
        self.correlators = list(correlators(fourier, records, chain, [component])) if component else []
        lines = self.correlators if component else intensities(fourier, records, chain, channel)
        energy, height = units["omega"], units["spectrum"]
        symbol = rf"$S^{{{component}}}(k,\omega)$" if component else r"$I(Q,\omega)$"
        self.label, self.omega_label = f"{symbol} ({height.name})", rf"$\hbar\omega$ ({energy.name})"
        self.omega = fourier.omega * energy.factor
        self.mean, error, _ = np.swapaxes([line.spectrum for line in lines], 0, 1) * height.factor
        peaks = np.abs(self.mean).max(axis=1, keepdims=True)
        self.error = np.hypot(error, np.nan_to_num(self.systematic) * peaks)
        statistical = relative_l2_error(error, self.mean)
        self.relative_errors = [f"statistical error {percent(statistical)}"] if statistical > 0 else []
        """The known errors of the whole map in words, each relative to the map in the L2 norm."""
        if not np.isnan(self.systematic):
            self.relative_errors.append(f"systematic error {percent(self.systematic)}")

    def draw_cut(self, axes: Axes, index: int, **style: Any) -> None:
        """Draw the spectrum at one momentum, with the band of its error."""
        band(axes, self.omega, self.mean[index], self.error[index], **style)

    def describes(self, points: Measured) -> bool:
        """Whether a file has data on these spectra.

        A file that names no component holds the neutron intensity if the job has one, and else any component.
        """
        meant = points.entry.component or (None if self.dynamics.scattering else self.component)
        return len(points) > 0 and not points.is_curve and meant == self.component


def visible(omega: np.ndarray, spectra: np.ndarray, brightest: float) -> tuple[float, float]:
    """The range of frequencies in which spectra[line, frequency] has weight, with a margin."""
    lit = omega[np.abs(spectra).max(axis=0) >= VISIBLE * brightest]
    if len(lit) < 2:
        return omega[0], omega[-1]
    margin = 0.08 * np.ptp(lit)
    return max(omega[0], lit[0] - margin), min(omega[-1], lit[-1] + margin)


def spectral_map(spectra: Spectra, title: str, peaks: Sequence[Measured], style: Style) -> Figure:
    """The colour map against momentum and energy, with any measured peak positions."""
    path, omega, values = spectra.path, spectra.omega, spectra.mean[spectra.path.order]
    # The colours saturate below a Bragg peak, which would leave everything else black.
    brightest = max(min(values.max(), 1.5 * np.quantile(values.max(axis=1), 0.8)), 1e-12)
    brightest = max(values.max(), brightest) if style.log else brightest
    figure = new_figure(7.2, 4.8)
    axes, colors = figure.subplots(), map_colors(values.min(), brightest, style)
    for x, rows in path.stretches():
        mesh = axes.pcolormesh(x, omega, values[rows].T, shading="gouraud", rasterized=True, **colors)
    shown = np.array(visible(omega, values, brightest))
    for number, points in enumerate(peaks):
        energies, errors = points.columns["energy"], points.columns["error"]
        marks, label = f"c{marker(number)}", plain(points.name)
        axes.errorbar(path.place(points), energies, errors, fmt=marks, mec="k", capsize=2, label=label)
        shown = np.append(shown, np.clip(1.05 * energies, omega[0], omega[-1]))
        axes.legend(loc="upper right", fontsize="small")
    path.mark(axes)
    path.mark_allowed(axes)
    axes.set(ylabel=spectra.omega_label, ylim=style.energy_range or (shown.min(), shown.max()))
    axes.set_title(title, pad=10)
    figure.colorbar(mesh, label=spectra.label, extend=beyond(values, colors))
    return figure


def slices(spectra: Spectra, zone: ZoneMap, title: str, style: Style) -> Figure:
    """Maps over the zone at evenly spaced energies, each with a colour scale of its own.

    By default, they span the positive energies at which the mean over the momenta has weight.
    """
    omega, mean, figure = spectra.omega, spectra.mean.mean(axis=0), new_figure(12, 7.2, title)
    figure.set_layout_engine("compressed")
    lit = omega[(mean >= 10 * VISIBLE * mean.max()) & (omega >= 0)]
    low, high = style.energy_range or ((lit[0], lit[-1]) if len(lit) else (omega[0], omega[-1]))
    energies = np.linspace(low, high, 2 * math.prod(SLICES) + 1)[1::2]
    for axes, energy in zip(figure.subplots(*SLICES).flat, energies, strict=True):
        values = spectra.mean[:, (index := np.abs(omega - energy).argmin())]
        # A faint slice is not magnified so far that only its errors show.
        colors = map_colors(values.min(), max(values.max(), VISIBLE * spectra.mean.max(), 1e-12), style)
        figure.colorbar(zone.draw(axes, values, colors), shrink=0.85, extend=beyond(values, colors))
        axes.set_title(spectra.omega_label.replace(" (", f" = {omega[index]:.3g} (", 1), size="medium")
    figure.supylabel(spectra.label)
    return figure


def _chosen(path: Path, most: int) -> np.ndarray:
    """The indices of the momenta to draw. On a path of several legs, the corners go before the middles."""
    order = path.order
    if legs := path.legs:
        distinct = {path.names[index]: index for index in order[legs.corners][::-1]}
        corners = thinned(np.sort(list(distinct.values())), most)
        middles = np.setdiff1d((legs.corners[:-1] + legs.corners[1:]) // 2, legs.corners)
        return np.union1d(corners, thinned(order[middles], most - len(corners)))
    return thinned(order[: max(most, len(order) // 2 + 1)] if path.mirrored else order, most)


def line_shapes(spectra: Spectra, title: str, style: Style) -> Figure:
    """Cuts through the spectra at a few momenta, beside the real and imaginary parts of any C(t)."""
    chosen, figure = _chosen(spectra.path, MOST_LINES), new_figure(10, 4.6, title)
    in_time = spectra.correlators and spectra.dynamics.solver.publishes_series
    axes = figure.subplot_mosaic("RS;IS" if in_time else "S")
    for index in chosen:
        spectra.draw_cut(axes["S"], index, label=spectra.path.names[index])
        if in_time:
            each = spectra.correlators[index]
            # The systematic error is that of the windowed C, so late times may be off by much more.
            weights = window(each.t, each.t[-1])
            size = np.sqrt(np.mean((weights * np.hypot(each.real.mean, each.imag.mean)) ** 2)) / weights
            for panel, name, part in ("R", "Re", each.real), ("I", "Im", each.imag):
                error = np.hypot(part.error, np.nan_to_num(spectra.systematic) * size)
                band(axes[panel], each.t, part.mean, error)
                axes[panel].set(ylabel=f"{name} $C^{{{each.component}}}(t)$", xlim=(0, each.t[-1]))
            axes["I"].set_xlabel("$t$ (model units)")
    shown = visible(spectra.omega, spectra.mean[chosen], np.median(np.abs(spectra.mean[chosen]).max(axis=1)))
    axes["S"].set(xlabel=spectra.omega_label, ylabel=spectra.label, xlim=style.energy_range or shown)
    if style.log:
        top = max(spectra.mean[chosen].max(), 1e-12)
        axes["S"].set(yscale="log", ylim=style.color_range or (top / 1e3, 1.5 * top))
    axes["S"].legend(frameon=False)
    return figure


def cuts_with_peaks(spectra: Spectra, points: Measured, title: str, style: Style) -> Figure:
    """A panel for each momentum that has measured peak energies."""
    index, _ = spectra.path.nearest(points)
    chosen = thinned(np.unique(index), MOST_CUTS)
    columns = min(len(chosen), 3)
    rows = math.ceil(len(chosen) / columns)
    figure = new_figure(max(6, 3.4 * columns), 3.1 * rows + 0.5, title)
    for place, i in enumerate(chosen, start=1):
        axes, here = figure.add_subplot(rows, columns, place), points.only(index == i).columns
        spectra.draw_cut(axes, i, label="calculated")
        top = np.full(len(here["energy"]), 1.08 * spectra.mean[i].max())
        axes.errorbar(here["energy"], top, xerr=here["error"], fmt="kv", label="measured peak")
        shown = np.append(visible(spectra.omega, spectra.mean[[i]], spectra.mean[i].max()), here["energy"])
        limits = style.energy_range or (shown.min(), shown.max())
        axes.set(title=spectra.path.names[i], xlabel=spectra.omega_label, xlim=limits)
    figure.axes[0].legend(frameon=False, fontsize="small")
    figure.supylabel(spectra.label)
    return figure
