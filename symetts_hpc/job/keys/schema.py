"""The tables and keys of a job file, each with its validator. docs/job-file.md says what they mean.

A key that is None was not typed, and gets its default later, since that depends on other keys.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.evolution import TOLERANCE
from symetts_hpc.calculation.point import Component, Wave
from symetts_hpc.calculation.polarization import Polarization
from symetts_hpc.errors import BadKey
from symetts_hpc.job.keys import instrument, paths, values
from symetts_hpc.job.keys.couplings import (
    Exchange,
    FourSpins,
    Link,
    anisotropy_list,
    coupling_list,
    field_list,
    g_factor,
    g_tensor_list,
    link_list,
    plaquette_list,
    spin,
)
from symetts_hpc.job.keys.orientations import Operation, operations
from symetts_hpc.job.keys.values import choice, one_or_more, real, suggestion, whole
from symetts_hpc.methods.catalogue import METHODS, SOLVERS
from symetts_hpc.methods.sampling.markov_chain import COLLAPSES
from symetts_hpc.models.axes import SYMMETRIES, SymmetryName
from symetts_hpc.models.crystal import FormFactor, Ion, Lattice, Vector
from symetts_hpc.models.lattices import LATTICES, Pair
from symetts_hpc.models.units import Quantity

THERMAL_METHODS = [name for name, kind in METHODS.items() if not kind.finds_ground_states]
"""The values of ensemble.method. The other methods follow from temperature = 0 or sites = "infinite"."""

Energy = Annotated[Quantity | None, PlainValidator(values.energy)]
Energies = Annotated[tuple[Quantity, ...] | None, PlainValidator(values.energies)]
Direction = Annotated[Vector | None, PlainValidator(values.direction)]
FieldDirection = Annotated[Vector | str | None, PlainValidator(values.field_direction)]
Resolution = Annotated[instrument.Resolution | None, PlainValidator(instrument.resolution)]
Time = Annotated[float | None, PlainValidator(real(limits.SHORTEST_TIME))]
spin_component = choice(*get_args(Component))
_axes = values.two_steps(values.pair, "[[1, 0], [0.5, 0.866]]")
_plane = values.two_steps(values.vector, "[[1, 0, 0], [0, 1, 0]]")
powder_momenta = values.numbers(real(0, limits.MOMENTUM), limits.MOMENTA)


def _for_each_spin(item: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(one_or_more(item, limits.CELL_SPINS))


def _by_dimension(item: Callable[[Any, bool], Any]) -> PlainValidator:
    """Wrap a validator whose second argument says whether the model is a plane."""
    return PlainValidator(lambda value, info: item(value, bool(info.context)))


def _means_infinite(value: Any) -> bool:
    return str(value).strip().lower() in ("infinite", "inf", "infinity", "∞")


def _cells(value: Any) -> tuple[int | str, int]:
    def count(each: Any) -> int | str:
        return "infinite" if _means_infinite(each) else whole(1, limits.SITES)(each)

    expected = "the length and the width of a plane, such as [16, 4]; a chain takes sites"
    length, width = values.exactly(2, count, expected)(value)
    if width == "infinite":
        raise ValueError('only the length can be infinite, as in ["infinite", 4]')
    return length, width


def _periodic(value: Any, plane: bool) -> bool | tuple[bool, bool]:
    return values.along_axes(values.boolean, plane)(value)


def _positions(value: Any, plane: bool) -> tuple:
    return values.axes_or_more(real(), plane, limits.CELL_SPINS)(value)


def _sites(value: Any) -> int | str:
    if _means_infinite(value):
        return "infinite"
    if isinstance(value, str) and not value.strip().isdigit():
        raise ValueError('expected a whole number, or "infinite"')
    return whole(2, limits.SITES, ' (or "infinite")')(value)


class Table(BaseModel):
    """A table of the job file. Its `model_fields_set` holds the keys that the user typed."""

    model_config = ConfigDict(extra="forbid", frozen=True, alias_generator=str.lower, defer_build=True)


class Model(Table):
    name: Annotated[str, PlainValidator(choice("xxz", "diamond_chain", "azurite", *LATTICES, "custom"))]
    sites: Annotated[int | Literal["infinite"] | None, PlainValidator(_sites)] = None
    cells: Annotated[tuple[int | Literal["infinite"], int] | None, PlainValidator(_cells)] = None
    periodic: Annotated[bool | tuple[bool, bool] | None, _by_dimension(_periodic)] = None
    field: Energies = None
    field_direction: FieldDirection = None
    g: Annotated[float | tuple[float, ...] | None, PlainValidator(g_factor)] = None
    J: Energy = None
    delta: Annotated[float | None, PlainValidator(real())] = None
    J1: Energy = None
    J2: Energy = None
    J3: Energy = None
    Jm: Energy = None
    spins: Annotated[tuple[float, ...] | None, _for_each_spin(spin)] = None
    couplings: Annotated[tuple[Exchange, ...] | None, _by_dimension(coupling_list)] = None
    plaquettes: Annotated[tuple[FourSpins, ...] | None, _by_dimension(plaquette_list)] = None
    anisotropy: Annotated[tuple[Any, ...] | None, PlainValidator(anisotropy_list)] = None
    rhombic: Annotated[tuple[Quantity, ...] | None, _for_each_spin(values.energy)] = None
    local_fields: Annotated[tuple[tuple[Quantity, ...], ...] | None, PlainValidator(field_list)] = None
    g_tensors: Annotated[tuple[Any, ...] | None, PlainValidator(g_tensor_list)] = None
    positions: Annotated[tuple[float | Pair, ...] | None, _by_dimension(_positions)] = None
    axes: Annotated[tuple[Pair, Pair] | None, PlainValidator(_axes)] = None


class Ensemble(Table):
    method: Annotated[str, PlainValidator(choice(*THERMAL_METHODS))] = "symetts"
    symmetry: Annotated[SymmetryName, PlainValidator(choice(*SYMMETRIES))] = "u1"
    beta: Annotated[tuple[float, ...] | None, PlainValidator(values.numbers(real(0), limits.POINTS))] = None
    temperature: Energies = None
    samples: Annotated[int, PlainValidator(whole(1, limits.SAMPLES))] = 1
    seed: Annotated[int, PlainValidator(whole(0, limits.SEED))] = 0
    collapse: Annotated[str, PlainValidator(choice(*COLLAPSES))] = "mixed"
    chains: Annotated[int, PlainValidator(whole(1, limits.CHAINS))] = 8
    warmup: Annotated[int, PlainValidator(whole(0, limits.WARMUP))] = 10


class Trotter(Table):
    step: Time = None
    order: Annotated[int | None, PlainValidator(values.order)] = None
    cutoff: Annotated[float | None, PlainValidator(real(0, 0.5))] = None
    max_bond: Annotated[int | None, PlainValidator(whole(1, limits.BOND))] = None


class RealTime(Trotter):
    t_max: Time = None
    measure_every: Time = None
    backward_ancillas: Annotated[bool | None, PlainValidator(values.boolean)] = None


class StructureFactor(Table):
    components: Annotated[tuple[Component, ...] | None, PlainValidator(one_or_more(spin_component, 3))] = None
    k: Annotated[tuple[float | Pair, ...] | paths.Zone | None, _by_dimension(paths.k_path)] = None
    q: Annotated[tuple[Vector, ...] | None, PlainValidator(paths.q_path)] = None
    transform: Annotated[Wave | None, PlainValidator(choice(*get_args(Wave)))] = None
    source: Annotated[Literal["all", "center"], PlainValidator(choice("all", "center"))] = "all"
    elastic: Annotated[bool, PlainValidator(values.boolean)] = True
    solver: Annotated[str, PlainValidator(choice(*SOLVERS))] = "time"
    powder: Annotated[tuple[float, ...] | None, PlainValidator(powder_momenta)] = None
    q_perpendicular: Annotated[tuple[float, float] | None, PlainValidator(values.pair)] = None


class Chebyshev(Table):
    moments: Annotated[int | None, PlainValidator(whole(2, limits.MOMENTS))] = None
    broadening: Time = None


class Neutrons(Table):
    lattice: Annotated[Lattice | None, PlainValidator(values.lattice)] = None
    chain: Direction = None
    plane: Annotated[tuple[Vector, Vector] | None, PlainValidator(_plane)] = None
    positions: Annotated[tuple[Vector, ...] | None, PlainValidator(values.vectors)] = None
    ions: Annotated[tuple[Ion | FormFactor, ...] | None, _for_each_spin(instrument.ion)] = None
    z_axis: Direction = None
    x_axis: Direction = None
    resolution: Resolution = None
    q_resolution: Annotated[float | None, PlainValidator(real(0, limits.MOMENTUM))] = None
    orientations: Annotated[tuple[Operation, ...] | None, PlainValidator(operations)] = None
    both_chains: Annotated[bool, PlainValidator(values.boolean)] = False
    polarization: Annotated[tuple[Polarization, ...] | None, PlainValidator(instrument.polarizations)] = None
    vertical: Direction = None


class Interchain(Table):
    zJ: Energy = None
    couplings: Annotated[tuple[Link, ...] | None, PlainValidator(link_list)] = None


class Accuracy(Table):
    tolerance: Annotated[float, PlainValidator(real(limits.LOWEST_TOLERANCE, 0.3))] = TOLERANCE


class JobFile(Table):
    model: Model
    interchain: Interchain = Interchain()
    ensemble: Ensemble
    imaginary_time: Trotter = Trotter()
    real_time: RealTime = RealTime()
    structure_factor: StructureFactor | None = None
    chebyshev: Chebyshev = Chebyshev()
    neutrons: Neutrons = Neutrons()
    accuracy: Accuracy = Accuracy()


TABLES = {name: (get_args(kind) or [kind])[0] for name, kind in JobFile.__annotations__.items()}
"""The class of each table, by its name. `get_args` takes the class out of an optional table's type."""


