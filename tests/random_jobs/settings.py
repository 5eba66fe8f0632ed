"""The rest of a job around its model: size, fields, temperatures, method, spectra, frame and units.

Steps and cutoffs keep their defaults. A choice is left out only where the manual says that it is refused.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tests.oracles.coupled import links
from tests.oracles.magnets import CRYSTAL, turned
from tests.random_jobs.hamiltonian import KELVIN, TESLA, hamiltonian, in_kelvin, listed, reference_g

COLDEST = 0.01
MOST_GROUND_STATES = 64
SAMPLED = "symetts", "metts"
ENERGIES = {"J", "J1", "J2", "J3", "Jm", "dm", "biquadratic", "anisotropy", "rhombic", "local_fields"}
ENERGIES |= {"ring", "four_spin", "zJ"}
BETWEEN_CHAINS = [0, 0, 1], [1, 0, 0], [0.5, -0.5, 0], [0.5, 0.5, 1]
STEPS_OF_PLANE = [[0.5, 0.5, 0], [0, 0.5, 1]]


class Job(NamedTuple):
    tables: dict
    solution: type | None
    """One of those in `exact`."""
    frame: np.ndarray
    """The rotation from the solution's frame to the job's."""
    family: str = ""
    seed: int = 0
    number: int = 0


class Cost(Enum):
    """The lowest usual temperature, the share of jobs that go below it, and the longest t_max."""

    LOCAL = 0.05, 0.25, 8
    LARGE_GATES = 0.2, 0.15, 4
    ENTANGLED = 0.25, 0.25, 10
    LARGE = 0.5, 0.05, 2.5
    SWAPS = 1, 0, 1.5


class Dice:
    """Random choices, with numbers of a few digits."""

    def __init__(self, rng):
        self.rng = rng

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def weighted(self, weights):
        shares = np.array(list(weights.values()))
        return list(weights)[self.rng.choice(len(shares), p=shares / shares.sum())]

    def sign(self, negative=0.5):
        return -1 if self.chance(negative) else 1

    def whole(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def number(self, least, most):
        return round(self.rng.uniform(least, most), 3)

    def numbers(self, largest, *shape):
        return self.rng.uniform(-largest, largest, shape).round(3)

    def logarithmic(self, least, most):
        return float(f"{least * (most / least) ** self.rng.random():.3g}")


def _field(dice):
    """None, as weak as a magnetometer's, or of the order of the couplings."""
    ordinary = dice.number(0.05, 1.5)
    return dice.weighted({0: 28, dice.logarithmic(1e-5, 0.03): 14, ordinary: 54, -ordinary: 4})


def _temperature(dice, cost, sampled, warmest):
    usual, colder, _ = cost.value
    if sampled:  # whose cold runs are rightly doubted, since all their samples are alike
        usual, colder = 0.4, 0.06
    if warmest < math.inf:
        return dice.logarithmic(COLDEST, warmest)
    if dice.chance(colder):
        return COLDEST if dice.chance(0.25) else dice.logarithmic(COLDEST, usual)
    return dice.logarithmic(usual, 4)


def _sampling(dice, method):
    keys = {"samples": dice.pick([24, 32])} | ({"method": method} if method == "metts" else {})
    keys |= {"seed": dice.whole(1, 999)} | ({"collapse": "random"} if dice.chance(0.15) else {})
    return keys | ({"chains": 4} if dice.chance(0.7) else {})


def _momenta(dice, chain, many, sine):
    k = dice.number(0.05, 1)
    if sine:
        return dice.pick([[k], [k], [0.5, 1]])
    if many and dice.chance(0.4):
        return {"from": -1, "to": 1, "points": 9} if dice.chance(0.7) else {"from": 0, "to": 2, "points": 7}
    if many:
        return dice.pick([[-k, 0, k], [-k, k, 1], [-k - 1, -k, k, k + 1]])
    real = all(np.array_equal(bond.exchange, bond.exchange.T) for bond in chain.bonds)
    return dice.pick([[k], [k], [0], [1]]) if real else dice.pick([[-k, k], [-k, k], [-k, k], [k]])


def _instrument(q):
    """Every other Q, which is itself random, is measured with polarized neutrons."""
    return {"x_axis": [0, 1, 1]} | ({"polarization": ["x", [1, -2, 1]]} if q[2] > 0 else {})


