"""Random infinite chains whose energy and magnetization per spin at T = 0 are known exactly."""

import math
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.oracles import infinite_fermions
from tests.oracles.magnets import KINDS, Dense, random_model, toml


class Solved(NamedTuple):
    model: dict
    energy: float
    magnetization: float

    def job(self, tolerance=0.01, **tables):
        model = {"name": "custom", **self.model, "sites": "infinite"}
        return toml(
            {"model": model, "ensemble": {"temperature": 0}, "accuracy": {"tolerance": tolerance}, **tables}
        )


def coupling(first, second, offset, exchange, **more):
    return {"from": first, "to": second, "offset": offset, "J": exchange, **more}


def xy(Jx, Jy, field):
    fermions = infinite_fermions.XY(Jx, Jy, field)
    model = {"spins": [0.5], "couplings": [coupling(0, 0, 1, [Jx, Jy, 0])], "field": field}
    return Solved(model, *fermions.statics(math.inf))


def _xx_statics(first, second, field):
    """The fermions have the energies ±|first + second exp(ik)| / 2 − field, which gives M in closed form."""
    cosine = (4 * field**2 - first**2 - second**2) / abs(2 * first * second)
    filled = 1 - math.acos(np.clip(cosine, -1, 1)) / math.pi
    return infinite_fermions.statics((first, second), field, math.inf)[0], math.copysign(filled / 2, field)


def alternating_xx(first, second, field):
    couplings = [coupling(0, 1, 0, first, delta=0), coupling(1, 0, 1, second, delta=0)]
    model = {"spins": [0.5, 0.5], "couplings": couplings, "field": field}
    return Solved(model, *_xx_statics(first, second, field))


def xx(exchange, field):
    model = {"spins": [0.5], "couplings": [coupling(0, 0, 1, exchange, delta=0)], "field": field}
    return Solved(model, *_xx_statics(exchange, exchange, field))


def ising(spins, bonds, field, anisotropy=0.0):
    """Bonds are (from, to, offset of 0 or 1, Jz). A cycle that visits no state of a cell twice is lowest."""
    cells = np.array(list(product(*(s - np.arange(2 * s + 1) for s in spins))))
    exchange = anisotropy * np.sum(cells**2, axis=1)[:, None] + np.zeros(len(cells))
    for first, second, offset, strength in bonds:
        exchange += (
            strength * cells[:, first, None] * (cells[:, second] if offset else cells[:, second, None])
        )

    def lowest(h):
        step = paths = exchange - h * cells.sum(axis=1)[:, None]
        means = []
        for length in range(1, len(cells) + 1):
            means.append(paths.diagonal().min() / length)
            paths = (paths[:, :, None] + step).min(axis=1)
        return min(means) / len(spins)

    couplings = [coupling(*ends, [0, 0, strength]) for *ends, strength in bonds]
    model = {"spins": spins, "couplings": couplings, "field": field, "anisotropy": anisotropy}
    return Solved(model, lowest(field), round((lowest(field - 1e-7) - lowest(field + 1e-7)) / 2e-7, 7))


def clusters(model):
    """Of a model whose couplings all have the offset 0."""
    size = len(model["spins"])
    dense = Dense(model | {"sites": size})
    ground = dense.energies - dense.energies[0] < 1e-11
    return Solved(model, dense.energies[0] / size, dense.moment.diagonal().real[ground].mean() / size)


def saturated(spin, exchanges, delta, above):
    """An XXZ chain with further neighbours, in a field that is this far above the lowest magnon's."""
    k, offsets = np.linspace(0, np.pi, 20001), range(1, len(exchanges) + 1)
    band = reduce(
        np.add, (2 * spin * J * (np.cos(r * k) - delta) for r, J in zip(offsets, exchanges, strict=True))
    )
    field = max(0.0, -band.min()) + above
    couplings = [coupling(0, 0, r, J, delta=delta) for r, J in zip(offsets, exchanges, strict=True)]
    model = {"spins": [spin], "couplings": couplings, "field": field}
    return Solved(model, delta * spin**2 * sum(exchanges) - field * spin, spin)


def _coupling(rng):
    return round(rng.uniform(0.1, 1.5) * rng.choice([-1, 1]), 2)


def _field(rng, largest):
    """As often a weak one, down to 1e-6, as one of the size of the couplings."""
    weak = 10 ** rng.uniform(-6, -1)
    return float(f"{rng.choice([weak, rng.uniform(0, largest)]) * rng.choice([1, 1, -1]):.3g}")


def _random_ising(rng):
    spins = [[0.5], [1], [0.5, 0.5], [0.5, 1], [0.5, 1.5]][rng.integers(5)]
    ends = [(0, 0, 1)] if len(spins) == 1 else [(0, 1, 0), [(1, 0, 1), (0, 0, 1)][rng.integers(2)]]
    bonds = [(*each, round(_coupling(rng) * rng.choice([1, 1, 0.1]), 3)) for each in ends]
    return ising(spins, bonds, _field(rng, 2), round(rng.uniform(-0.5, 0.5), 3) * (spins == [1]))


def _random_clusters(rng):
    if rng.random() < 0.5:
        model = random_model(rng, rng.choice(KINDS))
        couplings = [each for each in model["couplings"] if each["offset"] == 0]
        if couplings or model.get("anisotropy") is not None:
            return clusters(model | {"couplings": couplings, "field": _field(rng, 2)})
    spins = [[0.5, 0.5], [0.5, 1], [0.5, 0.5, 0.5], [1, 1]][rng.integers(4)]
    delta = rng.choice([1, round(rng.uniform(0, 2), 2)])
    couplings = [
        coupling(i, i + 1, 0, _coupling(rng) * np.array([1, 1, delta])) for i in range(len(spins) - 1)
    ]
    return clusters({"spins": spins, "couplings": couplings, "field": _field(rng, 2)})


def _random_saturated(rng):
    """Antiferromagnetic couplings with Δ ≥ 0 bind no magnons, so a single one decides."""
    spin = rng.choice([0.5, 0.5, 1])
    exchanges = [1.0, round(rng.uniform(0.1, 0.6), 2)][: rng.integers(1, 3) if spin == 0.5 else 1]
    return saturated(spin, exchanges, round(rng.uniform(0, 1.5), 2), 10 ** rng.uniform(-4, 0))


FAMILIES = {
    "xy": lambda rng: xy(_coupling(rng), _coupling(rng), _field(rng, 1.5)),
    "transverse Ising": lambda rng: xy(_coupling(rng), 0, round(rng.uniform(0, 1), 3)),
    "xx": lambda rng: xx(_coupling(rng), _field(rng, 1.2)),
    "alternating": lambda rng: alternating_xx(1.0, _coupling(rng), _field(rng, 1.2)),
    "Ising": _random_ising,
    "clusters": _random_clusters,
    "saturated": _random_saturated,
}


def drawn(family, seed):
    """A chain of the family, and a tolerance."""
    rng = np.random.default_rng([list(FAMILIES).index(family), seed])
    return FAMILIES[family](rng), float(rng.choice([1e-3, 3e-3, 0.01, 0.01, 0.02, 0.05]))
