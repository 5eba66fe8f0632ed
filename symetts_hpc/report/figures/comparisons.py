"""Figures that compare measured data with a model: curves with residuals below, and maps side by side."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from symetts_hpc.measured.comparison import ALIKE, Comparison, abscissa, groups, is_map, momentum_axis
from symetts_hpc.measured.points import Measured, merged
from symetts_hpc.measured.terms import PART
from symetts_hpc.report.figures import drawing
from symetts_hpc.report.figures.drawing import Picture
from symetts_hpc.report.figures.forms import FORMS, Form
from symetts_hpc.report.style import Style

MOST_MAPS = 6
DASHES = "--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 4)), (0, (1, 4))
_NAMES = {"energy": r"$\hbar\omega$", "q": "$|Q|$", "h": "$H$", "l": "$L$"}

Group = tuple[dict[str, float], np.ndarray]
"""The values that the rows of one curve or cut have in common, by column, and the indices of those rows."""


def _name(points: Measured, column: str) -> str:
    if column == "k":
        return "$k$" if points.momenta == ["k"] else "$K$"
    return _NAMES.get(column, column.replace("_", " "))


def _label(points: Measured, column: str) -> str:
    return f"{_name(points, column)} ({points.unit(column)})"


def _described(points: Measured, shared: dict[str, float]) -> str:
    """A label for the values that a group of rows has in common, such as "k = 0.5 π, 14 T"."""
    has_vector = {"h", "k", "l"} <= shared.keys()
    parts = ["$Q$ = ({h:.3g}, {k:.3g}, {l:.3g})".format(**shared)] if has_vector else []
    for column, value in shared.items():
        name = _name(points, column)
        if column not in points.momenta:
            has_unit = points.has_units and column != "channel"
            parts.append(f"{value:.4g} {points.unit(column)}" if has_unit else f"{name} {value:.4g}")
        elif not has_vector:
            parts.append(f"{name} = {value:.3g}" + (r" $\pi$" if points.momenta == ["k"] else ""))
    return ", ".join(parts)


def _line_of(own: Comparison, axis: str, shared: dict[str, float]) -> Measured:
    """The rows of the model's line that belong to the group of rows with these shared values."""
    relative = {"field": ALIKE, "temperature": ALIKE}
    for theirs, rows in groups(own.line, axis):
        if all(
            np.isclose(theirs.get(name, x), x, relative.get(name, 0), 1.5e-3) for name, x in shared.items()
        ):
            return own.line.only(rows)
    return own.line.only(np.zeros(0, int))


def _draw(
    panels: Sequence[Axes], own: Comparison, axis: str, group: Group, dashes: dict[str, Any], **style: Any
) -> None:
    """Draw one group of rows and its model in the upper panel, and their difference in the lower one."""
    shared, rows = group
    points = own.points.only(rows)
    x, errors = points.columns[axis], np.nan_to_num(points.columns["error"])
    for axes, y in zip(panels, (points.values, points.values - own.model[rows]), strict=True):
        axes.errorbar(x, y, errors if errors.any() else None, **style, **drawing.OPEN_SYMBOLS)
    line = _line_of(own, axis, shared)
    along = line.columns[axis]
    # Peak positions become dashes if there is only one, or if several branches share an x.
    branches = points.quantity == "energy" and len(np.unique(along)) < max(len(along), 2)
    panels[0].plot(
        along, line.values, "_" if branches else "-", color=style["color"], linewidth=1.3, markersize=11
    )
    for name in (each for each in dashes if each in line.columns):
        panels[0].plot(along, line.columns[name], color=style["color"], linewidth=0.9, linestyle=dashes[name])


def _dashes(family: Sequence[Comparison]) -> dict[str, Any]:
    """A line style for each column that holds a part of the model."""
    names = dict.fromkeys(name for own in family for name in own.line.columns if name.startswith(PART))
    return dict(zip(names, cycle(DASHES)))


