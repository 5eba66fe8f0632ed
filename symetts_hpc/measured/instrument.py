"""How a spectrum was measured: its masks, its polarized channels, and its resolution."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.job.keys.data import Channel
from symetts_hpc.job.keys.instrument import Resolution
from symetts_hpc.measured import units
from symetts_hpc.measured.points import Context, Measured
from symetts_hpc.measured.ranges import axis_named, extent_of
from symetts_hpc.models.units import Quantity


def size_of_q(points: Measured, context: Context) -> np.ndarray:
    """|Q| of each row in 1/Å. A job without a crystal has |k| in its place."""
    momenta = np.transpose([points.columns[name] for name in points.momenta])
    if len(points.momenta) == 1:
        return np.abs(momenta[:, 0])
    q = momenta @ context.reciprocal.T if context.reciprocal is not None else None
    if q is None:
        raise ValueError("|Q| is not known; give the lattice under [neutrons]")
    return np.linalg.norm(q, axis=1)


def masked(points: Measured, context: Context, notes: list[str]) -> Measured:
    """Leave out the rows within all the ranges of any one mask."""
    hidden = np.zeros(len(points), bool)
    for number, mask in enumerate(points.entry.mask, start=1):
        inside = np.ones(len(points), bool)
        for text, typed in mask.items():
            heading = axis_named("mask", text, "field", "temperature")
            low, high = sorted(extent_of("mask", heading, typed, context))
            if heading.name == "q" and points.momenta:
                values = size_of_q(points, context)
            elif (values := points.columns.get(heading.name)) is None:  # type: ignore[assignment]
                raise ValueError(f"mask: it has no column of {heading.text}; use {', '.join(points.axes)}")
            margin = 1e-9 * max(abs(low), abs(high))
            inside &= (low - margin <= values) & (values <= high + margin)
        if not inside.any():
            notes.append(f"mask {number} covers no row.")
        hidden |= inside
    if hidden.all():
        raise ValueError("the masks cover all its rows")
    return points.only(~hidden) if hidden.any() else points


def with_channels(points: Measured, stated: Sequence[Channel | None], notes: list[str]) -> Measured:
    """Attach what each polarized channel has measured, as [[data]] or else the file's header says."""
    typed = points.entry.polarization
    if typed and points.is_curve:
        raise ValueError("polarization goes with a spectrum, and it holds none; remove that key")
    if "channel" not in points.columns:
        if not typed:
            return points
        points = points.with_columns(channel=np.ones(len(points)))
    numbers = np.unique(points.columns["channel"])
    if numbers[0] < 1 or (numbers % 1).any() or numbers[-1] > 100:
        raise ValueError("its channels must be numbered 1, 2, 3 and so on")
    if typed:
        if len(typed) not in (len(numbers), numbers[-1]):
            raise ValueError(
                f'it has {len(numbers)} channels; list as many under polarization, with "" to skip one'
            )
        listed = numbers.astype(int).tolist() if len(typed) == len(numbers) else range(1, len(typed) + 1)
        channels = {number: each for number, each in zip(listed, typed, strict=True) if each}
        if not (rows := np.isin(points.columns["channel"], list(channels))).any():
            raise ValueError("polarization skips all its channels")
        return replace(points.only(rows), channels=channels)
    channels = {number: each for number, each in enumerate(stated, start=1) if each}
    if channels.keys() >= set(numbers.tolist()):
        notes.append(f"by its header, its channels are {', '.join(map(str, channels.values()))}. Check that.")
        return replace(points, channels=channels)
    return points


def widths_at(energies: np.ndarray, resolution: Resolution | None, has_units: bool) -> np.ndarray | None:
    """The resolution at each energy, in the unit of the figures, if it is given as pairs."""
    if resolution is None or isinstance(resolution, Quantity):
        return None
    pairs = [
        [units.in_figure_units("energy", "resolution", x, has_units, None) for x in own] for own in resolution
    ]
    return np.interp(energies, *np.transpose(sorted(pairs)))


def ignored_by_a_report(points: Measured) -> Iterator[str]:
    """Warnings for what only a fit takes into account."""
    if points.spans or points.energy_width:
        yield f"{points.name}: a run is drawn at the centres of its bins. Only a fit integrates over them."
    if "channel" in points.columns and not points.channels:
        yield f"{points.name}: its channels are not described, so they are drawn beside the whole intensity."
