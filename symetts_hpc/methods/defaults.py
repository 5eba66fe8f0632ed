"""Steps, orders and cutoffs that reach the stated accuracy at the least cost.

An argument that is None gets its default. docs/accuracy.md has the measurements behind the constants.
"""

import math

from symetts_hpc.methods.settings import Evolution, Expansion
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.presets import azurite

MAX_BOND = 2000
SHORT_CHAIN = 12
"""Chains of up to this many spins are cheap, and get tighter settings."""
LAYERS = {4: 8, 2: 2}
"""Of gates in one step of each order."""
AZURITE_SLACK = 3.15
"""Azurite's strongest bond lies inside the gates, so its second-order step can be this much longer."""


def subdivisions(interval: float, longest: float) -> int:
    """The fewest equal pieces of `interval` that are no longer than `longest`."""
    return max(1, math.ceil(interval / longest * (1 - 1e-9)))


def _local_fields(chain: Chain) -> list[list[float]]:
    """For each spin of the cell, the energies that its couplings can exchange with it, largest first."""
    cell = chain.cell
    fields = [[2 * abs(d) * (two_s - 1)] for d, two_s in zip(cell.anisotropy, cell.two_spins, strict=True)]
    for term in cell.couplings:
        two_s = max(cell.two_spins[term.first], cell.two_spins[term.second])
        for end in term.first, term.second:
            fields[end].append(abs(term.J) * max(1, abs(term.delta)) * two_s)
    return [sorted(energies, reverse=True) for energies in fields]


def bandwidth(chain: Chain) -> float:
    """The energy that one spin's strongest lines transfer at zero field, which sets the steps.

    A lone bond takes its own energy. Further bonds count twice, as the spinon continuum shows.
    """
    return max(energies[0] + 2 * sum(energies[1:]) for energies in _local_fields(chain))


def largest_transfer(chain: Chain) -> float:
    """A bound on the energy of the lines of any S_k at zero field, at any temperature, but for faint tails.

    ω S_k is [H, S_k], a sum of operators on two coupled spins. So even a wave that one spin's strongest
    bond conserves has lines as high as two spins can reach together, such as a ladder's pairs of triplons.
    Turning a spin S against its neighbours S_a changes their exchange by at most Σ J_a S_a + max(J_a) S.
    """
    cell = chain.cell
    spins = [two_s / 2 for two_s in cell.two_spins]
    # For each spin, the summed coupling to each neighbour (spin of the cell, offset).
    stars: list[dict[tuple[int, int], float]] = [{} for _ in spins]
    for term in cell.couplings:
        for end, other in (term.first, (term.second, term.offset)), (term.second, (term.first, -term.offset)):
            stars[end][other] = stars[end].get(other, 0.0) + abs(term.J) * max(1, abs(term.delta))

    def turning(i: int, partner: tuple[int, int]) -> float:
        """Spin i, with all its terms but the bond to its partner."""
        others = {other: J for other, J in stars[i].items() if other != partner}
        exchange = (
            sum(J * spins[a] for (a, _), J in others.items()) + max(others.values(), default=0) * spins[i]
        )
        return exchange + abs(cell.anisotropy[i]) * (2 * spins[i] - 1)

    pairs = [
        J * (spins[i] + spins[j]) + turning(i, (j, offset)) + turning(j, (i, -offset))
        for i, star in enumerate(stars)
        for (j, offset), J in star.items()
    ]
    return max(pairs + [turning(i, (i, 0)) for i in range(len(spins))])


def highest_frequency(chain: Chain, field: float, t_max: float) -> float:
    """The |ω| below which the spectrum lies: its lines, their Zeeman shift and the window's broadening."""
    return largest_transfer(chain) + abs(field) + 8 / t_max


def energy_scale(chain: Chain) -> float:
    """The bandwidth, as something to divide by."""
    return max(bandwidth(chain), 1e-9)


def _longest_step(chain: Chain, t_max: float, order: int) -> float:
    """The step whose Trotter error is about 0.4%. That error grows as t_max step^order."""
    rate = energy_scale(chain)
    step = {2: 0.55, 4: 2.4}[order] / rate * min(1.0, 60 / (rate * t_max)) ** (1 / order)
    if order == 2 and chain.cell.couplings == azurite().couplings:
        step *= AZURITE_SLACK
    return step * (_short_margin(chain) ** (1 / order))


def _cheapest_order(chain: Chain, t_max: float, interval: float) -> int:
    """The one with the fewest layers per unit of time, if no step may be longer than `interval`."""
    return min(LAYERS, key=lambda order: LAYERS[order] / min(interval, _longest_step(chain, t_max, order)))


def _short_margin(chain: Chain) -> float:
    """The factor on the errors of a short chain. Its bound is absolute, and C grows as S(S + 1)."""
    two_s = max(chain.cell.two_spins)
    return 0.5 / (two_s * (two_s + 2)) if len(chain) <= SHORT_CHAIN else 1.0


