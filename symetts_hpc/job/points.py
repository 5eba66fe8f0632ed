"""Making the points of a job, by checking its keys against each other and filling in the defaults."""

import math
from collections.abc import Sequence
from typing import Any

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.evolution import Overrides
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.point import Component, Dynamics, Point, Wave
from symetts_hpc.calculation.scattering import Scattering
from symetts_hpc.calculation.steps import step_dtype
from symetts_hpc.calculation.work import record_dtype
from symetts_hpc.errors import BadKey
from symetts_hpc.job.bulk import for_rpa, wrapped
from symetts_hpc.job.keys.schema import JobFile, Model, StructureFactor, Trotter
from symetts_hpc.job.magnets import Material
from symetts_hpc.job.model import betas
from symetts_hpc.job.momenta import momenta_of, zone_of
from symetts_hpc.job.neutrons import is_planar, scattering, usual_components
from symetts_hpc.job.symmetry import in_fields
from symetts_hpc.methods.catalogue import METHODS, SOLVERS
from symetts_hpc.methods.defaults import is_wide
from symetts_hpc.methods.preparations.ground_state import Dmrg
from symetts_hpc.models import presets
from symetts_hpc.models.axes import InField
from symetts_hpc.models.chain import Chain


def resolve_points(file: JobFile, material: Material) -> tuple[Point, ...]:
    """Return a point for each field and temperature, ordered by field and then by temperature."""
    ensemble = file.ensemble
    all_fields, all_betas = material.fields, betas(ensemble, material.scale)
    if len(all_fields) * len(all_betas) > limits.POINTS:
        raise BadKey(
            "model.field",
            f"{len(all_fields)} fields at {len(all_betas)} temperatures exceed "
            f"the limit of {limits.POINTS} points; split the job",
        )
    observed = _observed(file, material)
    hamiltonians = in_fields(file, material)
    points = [_point(file, material, own, beta, observed) for own in hamiltonians for beta in all_betas]
    for point in {(point.method, point.symmetry, math.isinf(point.beta)): point for point in points}.values():
        point.method.check(point.chain, point.beta, point.symmetry)
    for point in points:
        _require_known_elastic_part(point)
    if "samples" not in ensemble.model_fields_set and any(point.method.has_error_bars for point in points):
        raise BadKey("ensemble.samples", "missing; add it under [ensemble]")
    _limit_sample_size(points)
    _limit_run_size(points, ensemble.samples, ensemble.warmup * ensemble.chains)
    return tuple(points)


def _require_known_elastic_part(point: Point) -> None:
    """The means <S_k> are stored for each wave, so no other sum over pairs can subtract them."""
    if (dynamics := point.dynamics) is None or dynamics.has_waves or not point.subtracts_mean:
        return
    if dynamics.averages_over_q:
        place, remedy = (
            "in an average over Q",
            'use sites = "infinite"' if point.chain.is_open_chain else "do not average",
        )
    else:
        place = f"at k = {dynamics.k_text(dynamics.interpolated[0])}, which a periodic axis does not allow"
        remedy = "use only k = 2m/W along a periodic axis of W cells"
    system = "chain" if point.chain.is_open_chain else "system"
    raise BadKey(
        "structure_factor.elastic",
        f"in a field, a finite {system} keeps its elastic part {place}; remove the key, or {remedy}",
    )


def _method(file: JobFile, chain: Chain, beta: float) -> Method:
    kind = METHODS[file.ensemble.method]
    if math.isinf(beta) and not kind.finds_ground_states:
        kind = Dmrg
    return kind.from_keys(dict(file.ensemble) | dict(file.real_time), chain, beta)


def _overrides(file: JobFile, table: Trotter) -> Overrides:
    keys = {name: value for name, value in table if name != "backward_ancillas"}
    return Overrides(**keys, tolerance=file.accuracy.tolerance)


def _point(
    file: JobFile, material: Material, own: InField, beta: float, observed: dict[str, Any] | None
) -> Point:
    h, chain, symmetry, factor, frame = own
    in_cooling, dynamics = _overrides(file, file.imaginary_time), None
    method = wrapped(_method(file, chain, beta), file, material, in_cooling)
    # On a plane, SU(2) saves a factor of ten. Samples keep U(1), since its seeds scatter less in energy.
    may_choose = "symmetry" not in file.ensemble.model_fields_set and not method.has_error_bars
    if may_choose and is_wide(chain) and chain.isotropic and not h:
        symmetry = "su2"
    if observed and file.structure_factor:
        kind, overrides = SOLVERS[file.structure_factor.solver], _overrides(file, file.real_time)
        solver = kind.from_keys(dict(getattr(file, kind.table)), chain)
        resolution = observed["scattering"].resolution if observed["scattering"] else 0.0
        overrides = for_rpa(method, observed["scattering"], chain, h * factor, overrides)
        t_max, intervals, usual = solver.timing(chain, h * factor, overrides, resolution, method.cutoff_share)
        evolution = method.real_time(chain, t_max / intervals, usual, overrides) if intervals else usual
        dynamics = Dynamics(solver, t_max, intervals, evolution, **observed, frame=frame)
    cooling = method.cooling(chain, beta, in_cooling)
    if math.isfinite(beta):
        key = "ensemble.beta" if file.ensemble.beta else "ensemble.temperature"
        key = "imaginary_time.step" if file.imaginary_time.step else key
        limits.require_few_steps(key, beta / 2, cooling.step)
    tolerance = file.accuracy.tolerance
    return Point(chain, h, beta, method, symmetry, cooling, dynamics, tolerance, field_factor=factor)


