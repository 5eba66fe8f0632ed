"""The data figures of Bruognolo, von Delft and Weichselbaum, from any runs that fit them."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from symetts_hpc.report.paper import azurite, dynamics, statics
from symetts_hpc.report.paper.library import Entry

DPI = 110
FIGURES: dict[str, tuple[Callable[[list[Entry]], Figure | None], str]] = {
    "ergodicity": (statics.ergodicity, "ergodicity_z, ergodicity_random and ergodicity_mixed"),
    "sectors-u1": (statics.u1_sectors, "sectors_u1"),
    "sectors-su2": (statics.su2_sectors, "sectors_su2"),
    "xx-chain": (dynamics.xx_chain, "xx_paper"),
    "heisenberg-spectrum": (dynamics.heisenberg_spectrum, "heisenberg_su2"),
    "heisenberg-bonds": (
        dynamics.heisenberg_bonds,
        "heisenberg_su2, heisenberg_u1 or heisenberg_purification",
    ),
    "table-1": (dynamics.table, "heisenberg_su2, heisenberg_u1 or heisenberg_purification"),
    "azurite-magnetization": (azurite.magnetization, "azurite_magnetization"),
    "azurite-maps": (azurite.maps, "azurite_infinite, azurite_maps, or azurite_paper and azurite_ground"),
    "azurite-cuts": (azurite.cuts, "azurite_infinite, azurite_maps, or azurite_paper and azurite_ground"),
    "chebyshev": (dynamics.chebyshev, "xx_chebyshev"),
    "cpu-time": (azurite.cpu_time, "azurite_timing and azurite_timing_metts"),
}
"""How each is drawn, and the examples that compute it."""


def draw(entries: list[Entry], directory: Path) -> dict[str, Path]:
    written = {}
    for name, (make, _) in FIGURES.items():
        if figure := make(entries):
            directory.mkdir(parents=True, exist_ok=True)
            written[name] = directory / f"{name}.png"
            figure.savefig(written[name], dpi=DPI)
    return written