def _dynamics(dice, model, chain, method, cost, exact):
    """The tables for a spectrum. `t_max` is short enough for the ends of a finite chain."""
    table = {
        "components": dice.pick([["zz"], ["zz"], ["xx"], ["xx"], ["yy"], ["xx", "zz"], ["xx", "yy", "zz"]])
    }
    if method in SAMPLED or cost == Cost.LARGE:
        table["components"] = table["components"][:1]
    central = bool(chain.cells) and dice.chance(0.25)
    if central:
        table["source"] = "center"
    sine = bool(chain.cells) and model["name"] == "xxz" and not central
    if sine and dice.chance(0.4):
        table["transform"], sine = "plane_wave", False
    elif chain.cells and chain.size == 1 and not (sine or central) and dice.chance(0.15):
        table["transform"], sine = "sine", True
    if chain.cells and dice.chance(0.3):
        table["elastic"] = False
    table["k"] = _momenta(dice, chain, central or not chain.cells, sine)
    small = bool(chain.cells) and chain.cells * chain.spins.sum() <= 12
    quick = method == "T = 0" or (method == "purification" and cost == Cost.LOCAL)
    if small and exact and dice.chance(0.25 if quick else 0.03):
        table["solver"] = "chebyshev"
        return {"structure_factor": table, "chebyshev": {"broadening": dice.number(1, 2)}}
    longest = min(
        cost.value[2], (chain.cells or math.inf) / (2 if central else 1) / (1.5 * chain.spins.max())
    )
    share = dice.number(0.6, 1) if method == "symetts" else dice.number(0.3, 1)
    share /= 2 if method == "infinite at T = 0" and cost == Cost.ENTANGLED else 1
    tables = {"structure_factor": table, "real_time": {"t_max": round(longest * share, 1)}}
    if exact and not sine and dice.chance(0.15):
        q = dice.numbers(1, 3)
        table["q"] = [q.tolist(), (-q).tolist()]
        del table["k"]
        table["components"] = sorted({"xx", "zz", *table["components"]})  # an intensity needs both
        tables["neutrons"] = CRYSTAL | _instrument(q)
    return tables