def _transform(table: StructureFactor, model: Model, chain: Chain) -> Wave:
    key = "structure_factor.transform"
    if table.transform == "sine":
        if not chain.is_open_chain:
            raise BadKey(key, 'sine needs a chain with two ends; use "plane_wave" on a ring or a plane')
        if zone_of(table, chain):
            raise BadKey(key, 'a grid over the zone needs "plane_wave"; use that, or list the momenta in k')
        if len(chain.cell.two_spins) > 1:
            raise BadKey(key, 'sine needs one spin per unit cell; use "plane_wave"')
        if table.source == "center":
            raise BadKey(key, 'source = "center" needs "plane_wave"; use that, or source = "all"')
        if table.q or table.powder:
            raise BadKey(key, 'a path q needs "plane_wave"; use that, or give k in place of q')
    listed = not (table.q or table.powder or zone_of(table, chain))
    standing = model.name == "xxz" and chain.is_open_chain and table.source == "all" and listed
    return table.transform or ("sine" if standing else "plane_wave")


def _components(table: StructureFactor, path: Scattering | None, planar: bool) -> tuple[Component, ...]:
    """Return the components to compute. A path q has a default, without yy if that equals xx (`planar`)."""
    key = "structure_factor.components"
    if table.components is None and path is None:
        raise BadKey(key, "missing; add it under [structure_factor]")
    components = table.components or usual_components(planar)
    if len(set(components)) < len(components):
        raise BadKey(key, "list each component once")
    return components


def _observed(file: JobFile, material: Material) -> dict[str, Any] | None:
    """Return the attributes of `Dynamics` that all points share, or None for a job without spectra."""
    chain, path = material.chain, scattering(file, material)
    if (table := file.structure_factor) is None:
        return None
    name = file.model.name
    if table.q_perpendicular and name != "azurite":
        place = "in one plane" if chain.is_plane else "on one line"
        raise BadKey("structure_factor.q_perpendicular", f"the spins of {name} lie {place}; remove it")
    usual_across = presets.AZURITE_Q_PERPENDICULAR if name == "azurite" else (0.0, 0.0)
    components, transform = (
        _components(table, path, is_planar(material)),
        _transform(table, file.model, chain),
    )
    return {
        "components": components,
        **momenta_of(table, chain, path, transform),
        "transform": transform,
        "source": table.source,
        "q_perpendicular": table.q_perpendicular or usual_across,
        "scattering": path,
        "elastic": table.elastic,
    }


def _limit_sample_size(points: list[Point]) -> None:
    if (size := max(record_dtype(point).itemsize for point in points)) <= limits.SAMPLE_BYTES:
        return
    excess = f"takes {size / 1e6:.0f} MB, and the limit is {limits.SAMPLE_BYTES / 1e6:.0f} MB"
    if points[0].method.gives_any_momentum:
        raise BadKey("real_time.t_max", f"the light cone of one point {excess}; lower t_max")
    raise BadKey("structure_factor.k", f"one sample {excess}; use fewer momenta or raise measure_every")


def run_bytes(points: Sequence[Point], samples: int, warm_up_steps: int) -> int:
    """Return the disk space that all samples and Markov steps take."""
    total = 0
    for point in points:
        sample = record_dtype(point).itemsize + limits.ROW_BYTES
        step = step_dtype(point.chain).itemsize + limits.ROW_BYTES
        total += samples * (sample + step) + warm_up_steps * step if point.method.has_error_bars else sample
    return total


def _limit_run_size(points: list[Point], samples: int, warm_up_steps: int) -> None:
    if (size := run_bytes(points, samples, warm_up_steps)) <= limits.RUN_BYTES:
        return
    limit = f"{limits.RUN_BYTES / 1e9:.0f} GB"
    excess = f"the samples and Markov steps take {size / 1e9:,.1f} GB, and the limit is {limit}"
    without_samples = run_bytes(points, 0, warm_up_steps)
    if (most := (limits.RUN_BYTES - without_samples) * samples // max(size - without_samples, 1)) > 0:
        raise BadKey("ensemble.samples", f"{excess}; use at most {most} samples")
    raise BadKey("ensemble.warmup", f"{excess}; use a shorter warm-up, fewer chains or fewer points")
