"""Finds what each polarized channel of a triple-axis scan measured, from the commands in its header.

A command holds until another changes it, and each count makes one channel. An unknown command leaves all
channels undescribed.
"""

import re
from collections.abc import Sequence

import numpy as np

from symetts_hpc.job.keys.data import Channel
from symetts_hpc.measured.cells import NUMBER

ALIGNED = 0.95
"""A guide field counts as along an axis if that holds this share of it. The rest cancels stray fields.
The figure is a choice."""


def _channel(axis: str | None, flips: bool) -> Channel | None:
    return Channel(axis, "spin_flip" if flips else "non_spin_flip") if axis else None  # type: ignore[arg-type]


def of_polan(header: Sequence[str]) -> tuple[Channel | None, ...]:
    """From the lines POLAN of the ILL's format. With just one flipper on, the channel is a spin flip."""
    found, axis, flippers = [], None, dict[str, bool]()
    for line in header:
        if not line.lower().startswith("polan:") or not (words := re.findall(r"[^\s,=]+", line[6:].lower())):
            continue
        if words[0] == "co":
            found.append(_channel(axis, sum(flippers.values()) == 1))
        elif words[:2] == ["dr", "hx"] and len(numbers := list(filter(NUMBER.fullmatch, words))) == 3:
            field = np.abs(np.array(numbers, float))
            axis = "xyz"[field.argmax()] if field.max() > ALIGNED * np.linalg.norm(field) else None
        elif set(words) <= {"on", "of", "off", "f1", "f2"}:
            flippers |= dict.fromkeys(set(words) & {"f1", "f2"}, "on" in words)
        else:
            return ()
    return tuple(found)


def of_countfile(header: Sequence[str]) -> tuple[Channel | None, ...]:
    """From the lines countfile of SPICE. The flipper is on while a current flows in its guide coils."""
    found, axis, flips = list[Channel | None](), None, None
    for line in header:
        if not (match := re.fullmatch(r"#\s*countfile\s*=\s*(\S.*)", line.strip().lower())):
            continue
        first, *words = match[1].split()
        if first == "count":
            found.append(None if flips is None else _channel(axis, flips))
        elif first == "guide" and words:
            axis = {"parq": "x", "perpqh": "y", "perpq": "z"}.get(words[-1])
        elif first == "drive" and set(words[::2]) <= {"hguide", "vguide"}:
            flips = any(not re.fullmatch(r"off|[0.]+", each) for each in words[1::2])
        else:
            return ()
    return tuple(found)
