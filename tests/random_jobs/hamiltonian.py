"""The Hamiltonian of a job's tables, read as docs/job-file.md defines it. No code of the package is used."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import constants
from scipy.spatial.transform import Rotation

from tests.oracles.magnets import matrix_of

_ELECTRON_VOLT = constants.e / constants.k
KELVIN = {
    "K": 1.0,
    "mK": 1e-3,
    "meV": 1e-3 * _ELECTRON_VOLT,
    "ueV": 1e-6 * _ELECTRON_VOLT,
    "cm^-1": 100 * constants.h * constants.c / constants.k,
    "GHz": 1e9 * constants.h / constants.k,
    "THz": 1e12 * constants.h / constants.k,
}
TESLA = {"T": 1.0, "mT": 1e-3, "Oe": 1e-4, "kOe": 0.1}
MAGNETON = constants.value("Bohr magneton in K/T")


def in_kelvin(unit, g):
    return KELVIN[unit] if unit in KELVIN else TESLA[unit] * g * MAGNETON


def reference_g(model):
    g = model.get("g", 2.06 if model["name"] == "azurite" else 2)
    return 2 if np.ndim(g) else g


def bare(value, kelvin, g):
    """Tables without their units, where the model unit is `kelvin`."""
    if isinstance(value, dict):
        return {key: bare(each, kelvin, g) for key, each in value.items()}
    if isinstance(value, list):
        return [bare(each, kelvin, g) for each in value]
    if isinstance(value, str) and " " in value:
        number, unit = value.split()
        return float(number) * in_kelvin(unit, g) / kelvin
    return value


def listed(value):
    """A value, a list or a range, as an array."""
    if isinstance(value, dict):
        return np.linspace(value["from"], value["to"], value["points"])
    return np.array(value if isinstance(value, list) else [value], float)


def spin_matrices(spin):
    """Sx, Sy and Sz. The first state points up."""
    m = spin - np.arange(round(2 * spin) + 1)
    plus = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return np.array([(plus + plus.T) / 2, (plus - plus.T) / 2j, np.diag(m)])


class Bond(NamedTuple):
    first: int
    second: int
    offset: int
    exchange: np.ndarray
    """The matrix between the two spins, with the DM term in it."""
    biquadratic: float


@dataclass(frozen=True)
class Hamiltonian:
    """The arrays run over the spins of a cell. Elsewhere, spins are counted along the whole chain."""

    cells: int | None
    """None for an infinite chain."""
    spins: np.ndarray
    positions: np.ndarray
    bonds: list[Bond]
    single_ion: np.ndarray
    local_fields: np.ndarray
    g_tensors: np.ndarray
    direction: np.ndarray
    """n / g"""
    field: float

    @property
    def size(self):
        return len(self.spins)

    @property
    def moments(self):
        """The magnetization is the sum of moments[j]·S_j."""
        return self.direction @ self.g_tensors

    @property
    def fields(self):
        return self.local_fields + self.field * self.moments

    def operators(self, j):
        return spin_matrices(self.spins[j % self.size])

    def on_site(self, j):
        S, j = self.operators(j), j % self.size
        return np.einsum("ab,amn,bnl->ml", self.single_ion[j], S, S) - np.tensordot(self.fields[j], S, 1)

    def on_bond(self, bond):
        pairs = np.array(
            [[np.kron(a, b) for b in self.operators(bond.second)] for a in self.operators(bond.first)]
        )
        dot = np.trace(pairs)
        return np.tensordot(bond.exchange, pairs, 2) + bond.biquadratic * dot @ dot

    def links(self, cells):
        """The two spins and the `Bond` of each bond of an open chain."""
        return [
            (cell * self.size + bond.first, (cell + bond.offset) * self.size + bond.second, bond)
            for cell in range(cells)
            for bond in self.bonds
            if 0 <= cell + bond.offset < cells
        ]

    def turned(self, rotation):
        """The same magnet, whose vectors v now read rotation @ v."""
        return replace(
            self,
            bonds=[each._replace(exchange=rotation @ each.exchange @ rotation.T) for each in self.bonds],
            single_ion=rotation @ self.single_ion @ rotation.T,
            local_fields=self.local_fields @ rotation.T,
            g_tensors=rotation @ self.g_tensors @ rotation.T,
            direction=rotation @ self.direction,
        )

    def symmetries(self):
        """Those of the job file's that H has, with z as their axis. The largest comes first."""

        def terms(each):
            parts = *(bond.exchange for bond in each.bonds), each.single_ion, each.fields
            return np.concatenate([part.ravel() for part in parts])

        def keeps(*turns):
            others = (self.turned(Rotation.from_rotvec(each).as_matrix()) for each in turns)
            return all(np.abs(terms(each) - terms(self)).max() < 1e-10 for each in others)

        turns = {"su2": ([0, 0, 1], [1, 0, 0]), "u1": ([0, 0, 1],), "z2": ([0, 0, np.pi],), "none": ()}
        return [name for name, each in turns.items() if keeps(*each)]


def _as_custom(model):
    if model["name"] == "xxz":
        coupling = {"from": 0, "to": 0, "offset": 1, "J": model.get("J", 1), "delta": model.get("delta", 1)}
        return model | {"spins": [0.5], "couplings": [coupling]}
    if model["name"] == "azurite":
        model = model | {"J1": 15.51 / 33, "J2": 1, "J3": 6.93 / 33, "Jm": 4.62 / 33}
    if "J2" in model:
        ends = (0, 1, 0, "J2"), (2, 1, 0, "J1"), (2, 0, 1, "J1"), (2, 0, 0, "J3"), (2, 1, 1, "J3")
        couplings = [
            {"from": i, "to": j, "offset": offset, "J": model[name]}
            for i, j, offset, name in (*ends, (2, 2, 1, "Jm"))
            if model.get(name)
        ]
        return model | {"spins": [0.5] * 3, "couplings": couplings, "positions": [0, 0, 0.5]}
    return model


def _bond(coupling):
    x, y, z = coupling.get("dm", [0, 0, 0])
    exchange = matrix_of(coupling.get("J", 0)) @ np.diag([1, 1, coupling.get("delta", 1)])
    exchange += [[0, z, -y], [-z, 0, x], [y, -x, 0]]
    ends = coupling["from"], coupling["to"], coupling.get("offset", 0)
    return Bond(*ends, exchange, coupling.get("biquadratic", 0))


def hamiltonian(model, field=0.0):
    """Of a `[model]` in bare numbers, whose `g_tensors` have an entry for each spin."""
    g, model = reference_g(model), _as_custom(model)
    size, direction = len(model["spins"]), np.array(model.get("field_direction", [0, 0, 1]), float)
    D, E = (np.resize(model.get(key, 0.0), size) for key in ("anisotropy", "rhombic"))
    sites = model.get("sites", "infinite")
    return Hamiltonian(
        None if sites == "infinite" else sites // size,
        np.array(model["spins"], float),
        np.array(model.get("positions", np.arange(size) / size), float),
        [_bond(each) for each in model["couplings"]],
        np.array([np.diag([e, -e, d]) for d, e in zip(D, E, strict=True)], float),
        np.array(model.get("local_fields", np.zeros((size, 3))), float),
        np.array([matrix_of(each) for each in model.get("g_tensors", [model.get("g", g)] * size)]),
        direction / np.linalg.norm(direction) / g,
        field,
    )
