"""What a program's own file says besides its table."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

Ranges = Mapping[str, float | tuple[float, float]]
"""For each integrated axis, by its heading, the width of a bin or the two ends of its range."""


class Contents(NamedTuple):
    lines: list[str]
    """An instrument's header is replaced by empty lines, so that messages give the right line numbers."""
    program: str = ""
    """The name of the format, if it was recognized."""
    header: tuple[str, ...] = ()
    masses: Mapping[str, float] = MappingProxyType({})
    """The sample's `mass` in mg and `molar_mass` in g/mol, if the header has them."""
    ranges: Ranges = MappingProxyType({})