def _in_form(own: Comparison, form: Form) -> Comparison:
    """An inverse is not the sum of its parts, and so has none."""

    def converted(points: Measured, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return form.applied(values, points.columns["error"], points.columns, points.unit("field"))

    values, errors = converted(own.points, own.points.values)
    line = {
        name: each for name, each in own.line.columns.items() if form.power > 0 or not name.startswith(PART)
    }
    for name in [own.line.quantity, *(each for each in line if each.startswith(PART))]:
        line[name] = converted(own.line, line[name])[0]
    points = own.points.with_columns(**{own.points.quantity: values}, error=errors)
    return Comparison(points, converted(own.points, own.model)[0], replace(own.line, columns=line))


def _pair(figure: Any, points: Measured, axis: str, style: Style) -> list[Axes]:
    """Add a panel for data and model to a figure or subfigure, and one for the residuals below it."""
    top, bottom = panels = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    bottom.axhline(0, color="gray", linewidth=0.7)
    top.set_ylabel("intensity" if points.quantity == "intensity" else _label(points, points.quantity))
    bottom.set(xlabel=_label(points, axis), ylabel="data − model")
    if style.energy_range and "energy" in (axis, points.quantity):
        (top.set_xlim if axis == "energy" else top.set_ylim)(*style.energy_range)
    if style.log and points.quantity == "intensity":
        top.set_yscale("log")
    return list(panels)


def curves(family: Sequence[Comparison], axis: str, style: Style) -> Figure:
    """Draw files of one quantity, with a colour for each field or temperature, and a marker for each file.

    If each file holds one curve, and some would share a colour, each file gets a colour of its own.
    """
    first, figure = family[0].points, drawing.new_figure(7, 5.4)
    panels, other = _pair(figure, first, axis, style), "temperature" if axis == "field" else "field"
    parts = [(number, group) for number, own in enumerate(family) for group in groups(own.points, axis)]
    values = merged(np.array([shared.get(other, 0.0) for _, (shared, _) in parts]), ALIKE)
    palette, handles, dashes = drawing.Palette(values), {}, _dashes(family)
    distinct = {(number, value) for (number, _), value in zip(parts, values, strict=True)}
    color_by_file = len(distinct) == len(family) > len(palette.values)
    for (number, group), value in zip(parts, values.tolist(), strict=True):
        points, marker = family[number].points, drawing.marker(number)
        color = f"C{number}" if color_by_file else palette(value)
        _draw(panels, family[number], axis, group, dashes, color=color, marker=marker)
        label = [_described(points, {other: value})] if other in group[0] else []
        if color_by_file or not label:
            label.append(drawing.plain(points.name))
        handles[", ".join(label)] = Line2D([], [], color=color, marker=marker, markerfacecolor="none")
    handles = handles if palette.has_labels else {}
    handles |= {
        name.removeprefix(PART): Line2D([], [], color="k", lw=0.9, ls=each) for name, each in dashes.items()
    }
    if handles:
        panels[0].legend(handles.values(), handles.keys(), frameon=False)
    palette.add_bar(figure, panels, _label(first, other))
    x = np.concatenate([own.points.columns[axis] for own in family])
    if first.is_curve:
        drawing.scale_axes(panels[:1], x, axis == "temperature", style)
    if dashes and panels[0].get_yscale() == "log":  # A part may fall exponentially.
        values = np.concatenate([own.points.values for own in family])
        panels[0].set_ylim(
            np.nanmin(values[values > 0], initial=np.nanmax(values)) / 30, 2 * np.nanmax(values)
        )
    return figure


def cuts(own: Comparison, style: Style) -> Figure:
    """Draw a few scans of measured intensities, each in its own pair of panels."""
    axis = "energy" if is_map(own.points) else abscissa(own.points)
    chosen = drawing.spread(list(groups(own.points, axis)), drawing.MOST_CUTS)
    columns = min(len(chosen), 3)
    rows = math.ceil(len(chosen) / columns)
    figure = drawing.new_figure(max(6.5, 3.8 * columns), 3.9 * rows + 0.3)
    cells = figure.subfigures(rows, columns, squeeze=False).ravel()
    for cell, group in zip(cells, chosen, strict=False):
        panels = _pair(cell, own.points, axis, style)
        _draw(panels, own, axis, group, {}, color="C0", marker="o")
        panels[0].set_title(_described(own.points, group[0]), fontsize="medium")
    return figure


def maps(own: Comparison, shared: dict[str, float], rows: np.ndarray, style: Style) -> Figure:
    """Draw the measured map, the model and their difference on the measured bins. An empty bin is grey."""
    points, axis = own.points.only(rows), momentum_axis(own.points)
    (x, across), (y, up) = (
        np.unique(merged(points.columns[name], 0, 1e-3 * np.ptp(points.columns[name])), return_inverse=True)
        for name in (axis, "energy")
    )
    counts, grids = np.zeros((len(y), len(x))), np.zeros((2, len(y), len(x)))
    np.add.at(counts, (up, across), 1)
    for grid, values in zip(grids, (points.values, own.model[rows]), strict=True):
        np.add.at(grid, (up, across), values)
    measured, computed = grids / np.where(counts, counts, np.nan)
    colors = drawing.map_colors(0, max(float(np.nanquantile(grids[:, counts > 0], 0.995)), 1e-300), style)
    figure = drawing.new_figure(11.5, 4.2, _described(points, shared))
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    reach = float(np.nanquantile(np.abs(measured - computed), 0.99)) or 1.0
    drawn = {
        "measured": (measured, colors),
        "computed": (computed, colors),
        "data − model": (measured - computed, {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}),
    }
    meshes = []
    for axes, (title, (grid, own_colors)) in zip(panels, drawn.items(), strict=True):
        meshes.append(axes.pcolormesh(x, y, grid, shading="nearest", rasterized=True, **own_colors))
        axes.set(title=title, xlabel=_label(points, axis), facecolor="0.8")
    panels[0].set(ylabel=_label(points, "energy"), ylim=style.energy_range)
    label = _label(points, "intensity")
    figure.colorbar(meshes[0], ax=panels[:2], label=label, extend=drawing.beyond(measured, colors), pad=0.02)
    figure.colorbar(meshes[2], ax=panels[2])
    return figure


def of_spectrum(own: Comparison, name: str, caption: str, style: Style) -> Iterator[Picture]:
    """The figures of one file of intensities: its maps, if it holds any, and its cuts."""
    if is_map(own.points):
        sheets = groups(own.points, momentum_axis(own.points), "energy")
        filled = [(shared, rows) for shared, rows in sheets if is_map(own.points.only(rows))]
        for number, (shared, rows) in enumerate(drawing.spread(filled, MOST_MAPS), start=1):
            suffix = f"-{number}" if number > 1 else ""
            yield Picture(f"{name}-map{suffix}", caption, maps(own, shared, rows, style))
    yield Picture(name, caption, cuts(own, style))


def of_curves(comparisons: Iterable[Comparison], prefix: str, style: Style) -> Iterator[Picture]:
    """One figure for each measured quantity, x axis and form, which all files of that kind share."""
    families: dict[tuple[str, str, bool], list[Comparison]] = {}
    for own in comparisons:
        families.setdefault((own.points.quantity, abscissa(own.points), own.points.arbitrary), []).append(own)
    for (quantity, axis, arbitrary), family in families.items():
        what = "peak positions" if quantity == "energy" else quantity.replace("_", " ")
        names = ", ".join(dict.fromkeys(own.points.name for own in family))
        caption = f"The {what} of {names} as symbols, and the model as lines."
        caption += " Broken lines are its parts." * bool(_dashes(family))
        start = prefix + "-unscaled" * (arbitrary and (quantity, axis, False) in families)
        yield Picture(
            f"{start}-{what.replace(' ', '-')}-against-{axis}", caption, curves(family, axis, style)
        )
        for form in FORMS.get(quantity, ()) if axis == "temperature" else ():
            converted = [_in_form(own, form) for own in family]
            if converted := [own for own in converted if np.isfinite(own.points.values).any()]:
                figure = curves(
                    converted,
                    axis,
                    style if form.power > 0 else replace(style, log_axes=style.log_axes or "none"),
                )
                figure.axes[0].set_ylabel(form.label(family[0].points.unit(quantity)))
                yield Picture(
                    f"{start}-{form.name}-against-{axis}", f"The {what} of {names}, in another form.", figure
                )
