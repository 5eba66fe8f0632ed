"""Figures of spectra: maps, cuts and C(t), with any measured points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symetts_hpc.analysis.results import Correlator
from symetts_hpc.calculation.averages import Estimate
from symetts_hpc.calculation.transform import window
from symetts_hpc.job.laboratory import Unit
from symetts_hpc.measured.comparison import thinned
from symetts_hpc.measured.points import Measured
from symetts_hpc.report.figures.colors import MARKERS, beyond, map_colors, plain
from symetts_hpc.report.figures.momentum_axis import Path
from symetts_hpc.report.style import USUAL, Style

MOST_LINES = 5
MOST_CUTS = 6
VISIBLE = 0.015
"""Frequencies are shown as far out as the spectrum exceeds this fraction of its brightest part."""


class Spectra(NamedTuple):
    """In the units of the figures, as [momentum, frequency]."""

    path: Path
    omega: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    """Statistical and systematic."""
    omega_label: str
    label: str
    systematic: float
    """Relative, or 0 if it is not known."""
    statistical: float
    """The L2 norm of the error bars over that of the whole map. Without error bars it is 0 or NaN."""


def with_systematic(mean: np.ndarray, error: np.ndarray, systematic: float) -> np.ndarray:
    """The estimate does not say at which frequency the error lies, so each gets that share of the peak."""
    return np.hypot(error, np.nan_to_num(systematic) * np.abs(mean).max(axis=-1, keepdims=True))


def spectra_of(
    path: Path,
    omega: np.ndarray,
    lines: Sequence[Estimate],
    symbol: str,
    units: dict[str, Unit],
    systematic: float,
) -> Spectra:
    systematic = float(np.nan_to_num(systematic))
    energy, height = units["omega"], units["spectrum"]
    mean, error, _ = np.swapaxes(lines, 0, 1) * height.factor
    return Spectra(
        path,
        omega * energy.factor,
        mean,
        with_systematic(mean, error, systematic),
        rf"$\hbar\omega$ ({energy.name})",
        f"{symbol} ({height.name})",
        systematic,
        float(np.linalg.norm(error) / (np.linalg.norm(mean) or np.nan)),
    )


def visible(omega: np.ndarray, spectra: np.ndarray, brightest: float) -> tuple[float, float]:
    lit = omega[np.abs(spectra).max(axis=0) >= VISIBLE * brightest]
    if len(lit) < 2:
        return omega[0], omega[-1]
    margin = 0.08 * np.ptp(lit)
    return max(omega[0], lit[0] - margin), min(omega[-1], lit[-1] + margin)


def spectral_map(
    spectra: Spectra, title: str, peaks: Sequence[Measured] = (), style: Style = USUAL
) -> Figure:
    path, omega, values = spectra.path, spectra.omega, spectra.mean[spectra.path.order]
    # A Bragg peak would leave all else black.
    brightest = max(min(values.max(), 1.5 * np.quantile(values.max(axis=1), 0.8)), 1e-12)
    brightest = max(values.max(), brightest) if style.log else brightest
    figure = Figure(figsize=(7.2, 4.8), layout="constrained")
    axes, colors = figure.subplots(), map_colors(values.min(), brightest, style)
    for x, rows in path.stretches():
        mesh = axes.pcolormesh(x, omega, values[rows].T, shading="gouraud", rasterized=True, **colors)
    shown = np.array(visible(omega, values, brightest))
    for number, points in enumerate(peaks):
        energies, errors = points.columns["energy"], points.columns["error"]
        marks, label = f"c{MARKERS[number % len(MARKERS)]}", plain(points.name)
        axes.errorbar(path.place(points), energies, errors, fmt=marks, mec="k", capsize=2, label=label)
        shown = np.append(shown, np.clip(1.05 * energies, omega[0], omega[-1]))
        axes.legend(loc="upper right", fontsize="small")
    path.mark(axes)
    axes.set(ylabel=spectra.omega_label, ylim=style.energy_range or (shown.min(), shown.max()), title=title)
    figure.colorbar(mesh, label=spectra.label, extend=beyond(values, colors))
    return figure


def _band(axes: Axes, x: np.ndarray, mean: np.ndarray, error: np.ndarray, label: str | None = None) -> None:
    (line,) = axes.plot(x, mean, linewidth=1.2, label=label)
    axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.25, linewidth=0)


def _chosen(path: Path, most: int) -> np.ndarray:
    """On a path of legs, the corners and then the middles of the legs."""
    order = path.order
    if legs := path.legs:
        distinct = {path.names[index]: index for index in order[legs.corners][::-1]}
        corners = thinned(np.sort(list(distinct.values())), most)
        middles = np.setdiff1d((legs.corners[:-1] + legs.corners[1:]) // 2, legs.corners)
        return np.union1d(corners, thinned(order[middles], most - len(corners)))
    return thinned(order[: max(most, len(order) // 2 + 1)] if path.mirrored else order, most)


def line_shapes(
    spectra: Spectra, correlators: Sequence[Correlator], title: str, style: Style = USUAL
) -> Figure:
    """Beside C(t), if there are correlators."""
    chosen = _chosen(spectra.path, MOST_LINES)
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.subplot_mosaic("RS;IS" if correlators else "S")
    for index in chosen:
        _band(axes["S"], spectra.omega, spectra.mean[index], spectra.error[index], spectra.path.names[index])
        if correlators:
            each = correlators[index]
            # The estimate is of the windowed C, so late times may be off by much more.
            weights = window(each.t, each.t[-1])
            size = np.sqrt(np.mean((weights * np.hypot(each.real.mean, each.imag.mean)) ** 2)) / weights
            for panel, name, part in ("R", "Re", each.real), ("I", "Im", each.imag):
                _band(axes[panel], each.t, part.mean, np.hypot(part.error, spectra.systematic * size))
                axes[panel].set(ylabel=f"{name} $C^{{{each.component}}}(t)$", xlim=(0, each.t[-1]))
            axes["I"].set_xlabel("$t$ (model units)")
    shown = visible(spectra.omega, spectra.mean[chosen], np.median(spectra.mean[chosen].max(axis=1)))
    axes["S"].set(xlabel=spectra.omega_label, ylabel=spectra.label, xlim=style.energy_range or shown)
    if style.log:
        top = max(spectra.mean[chosen].max(), 1e-12)
        axes["S"].set(yscale="log", ylim=style.color_range or (top / 1e3, 1.5 * top))
    axes["S"].legend(frameon=False)
    figure.suptitle(title)
    return figure


def cuts_with_peaks(spectra: Spectra, points: Measured, title: str, style: Style = USUAL) -> Figure:
    """A panel for each momentum that has measured peak energies."""
    index, _ = spectra.path.nearest(points)
    chosen = thinned(np.unique(index), MOST_CUTS)
    columns = min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure = Figure(figsize=(max(6, 3.4 * columns), 3.1 * rows + 0.5), layout="constrained")
    for place, i in enumerate(chosen, start=1):
        axes, here = figure.add_subplot(rows, columns, place), points.only(index == i).columns
        _band(axes, spectra.omega, spectra.mean[i], spectra.error[i], "calculated")
        top = np.full(len(here["energy"]), 1.08 * spectra.mean[i].max())
        axes.errorbar(here["energy"], top, xerr=here["error"], fmt="kv", label="measured peak")
        shown = np.append(visible(spectra.omega, spectra.mean[[i]], spectra.mean[i].max()), here["energy"])
        axes.set(
            title=spectra.path.names[i],
            xlabel=spectra.omega_label,
            xlim=style.energy_range or (shown.min(), shown.max()),
        )
    figure.axes[0].legend(frameon=False, fontsize="small")
    figure.supylabel(spectra.label)
    figure.suptitle(title)
    return figure