AnyTable = TypeVar("AnyTable", bound=Table)


def _is_plane(model: Any) -> bool:
    """Whether the unchecked table [model] describes a plane, whose offsets and momenta are pairs."""
    return isinstance(model, dict) and ("cells" in model or values.word(str(model.get("name"))) in LATTICES)


def validate(tables: dict[str, Any]) -> JobFile:
    return validated(JobFile, tables, plane=_is_plane(tables.get("model")))


def validated(kind: type[AnyTable], table: Any, place: str = "", plane: bool = False) -> AnyTable:
    """Check each key on its own, and raise BadKey for the fault that is most helpful to report.

    For a table that is not part of `JobFile`, `place` is its dotted key, such as "data.2".
    """
    try:
        return kind.model_validate(table, context=plane)
    except ValidationError as failure:
        # A misspelt key is both unknown and missing, and "unknown" is the more helpful message.
        ranks = {"value_error": 0, "extra_forbidden": 1}
        error = min(failure.errors(), key=lambda error: ranks.get(error["type"], 2))
    path = ([place] if place else []) + [str(name) for name in error["loc"]]
    keys = (kind if place else TABLES.get(path[0], kind)).model_fields
    heading = "[[data]]" if place.startswith("data") else f"[{path[0]}]"
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
    elif error["type"] == "extra_forbidden":
        reason = f"unknown key; {suggestion(path[1], keys)}" if place else _unknown(path)
    elif error["type"] == "missing":
        reason = f"missing; add it under {heading}" if path[1:] else f"missing; add a {heading} table"
    else:
        reason = f"expected one table, headed {heading}"
    if path[1:]:
        path[1] = next((key for key in keys if key.lower() == path[1]), path[1])
    raise BadKey(".".join(path), reason)


def _unknown(path: list[str]) -> str:
    """Explain an unknown key or table, and suggest what the user may have meant."""
    if path[0] == "model" and (reason := values.absent_term(path[-1])):
        return reason
    homes = [name for name, table in TABLES.items() if path[-1] in map(str.lower, table.model_fields)]
    if homes:
        return "this key belongs under " + " or ".join(f"[{name}]" for name in homes)
    if len(path) == 1:
        return f"unknown table; {suggestion(path[0], [*TABLES, 'parameters', 'data', 'fit'])}"
    return f"unknown key; {suggestion(path[1], TABLES[path[0]].model_fields)}"