def measure_every(chain: Chain, field: float, t_max: float) -> float:
    """The longest interval that samples the spectrum without aliasing and wastes no part of a step."""
    longest = math.pi / highest_frequency(chain, field, t_max)
    order = _cheapest_order(chain, t_max, longest)
    step = _longest_step(chain, t_max, order)
    whole_steps = step * (longest // step)
    # Steps that shrink a little to fill the longest interval save measurements.
    interval = longest if longest > 0.9 * (whole_steps + step) else whole_steps or longest
    digit = 10.0 ** (math.floor(math.log10(interval)) - 1)
    return round(interval // digit * digit, 12)


def cooling(
    chain: Chain,
    field: float,
    beta: float,
    *,
    purified: bool = False,
    step: float | None = None,
    order: int | None = None,
    cutoff: float | None = None,
    max_bond: int | None = None,
) -> Evolution:
    """Settings for exp(−βH/2), or for DMRG if β is infinite."""
    order, short = order or 4, len(chain) <= SHORT_CHAIN
    if math.isinf(beta):
        return Evolution(
            0.0, order, (1e-8 if short else 1e-6) if cutoff is None else cutoff, max_bond or MAX_BOND
        )
    if step is None:
        # The bound on a short chain's energy is absolute, so large couplings need a smaller error.
        margin = _short_margin(chain) * min(1.0, 3 / energy_scale(chain)) if short else 1.0
        if purified:
            margin = min(margin, 1 / 16)  # no error bar hides its Trotter error, and it is cooled only once
        step = {2: 0.15, 4: 2.0}[order] / energy_scale(chain) * margin ** (1 / order)
    if cutoff is None:
        cutoff = 1e-6 if short else 1e-5
    return Evolution(beta / 2 / subdivisions(beta / 2, step), order, cutoff, max_bond or MAX_BOND)


def real_time(
    chain: Chain,
    t_max: float,
    intervals: int,
    *,
    purified: bool = False,
    step: float | None = None,
    order: int | None = None,
    cutoff: float | None = None,
    max_bond: int | None = None,
) -> Evolution:
    """Settings for exp(−iHt), measured `intervals` times up to t_max."""
    interval = t_max / intervals
    order = order or (4 if step else _cheapest_order(chain, t_max, interval))
    longest = _longest_step(chain, t_max, order)
    step = interval / subdivisions(interval, step or longest)
    if cutoff is not None:
        return Evolution(step, order, cutoff, max_bond or MAX_BOND)
    # The error at one cutoff grows with the length, over which a kick is spread thin, with the duration,
    # and as the step shrinks, since new Schmidt values are then cut before they have grown.
    size = (200 / max(chain.cells, 50)) ** 0.55 * (120 / (energy_scale(chain) * t_max)) ** 1.2
    newborn = min(1.0, 1.3 * step / min(longest, t_max)) ** 0.6
    cutoff = 4e-4 * min(1.0, size) * newborn * min(1.0, 2 * _short_margin(chain))
    if purified:
        cutoff *= 0.6  # its weight is spread over many more small Schmidt values
    return Evolution(step, order, float(f"{cutoff:.2g}"), max_bond or MAX_BOND, follows_window=True)


def backward_ancillas(chain: Chain, beta: float) -> bool:
    """Evolving them backwards slows the growth of entanglement, unless the chain is cold."""
    return beta * bandwidth(chain) <= 30


def expansion(chain: Chain, moments: int | None = None, broadening: float | None = None) -> Expansion:
    """By default, enough moments to resolve times at which exp(−ηt) is below 1%."""
    broadening, spin = broadening or 0.1, [two_s / 2 for two_s in chain.two_spins]
    half_width = sum(abs(d) * s**2 / 2 for d, s in zip(chain.anisotropy, spin, strict=True)) + sum(
        abs(J) * max(1, abs(delta)) * (spin[i] * spin[j] + min(spin[i], spin[j]) / 2)
        for i, j, J, delta in chain.bonds
    )
    return Expansion(moments or 8 + math.ceil(5 * half_width / broadening), broadening)


def expansion_times(chain: Chain, field: float, broadening: float) -> tuple[float, int]:
    """The t_max and the intervals of a series that holds the whole of Lorentzian lines, tails included."""
    t_max = 10 / broadening
    return t_max, subdivisions(t_max, math.pi / (4 * (bandwidth(chain) + abs(field) + 10 * broadening)))


def expansion_rules(chain: Chain, cutoff: float | None = None, max_bond: int | None = None) -> Evolution:
    if cutoff is None:
        cutoff = 1e-6 if len(chain) <= SHORT_CHAIN else 2e-4
    return Evolution(0.0, 2, cutoff, max_bond or MAX_BOND)
