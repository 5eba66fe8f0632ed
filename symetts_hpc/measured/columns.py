"""Chooses the columns of a table that are used, and gives advice if their meaning is unclear."""

from contextlib import suppress

from symetts_hpc.job.keys.data import Data
from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured import units
from symetts_hpc.measured.headings import CURVE_OF, CURVES, PLAIN_NAMES, Heading
from symetts_hpc.measured.points import Context
from symetts_hpc.measured.spreadsheet import Sheet

MOST_LISTED = 12
_ANY_SAMPLE = Data.model_validate({"file": "", "mass": "1 mg", "molar_mass": 1})


class Unclear(ValueError):
    """The headings do not say what the file holds. The reader adds `advice` to the message."""


def listed(headings: list[Heading]) -> str:
    texts = [repr(shorten(each.text)) for each in headings if each.text]
    more = f" and {len(texts) - MOST_LISTED} more" if len(texts) > MOST_LISTED else ""
    return ", ".join(texts[:MOST_LISTED]) + more


def _measured(headings: list[Heading]) -> str:
    """The name of the column that holds the measurement. In a table of peak positions, it is the energy."""
    found = [each for each in headings if each.name in (*CURVE_OF, "intensity")]
    has_energy = any(each.name == "energy" for each in headings)
    if has_energy:  # in a spectrum, a heading such as C or M may mean anything
        sure = {"intensity", *(each.name for each in found if each.rank <= 0 or _curve_in(each.unit))}
        found = [each for each in found if each.name in sure]
    if not found:
        if not has_energy:
            raise Unclear("no column holds a measured quantity")
        return "energy"
    rank = min(each.rank for each in found)
    best, *others = dict.fromkeys(each.name for each in found if each.rank == rank)
    if others:
        raise Unclear(f"it has both {best} and {others[0]}; choose one")
    return best


def choose(sheet: Sheet, context: Context) -> tuple[str, dict[str, int]]:
    """The name of the measured column, and the index of each column that is used, by its name."""
    filled = {i: each for i, each in enumerate(sheet.headings) if each.name and not sheet.is_blank(i)}
    has_values = any(each.name in (*CURVES, "intensity") for each in filled.values())
    measured = _measured(list(filled.values()) if has_values else sheet.headings)
    wanted = {measured, "error", "field", "temperature"}
    if measured in ("energy", "intensity"):
        wanted |= {"energy", *(context.momenta if context.momenta == ("q",) else "hkl")}
        wanted |= {each.name for each in sheet.headings if each.direction}
        wanted |= {"monitor"} if measured == "intensity" else set()
        wanted |= {"channel"} if context.is_polarized else set()
    else:  # beside a thermodynamic quantity, H is the field
        filled = {
            place: each._replace(name="field", rank=2) if each.name == "h" else each
            for place, each in filled.items()
        }
    places: dict[str, int] = {}
    for place, each in sorted(filled.items(), key=lambda pair: pair[1].rank):
        if each.name in wanted and each.of in ("", measured):
            first = filled[places.setdefault(each.name, place)]
            if places[each.name] != place and first.rank == each.rank:
                raise Unclear(f"two columns hold the {each.name}; keep one")
    if measured not in places:
        raise ValueError(f"the column of the {measured} is empty")
    return measured, places


def _curve_in(unit: str) -> str | None:
    """The thermodynamic quantity that can have this unit, if there is one."""
    for name in CURVES:
        with suppress(ValueError):
            units.curve_factor(name, unit, _ANY_SAMPLE)
            return name
    return None


def advice(sheet: Sheet) -> str:
    """List the headings that were found, and say how to name them. It never guesses what a column holds."""
    unknown = [each for each in sheet.headings if each.text and not each.name]
    found, example = f"Its headings are {listed(sheet.headings)}", '1 = "NAME", 2 = "NAME"'
    if not any(each.text for each in sheet.headings):
        found = f"It has {len(sheet.headings)} columns, and no row of headings"
    else:
        found += f", of which {listed(unknown)} mean nothing here" if 0 < len(unknown) <= MOST_LISTED else ""
        example = '"HEADING" = "NAME"'
    return (
        f"{found}. Under [[data]], choose the columns that you need, with columns = {{ {example} }}. A NAME "
        f'is one of {", ".join(PLAIN_NAMES)}, and may have a unit, as in "temperature (K)"'
    )
