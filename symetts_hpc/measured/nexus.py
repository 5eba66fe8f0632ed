"""Reads the histograms that Mantid saves as NeXus: those of SaveMD, and those of SaveNexusProcessed."""

import io
import math
from typing import Any

import h5py
import numpy as np

from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured.headings import heading_of
from symetts_hpc.measured.instrument_file import Contents

MOST_BINS = 20_000_000
"""A larger histogram is refused before it is read, since its rows would take gigabytes."""
_HEADINGS = {
    "deltae": "energy (meV)",
    "deltae_inwavenumber": "energy (cm-1)",
    "momentumtransfer": "Q (1/A)",
    "|q|": "Q (1/A)",
    **{name: name.upper() for name in "hkl"},
}


def _text(value: Any) -> str:
    value = np.ravel(value)[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _array(group: h5py.Group, name: str) -> np.ndarray:
    """Only data within the file itself are read."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(name)
    if (dataset := group[name]).size > MOST_BINS or dataset.is_virtual or dataset.external:
        raise ValueError(f"its {name} is too large or lies in another file; save a cut or a slice")
    return np.asarray(dataset, float)


def _heading(name: str) -> str:
    if name.lower() in _HEADINGS or heading_of(name).direction:
        return _HEADINGS.get(name.lower(), name)
    raise ValueError(
        f"its axis {shorten(name)!r} is neither the energy, nor |Q|, nor a direction such as [H,0,0]"
    )


def _of_histogram(
    entry: h5py.Group, notes: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """The edges along each axis, the signal and its errors."""
    if "data" not in entry:
        raise ValueError("it is in version 1 of Mantid's SaveMD; load it there, and save it again")
    data = entry["data"]
    signal, errors = _array(data, "signal"), np.sqrt(np.abs(_array(data, "errors_squared")))
    names = _text(data["signal"].attrs["axes"]).split(":")
    edges = {_heading(_text(data[name].attrs["long_name"])): _array(data, name) for name in names}
    if "visual_normalization" in entry and _array(entry, "visual_normalization").ravel()[0] == 2:
        events = _array(data, "num_events")
        signal, errors = (each / np.where(events > 0, events, np.nan) for each in (signal, errors))
    if _text(entry.attrs.get("QConvention", "")) == "Crystallography":
        notes.append(
            "its Q is k_f − k_i, and ours is k_i − k_f. That matters only if Q and −Q scatter differently."
        )
    return edges, np.where(_array(data, "mask") if "mask" in data else 0, np.nan, signal), errors


def _of_spectra(entry: h5py.Group) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """The same for a workspace of spectra, whose axes may hold centres in place of edges."""
    data, found = entry["workspace"], {}
    signal, errors = _array(data, "values"), _array(data, "errors")
    if len(signal) == 1 and _text(data["axis2"].attrs["units"]) == "spectraNumber":
        signal, errors = signal[0], errors[0]
    for name in ("axis2", "axis1")[-signal.ndim :]:
        found[_heading(_text(data[name].attrs["units"]))] = edges = _array(data, name)
    if edges.shape == (signal.shape[-1] + 1,) and _text(data["axis1"].attrs.get("distribution", "1")) == "0":
        signal, errors = signal / np.diff(edges), errors / np.diff(edges)
    return found, signal, errors


def contents(data: bytes, notes: list[str]) -> Contents:
    """The bins that are not empty, as the lines of a table. Their widths become ranges to integrate over."""
    try:
        with h5py.File(io.BytesIO(data)) as file:
            if "MDHistoWorkspace" in file:
                axes, signal, errors = _of_histogram(file["MDHistoWorkspace"], notes)
            else:
                axes, signal, errors = _of_spectra(file["mantid_workspace_1"])
    except (OSError, LookupError, TypeError, AttributeError):
        raise ValueError(
            "this HDF5 file is damaged, or holds no histogram of Mantid; save one with SaveMD"
        ) from None
    centres, ranges = [], {}
    if len(axes) != signal.ndim or errors.shape != signal.shape:
        raise ValueError("its axes do not match its signal")
    for (name, x), count in zip(axes.items(), signal.shape, strict=True):
        if x.shape not in ((count,), (count + 1,)):
            raise ValueError(f"its bins of {name} differ between the spectra; rebin it in Mantid")
        centres.append(x if len(x) == count else (x[1:] + x[:-1]) / 2)
        if len(x) > count and math.isclose(np.diff(x).min(), np.diff(x).max(), rel_tol=0.01):
            ranges[name] = float(f"{np.diff(x).mean():.6g}")
    filled = np.nonzero(np.isfinite(signal) & np.isfinite(errors))
    columns = [
        *(x.round(6)[index] + 0.0 for x, index in zip(centres, filled, strict=True)),
        signal[filled],
        errors[filled],
    ]
    rows = ("\t".join(map(repr, row)) for row in np.transpose(columns)[:200_000].tolist())
    return Contents(["\t".join([*axes, "intensity", "error"]), *rows], "NeXus", ranges=ranges)