def _wave_vector(dice, chain, allowed):
    """One part for each axis. Along a periodic axis, it is `allowed` or not."""
    cells = (chain.cells and chain.length, chain.width)[: 1 if chain.axes is None else 2]
    return np.array(
        [
            2 * dice.whole(-count // 2, count) / count if periodic and allowed else dice.number(-1, 1.5)
            for count, periodic in zip(cells, chain.periodic, strict=False)
        ]
    )


def _lattice_dynamics(dice, chain, method, cost, exact):
    """The tables for a spectrum or for the equal-time correlations, of a model that has its own shape."""
    table = {"components": dice.pick([["zz"], ["zz"], ["xx"], ["yy"], ["xx", "zz"], ["xx", "yy", "zz"]])}
    tables, static, allowed = {"structure_factor": table}, dice.chance(0.35), dice.chance(0.55)
    allowed |= not chain.cells  # The exact solutions of an infinite cylinder know no interpolation.
    if not static and (method in SAMPLED or cost != Cost.LOCAL):
        table["components"] = table["components"][:1]
    if chain.cells and not static and chain.length > 1 and dice.chance(0.4):
        table["source"] = "center"
    if chain.cells and allowed and dice.chance(0.3):
        table["elastic"] = False
    k = _wave_vector(dice, chain, allowed)
    many = static or "source" in table or not chain.cells
    momenta = np.array([k, -k, 0 * k] if many else [k, -k])
    if not many and all(np.array_equal(each.exchange, each.exchange.T) for each in chain.bonds):
        momenta = momenta[:1]
    if exact and dice.chance(0.2):
        steps = np.array([CRYSTAL["chain"]] if chain.axes is None else STEPS_OF_PLANE)
        q = dice.numbers(1, 3)
        q += np.linalg.pinv(steps) @ (k / 2 - steps @ q)
        table |= {"q": [q, -q]}
        tables["neutrons"] = {key: each for key, each in CRYSTAL.items() if key != "chain"}
        tables["neutrons"] |= {"chain": steps[0]} if chain.axes is None else {"plane": steps}
        tables["neutrons"] |= _instrument(q)
    else:
        table["k"] = momenta[:, 0] if chain.axes is None else momenta
    small = bool(chain.cells) and chain.cells * chain.spins.sum() <= (6 if method == "T = 0" else 3)
    if static:
        table["solver"] = "static"
    elif small and exact and method not in SAMPLED and dice.chance(0.3):
        table["solver"], tables["chebyshev"] = "chebyshev", {"broadening": dice.number(1, 2)}
    else:
        tables["real_time"] = {"t_max": round(min(cost.value[2], 4) * dice.number(0.4, 1), 1)}
    return tables


def _in_frame(model, frame):
    """A custom model without D or E, as it reads in another frame."""
    chain = hamiltonian(model)
    couplings = [
        {"from": each.first, "to": each.second, "offset": typed["offset"], "J": each.exchange}
        | ({"biquadratic": each.biquadratic} if each.biquadratic else {})
        for each, typed in zip(chain.bonds, model["couplings"], strict=True)
    ]
    return turned(
        model | {"couplings": couplings, "g": reference_g(model), "g_tensors": chain.g_tensors}, frame
    )


def _typed(value, spell, key=None):
    """With plain numbers of at most 13 digits, which `spell` gives their units by their key."""
    if isinstance(value, dict):
        is_range = "points" in value
        return {
            name: _typed(each, spell, key if is_range and name != "points" else name)
            for name, each in value.items()
        }
    if isinstance(value, list | np.ndarray):
        return [_typed(each, spell, key) for each in value]
    return value if isinstance(value, str | bool) else spell(key, value)


def _plain(key, value):
    return value if isinstance(value, int) else round(float(value), 13) + 0.0


def _laboratory(dice, model):
    """A speller for `_typed` that gives units."""
    kelvin = 33 if model["name"] == "azurite" else dice.logarithmic(1, 200)
    units = dict.fromkeys(ENERGIES, dice.pick(["K", "meV", *KELVIN]))
    units |= {
        "field": dice.pick(["T", "T", "meV", *TESLA]),
        "temperature": dice.pick(["K", "K", "mK", "meV"]),
    }

    def spell(key, value):
        if key not in units or not _plain(key, value):
            return _plain(key, value)
        return f"{value * kelvin / in_kelvin(units[key], reference_g(model)):.13g} {units[key]}"

    return spell


def _method(dice, warmest, model):
    """`warmest` is the temperature up to which the exact solution holds."""
    methods = {
        "infinite": 38,
        "infinite at T = 0": 10,
        "T = 0": 13,
        "purification": 16,
        "symetts": 18,
        "metts": 5,
    }
    if warmest < math.inf:
        warm = warmest > COLDEST
        methods = {"infinite": 2 * warm, "infinite at T = 0": 2, "T = 0": 3, "purification": warm}
        # On its way to a cold state, the purification of a torus is too entangled for a job of seconds.
        methods["purification"] *= model.get("periodic") != [True, True]
    if _has_large_plaquette(model):
        methods |= {"purification": 0, "infinite": 0}  # Such a gate has no room for ancillas.
    if _has_shape(model):
        infinite = hamiltonian(model).cells is None
        methods = {name: share for name, share in methods.items() if ("infinite" in name) == infinite}
    return dice.weighted(methods)


def _has_large_plaquette(model):
    return bool(model.get("plaquettes")) and max(hamiltonian(model).spins) > 0.5


def _has_shape(model):
    return "sites" in model or "cells" in model


def _sites(dice, size, method, cost):
    most = 40 if dice.chance(0.15 if method in SAMPLED or cost != Cost.LOCAL else 0.5) else 20
    return "infinite" if "infinite" in method else size * dice.whole(math.ceil(14 / size), most // size)


def completed(dice, given, solution, cost, field=None, warmest=math.inf):
    """A `Job` for a model. Its solution may hold only in one `field`, or up to the temperature `warmest`.

    A model without `sites` or `cells` becomes an open or an infinite chain.
    """
    method = _method(dice, warmest, given)
    sampled, cold = method in SAMPLED, method.endswith("T = 0")
    model = given | (
        {} if _has_shape(given) else {"sites": _sites(dice, hamiltonian(given).size, method, cost)}
    )
    model["field"] = _field(dice) if field is None else field
    temperature = 0 if cold else _temperature(dice, cost, sampled, warmest)
    chain = hamiltonian(model, model["field"])
    if cold and chain.cells and solution:
        entropy = solution(chain, math.inf).statics()["entropy"]
        if entropy > math.log(MOST_GROUND_STATES):
            return completed(dice, given, solution, cost, field, warmest)

    ensemble = {"temperature": temperature} | (_sampling(dice, method) if sampled else {})
    ensemble |= {"method": method} if method == "purification" else {}
    tables = {"model": model, "ensemble": ensemble}
    cheap = cold or temperature >= cost.value[0]
    if _has_shape(given) and dice.chance(0.8):
        tables |= _lattice_dynamics(dice, chain, method, cost, solution)
    elif not _has_shape(given) and dice.chance(0.55 if cheap else 0.15):
        tables |= _dynamics(dice, model, chain, method, cost, solution)
    elif not (sampled or cold) and warmest == math.inf and dice.chance(0.5):
        warmer = round(temperature * dice.number(1.5, 8), 4)
        ensemble["temperature"] = dice.pick(
            [[temperature, warmer], {"from": temperature, "to": warmer, "points": 4}]
        )
    elif not sampled and field is None and model["field"] and dice.chance(0.3):
        model["field"] = [model["field"], round(model["field"] + dice.number(0.1, 1), 3)]
    if dice.chance(0.5):
        tolerance = dice.weighted({0.1: 2, 0.05: 2, 0.03: 2, 0.02: 2, 0.003: 2, 0.001: 1 if solution else 0})
        tables["accuracy"] = {"tolerance": tolerance}
        if tolerance < 0.01 and "real_time" in tables and cost != Cost.LOCAL:
            tables["real_time"]["t_max"] = round(0.6 * tables["real_time"]["t_max"], 1)
    if dice.chance(0.3):
        shared = hamiltonian(model, listed(model["field"])[-1]).symmetries()
        allowed = [
            each for each in chain.symmetries() if each in shared and (each, method) != ("su2", "metts")
        ]
        ensemble["symmetry"] = dice.pick(
            allowed if cheap and cost in (Cost.LOCAL, Cost.ENTANGLED) else allowed[:2]
        )

    frame = np.eye(3)
    if model["name"] == "custom" and not {"anisotropy", "rhombic"} & set(model) and dice.chance(0.2):
        cyclic = np.roll(frame, dice.pick([1, 2]), axis=0)
        frame = dice.pick([cyclic, Rotation.from_rotvec(dice.numbers(2, 3)).as_matrix()])
        tables["model"] = _in_frame(model, frame)
    if model["name"] == "azurite" or dice.chance(0.25):
        return Job(_typed(tables, _laboratory(dice, model)), solution, frame)
    if temperature and ensemble["temperature"] == temperature and dice.chance(0.3):
        del ensemble["temperature"]
        ensemble["beta"] = 0 if warmest == math.inf and dice.chance(0.1) else round(1 / temperature, 3)
    return Job(_typed(tables, _plain), solution, frame)


def in_bulk(dice, model, solution):
    """A `Job` for the static quantities of a powder, of chains in a mean field, or of both."""
    powder, coupled = dice.pick([(True, False), (True, False), (False, True), (False, True), (True, True)])
    coldest = 0.5 if powder and coupled else 0.15
    tables = {"model": model | {"sites": "infinite", "field": _field(dice)}}
    tables["ensemble"] = {
        "temperature": sorted(dice.logarithmic(coldest, 4) for _ in range(dice.whole(1, 2)))
    }
    if powder:
        tables["model"]["field_direction"] = "powder"
    if coupled:
        tables["interchain"] = {"zJ": dice.sign(0.4) * dice.logarithmic(0.02, 0.6)}
    elif dice.chance(0.3):
        tables["model"]["sites"], tables["ensemble"]["method"] = 4 * len(model["spins"]), "purification"
    if dice.chance(0.4):
        tables["accuracy"] = {"tolerance": dice.pick([0.1, 0.03, 0.003])}
    return Job(_typed(tables, _laboratory(dice, model) if dice.chance(0.3) else _plain), solution, np.eye(3))


def in_crystal(dice, model, solution):
    """A `Job` for coupled chains: a spectrum that is too warm for order, or statics that may be ordered."""
    tables, spin = {"model": model | {"sites": "infinite"}, "neutrons": CRYSTAL}, max(model["spins"])
    if dice.chance(0.5):
        temperature, q = dice.logarithmic(0.3, 3), dice.numbers(1, 3)
        largest = min(0.06, 0.05 * temperature / spin**2)
        bonds = [(dice.whole(0, 1), dice.whole(0, 1), each, dice.sign()) for each in BETWEEN_CHAINS]
        tables["model"]["field"], tables["neutrons"] = _field(dice), CRYSTAL | _instrument(q)
        tables["structure_factor"] = {"q": [q, -q], "components": dice.pick([["zz"], ["xx", "yy"]])}
        tables["real_time"] = {"t_max": dice.number(3, 8)}
    else:  # In zero field, χ would depend on the domain.
        temperature, largest = dice.logarithmic(0.04, 0.5), 0.1
        signs = [dice.sign(), dice.sign()]
        bonds = [(n, n, *each) for n in range(2) for each in zip(BETWEEN_CHAINS, signs, strict=False)]
        tables["model"]["field"] = dice.number(0.1, 1.5)
    tables["ensemble"] = {"temperature": temperature}
    tables["interchain"] = links(*((*ends, sign * largest * dice.number(0.3, 1)) for *ends, sign in bonds))
    return Job(_typed(tables, _laboratory(dice, model) if dice.chance(0.3) else _plain), solution, np.eye(3))
