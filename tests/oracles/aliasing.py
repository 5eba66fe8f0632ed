"""Random models with very unequal couplings, and how much of their exact spectra the default times miss."""

import math

import numpy as np

from symetts_hpc.methods import defaults
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import bandwidth
from tests.oracles.cells import cell
from tests.oracles.exact import Exact


def random_case(rng, most_states):
    """A chain and a field, with couplings up to 1,000 times apart and |delta| up to 100."""

    def energy():
        return float(rng.choice([-1, 1, 1]) * rng.choice([1, 1, 10 ** rng.uniform(-3, 0)]))

    def delta():
        return float(rng.choice([1, 1, rng.uniform(-1, 1), rng.choice([-1, 1]) * 10 ** rng.uniform(0, 2)]))

    two_spins = tuple(rng.choice([1, 1, 1, 1, 2, 2, 3], rng.integers(1, 4)).tolist())
    while math.prod(np.add(two_spins, 1)) ** 2 > most_states:
        two_spins = two_spins[:-1]
    size, cells = len(two_spins), int(math.log(most_states, math.prod(np.add(two_spins, 1))) + 1e-9)
    ends = [(i, i + 1, 0) for i in range(size - 1)] + [(size - 1, 0, 1)]
    ends += [(*rng.integers(size, size=2).tolist(), 1) for _ in range(rng.integers(3))]
    anisotropy = tuple(energy() * rng.choice([0, 0, 1, 5]) * (two_s > 1) for two_s in two_spins)
    couplings = [(*each, energy(), delta()) for each in ends]
    return Chain(cell(two_spins, couplings, anisotropy), cells), float(rng.choice([0, energy()]))


def aliased_weight(chain, field):
    """The largest share of any correlator beyond the Nyquist frequency, where the lines are sharp.

    It tries both components, three temperatures, and waves that are even and odd within the cell.
    """
    scale, size = bandwidth(chain), len(chain.cell.two_spins)
    nyquist = math.pi / defaults.measure_every(chain, field, 100 / scale)
    exact, spins, worst = Exact(chain, field), np.arange(len(chain)), 0.0
    beyond = np.abs(exact.energies[:, None] - exact.energies) > nyquist
    for phases in spins, spins // size, 0.37 * (spins // size), 0.61 * spins:
        for component in "zz", "xx":
            operator = exact.wave(component, np.exp(1j * np.pi * phases) / math.sqrt(len(chain)))
            strengths = np.abs(exact.vectors.T @ (operator @ exact.vectors)) ** 2
            for beta in 0, 3 / scale, math.inf:
                weights = exact.populations(beta)[:, None] * strengths
                worst = max(worst, weights[beyond].sum() / (weights.sum() + 1e-10))
    return worst
