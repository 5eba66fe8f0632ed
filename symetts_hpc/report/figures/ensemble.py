"""Figures of the samples themselves: sectors, bond dimensions, and averages across the points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from symetts_hpc.analysis.results import Sector, Truncation
from symetts_hpc.calculation.averages import Statics
from symetts_hpc.calculation.point import Point
from symetts_hpc.job import Job
from symetts_hpc.report.figures.spectra import MARKERS, plain
from symetts_hpc.report.laboratory import conditions, units
from symetts_hpc.report.measured.points import Measured

MOST_LABELS = 10


def sectors(point: Point, found: list[Sector], mean_energy: float, title: str) -> Figure:
    """The paper's three panels: each sector's energy, the same in units of temperature, and its size."""
    labels = np.array([sector.label for sector in found])
    energies = np.array([sector.energy.mean for sector in found])
    errors = np.array([sector.energy.error for sector in found])
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    absolute, thermal, sizes = panels = figure.subplots(1, 3, sharex=True)
    absolute.errorbar(labels, energies, errors, fmt="o", markersize=4)
    absolute.axhline(mean_energy, color="gray", linestyle="--", label=r"$\langle E\rangle$")
    absolute.set_ylabel("$E$ (model units)")
    absolute.ticklabel_format(axis="y", useOffset=False)
    absolute.legend(frameon=False)
    thermal.errorbar(
        labels, point.beta * (energies - mean_energy), point.beta * errors, fmt="o", markersize=4
    )
    thermal.axhline(0, color="gray", linestyle="--")
    thermal.set_ylabel(r"$\beta\,(E - \langle E\rangle)$")
    sizes.bar(labels, [sector.samples for sector in found])
    sizes.set_ylabel("samples")
    sizes.yaxis.set_major_locator(MaxNLocator(integer=True))
    sizes.set_xticks(np.arange(labels[0], labels[-1] + 1, 1 + np.ptp(labels) // 8))
    for axes in panels:
        axes.set_xlabel(r"$S_\mathrm{tot}$" if point.symmetry == "su2" else r"$S^z_\mathrm{tot}$")
    figure.suptitle(title)
    return figure


def bond_dimensions(point: Point, truncation: Truncation, title: str) -> Figure:
    assert point.dynamics is not None
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    bonds, weight = panels = figure.subplots(1, 2, sharex=True)
    bonds.plot(truncation.stages, truncation.bond_states, label=r"$\bar D$, states")
    if point.symmetry == "su2":
        bonds.plot(truncation.stages, truncation.bond_multiplets, label=r"$\bar D^*$, multiplets")
    bonds.set(ylabel="largest bond dimension", ylim=(0, None))
    weight.plot(truncation.stages, truncation.discarded_weight)
    weight.set(ylabel="discarded weight", ylim=(0, None))
    for axes in panels:
        axes.set(
            xlabel=point.dynamics.solver.stage.axis,
            xlim=(0, truncation.stages[-1]),
        )
        if truncation.uncapped_until != truncation.stages[-1]:
            start = float(np.nan_to_num(truncation.uncapped_until))
            axes.axvspan(start, truncation.stages[-1], color="tab:red", alpha=0.12, label="max_bond reached")
    bonds.legend(frameon=False)
    figure.suptitle(title)
    return figure


def averages(job: Job, statics: list[Statics], axis: str, measured: Sequence[Measured] = ()) -> Figure:
    """Against `axis`, the field or the temperature, with a curve for each value of the other."""
    unit, values = units(job), conditions(job)
    x, ((other_name, other),) = values.pop(axis), values.items()
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    panels = dict(zip(Statics._fields, figure.subplots(2, 2, sharex=True).flat, strict=True))
    for value in np.unique(other):
        chosen = sorted(np.flatnonzero((other == value) & np.isfinite(x)), key=lambda number: x[number])
        label = f"{value:.4g} {unit[other_name].name}" if job.scale else f"{other_name} {value:.4g}"
        for name, axes in panels.items():
            pairs = np.reshape([getattr(statics[number], name)[:2] for number in chosen], (-1, 2))
            means, errors = pairs.T * unit[name].factor
            shown = label if name == "energy" and len(set(other)) <= MOST_LABELS else None
            axes.errorbar(x[chosen], means, errors, fmt="o-", markersize=3, linewidth=1.2, label=shown)
    for number, points in enumerate(measured):
        data = (points.columns[name] for name in (axis, points.quantity, "error"))
        marker = MARKERS[number % len(MARKERS)]
        panels[points.quantity].errorbar(*data, fmt=f"k{marker}", ms=4, mfc="none", label=plain(points.name))
    for name, axes in panels.items():
        axes.set_ylabel(f"{name.replace('_', ' ')} ({unit[name].name})")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small")
    if np.abs(panels["magnetization"].get_ylim()).max() < 1e-4:
        panels["magnetization"].set_ylim(-0.05, 0.05)  # zero, but for truncation
    figure.supxlabel(f"{axis} ({unit[axis].name})", fontsize="medium")
    return figure
