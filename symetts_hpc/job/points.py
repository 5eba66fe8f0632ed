"""The points of a job: keys checked against each other, and defaults filled in."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from symetts_hpc.job import limits
from symetts_hpc.job.feasibility import require_small_gates, require_su2
from symetts_hpc.job.model import Material, betas, fields
from symetts_hpc.job.neutrons import scattering
from symetts_hpc.job.schema import JobFile, Model, RealTime, StructureFactor, Trotter
from symetts_hpc.job.text import BadKey
from symetts_hpc.methods import defaults
from symetts_hpc.methods.records import record_dtype
from symetts_hpc.methods.settings import (
    WIDTH_TIMES_WINDOW,
    Component,
    Dynamics,
    Evolution,
    Expansion,
    Point,
    Scattering,
)
from symetts_hpc.models import presets
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.geometry import sine_momentum


def resolve_points(file: JobFile, material: Material) -> tuple[Point, ...]:
    ensemble, chain = file.ensemble, material.chain
    all_fields, all_betas = fields(file.model, material.scale), betas(ensemble, material.scale)
    if len(all_fields) * len(all_betas) > limits.POINTS:
        raise BadKey(
            "model.field",
            f"{len(all_fields)} fields at {len(all_betas)} temperatures exceed "
            f"the limit of {limits.POINTS} points; split the job",
        )
    if ensemble.symmetry == "su2":
        require_su2(file, chain, all_fields)
    if file.model.name == "custom":
        require_small_gates(chain, ensemble.method == "purification" and math.isfinite(min(all_betas)))
    points, path = [], scattering(file, material)
    for field in all_fields:
        dynamics = _dynamics(file, chain, field, path)
        points += [_point(file, chain, field, beta, dynamics) for beta in all_betas]
    if "samples" not in ensemble.model_fields_set and any(point.sampled for point in points):
        raise BadKey("ensemble.samples", "missing; add it under [ensemble]")
    _limit_storage(points, ensemble.samples)
    return tuple(points)


def _point(file: JobFile, chain: Chain, field: float, beta: float, dynamics: Dynamics | None) -> Point:
    ensemble, rules = file.ensemble, _trotter(file.imaginary_time)
    cooling = defaults.cooling(chain, field, beta, purified=ensemble.method == "purification", **rules)
    point = Point(
        chain, field, beta, ensemble.method, ensemble.symmetry, ensemble.collapse, cooling, dynamics
    )
    if not point.ground:
        key = "ensemble.beta" if ensemble.beta else "ensemble.temperature"
        _limit_steps("imaginary_time.step" if file.imaginary_time.step else key, beta / 2, cooling.step)
    if point.purified and dynamics and not dynamics.chebyshev:
        chosen = file.real_time.backward_ancillas
        backward = defaults.backward_ancillas(chain, beta) if chosen is None else chosen
        evolution = defaults.real_time(
            chain, dynamics.t_max, dynamics.intervals, purified=True, **_trotter(file.real_time)
        )
        return replace(point, dynamics=replace(dynamics, evolution=evolution, backward_ancillas=backward))
    return point


def _trotter(table: Trotter) -> dict:
    return {key: getattr(table, key) for key in Trotter.model_fields}


def _transform(table: StructureFactor, model: Model, chain: Chain) -> Literal["sine", "plane_wave"]:
    key = "structure_factor.transform"
    if table.transform == "sine":
        if len(chain.cell.two_spins) > 1:
            raise BadKey(key, 'sine needs one spin per unit cell; use "plane_wave"')
        if table.source == "center":
            raise BadKey(key, 'source = "center" needs "plane_wave"; use that, or source = "all"')
        if table.q:
            raise BadKey(key, 'a path q needs "plane_wave"; use that, or k')
    standing = model.name == "xxz" and table.source == "all" and not table.q
    return table.transform or ("sine" if standing else "plane_wave")


def _momenta(table: StructureFactor, path: Scattering | None) -> tuple[float, ...]:
    if path is None:
        if table.k is None:
            raise BadKey("structure_factor.k", "missing; add it under [structure_factor]")
        return table.k
    for key in sorted(table.model_fields_set & {"k", "q_perpendicular"}):
        raise BadKey(f"structure_factor.{key}", "q is set too, and gives the whole of Q; keep one of the two")
    return tuple((np.round(2 * path.wave_vectors @ path.chain, 14) + 0.0).tolist())


def _components(table: StructureFactor) -> tuple[Component, ...]:
    key = "structure_factor.components"
    if table.components is None and not table.q:
        raise BadKey(key, "missing; add it under [structure_factor]")
    components = table.components or ("zz", "xx")
    if len(set(components)) < len(components):
        raise BadKey(key, "list each component once")
    if table.q and len(components) < 2:
        raise BadKey(key, "a neutron intensity needs both zz and xx; remove the key")
    return components


def _dynamics(file: JobFile, chain: Chain, field: float, path: Scattering | None) -> Dynamics | None:
    if (table := file.structure_factor) is None:
        return None
    real_time, azurite = file.real_time, file.model.name == "azurite"
    if table.q_perpendicular and not azurite:
        raise BadKey(
            "structure_factor.q_perpendicular", f"the spins of {file.model.name} lie on one line; remove it"
        )
    components, momenta = _components(table), _momenta(table, path)
    if (transform := _transform(table, file.model, chain)) == "sine":
        momenta = tuple(sine_momentum(k, len(chain)) for k in momenta)
    q = table.q_perpendicular or (presets.AZURITE_Q_PERPENDICULAR if azurite else (0.0, 0.0))
    resolution = path.resolution if path else 0.0
    if table.solver == "time":
        expansion, times = None, _times(real_time, chain, field, resolution)
    elif resolution:
        raise BadKey("neutrons.resolution", "chebyshev gives Lorentzian lines; use chebyshev.broadening")
    else:
        expansion = _expansion(file, chain)
        times = _expansion_times(real_time, chain, field, expansion)
    return Dynamics(
        *times, components, momenta, transform, table.source, q, False, expansion, path, table.elastic
    )


def _times(
    real_time: RealTime, chain: Chain, field: float, resolution: float
) -> tuple[float, int, Evolution]:
    if real_time.t_max is None and not resolution:
        raise BadKey("real_time.t_max", "missing; a structure factor needs t_max under [real_time]")
    t_max = real_time.t_max or WIDTH_TIMES_WINDOW / resolution
    length = "real_time.t_max" if real_time.t_max else "neutrons.resolution"
    spacing = real_time.measure_every or defaults.measure_every(chain, field, t_max)
    intervals = defaults.subdivisions(t_max, spacing)
    if intervals > limits.INTERVALS:
        raise BadKey(
            "real_time.measure_every" if real_time.measure_every else length,
            f"t_max / measure_every is {intervals:.6g}, and the limit is {limits.INTERVALS}; "
            "lower t_max or raise measure_every",
        )
    evolution = defaults.real_time(chain, t_max, intervals, **_trotter(real_time))
    _limit_steps("real_time.step" if real_time.step else length, t_max, evolution.step)
    return t_max, intervals, evolution


def _expansion(file: JobFile, chain: Chain) -> Expansion:
    expansion = defaults.expansion(chain, file.chebyshev.moments, file.chebyshev.broadening)
    if expansion.moments > limits.MOMENTS:
        raise BadKey(
            "chebyshev.broadening",
            f"a broadening of {expansion.broadening:g} takes {expansion.moments} moments on this chain, and "
            f"the limit is {limits.MOMENTS}; raise it, or set moments",
        )
    return expansion


def _expansion_times(
    real_time: RealTime, chain: Chain, field: float, expansion: Expansion
) -> tuple[float, int, Evolution]:
    t_max, intervals = defaults.expansion_times(chain, field, expansion.broadening)
    if intervals > limits.INTERVALS:
        least = expansion.broadening * intervals / limits.INTERVALS
        raise BadKey(
            "chebyshev.broadening", f"too narrow for this model's band; use {1.1 * least:.2g} or more"
        )
    return t_max, intervals, defaults.expansion_rules(chain, real_time.cutoff, real_time.max_bond)


def _limit_steps(key: str, duration: float, step: float) -> None:
    if duration > step * (limits.STEPS + 0.5) > 0:
        raise BadKey(
            key,
            f"this takes {duration / step:.3g} Trotter steps of {step:.3g}, and the limit is "
            f"{limits.STEPS}; shorten the evolution or lengthen the step",
        )


def _limit_storage(points: list[Point], samples: int) -> None:
    sizes = [record_dtype(point).itemsize for point in points]
    if max(sizes) > limits.SAMPLE_BYTES:
        raise BadKey(
            "structure_factor.k",
            f"one sample takes {max(sizes) / 1e6:.0f} MB, and the limit is "
            f"{limits.SAMPLE_BYTES / 1e6:.0f} MB; use fewer momenta or raise measure_every",
        )
    sizes = [size for size, point in zip(sizes, points, strict=True) if point.sampled]
    if samples * sum(sizes) > limits.RUN_BYTES:
        raise BadKey(
            "ensemble.samples",
            f"the run takes {samples * sum(sizes) / 1e9:.0f} GB, and the limit is "
            f"{limits.RUN_BYTES / 1e9:.0f} GB; use at most {limits.RUN_BYTES // sum(sizes)} samples",
        )
