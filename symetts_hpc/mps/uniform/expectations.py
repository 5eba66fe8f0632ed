"""Expectation values, variances and equal-time correlations of a uniform state in canonical form."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import product

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from symetts_hpc.models.chain import Chain, PlacedTerm
from symetts_hpc.mps.mpo import expectation_value, operator_on
from symetts_hpc.mps.operators import SZ, VECTOR, SpinOperator, term_gate
from symetts_hpc.mps.sites import Site
from symetts_hpc.mps.terms import DenseTerm, LocalTerms, moment_terms, total_sz
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.mps.uniform import matrices
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.blocks import Gate, Tensor, no_leg
from symetts_hpc.tensors.dense_blocks import zeros
from symetts_hpc.tensors.paths import make_gate, space_of
from symetts_hpc.tensors.products import contract, inner_product, mix, project_left
from symetts_hpc.tensors.strips import weighted
from symetts_hpc.tensors.symmetry import SU2, Leg, Symmetry

SUM_TOLERANCE = 1e-7
"""The relative accuracy of the sums over all distances that give the variances."""
DECAYED = 1e-6
"""The correlations count as zero once they stay below this × the on-site value for a whole period."""


@lru_cache(maxsize=256)
def spin_gates(
    symmetry: Symmetry, operator: SpinOperator, site: Site, spins: range, rows: int, dtype: np.dtype
) -> tuple[Gate, Gate]:
    """The gates of an operator O, summed over some spins of a site.

    The *opening* gate applies O, and maps the site's leg s to (s, w), where w is the operator's auxiliary
    leg. The *closing* gate applies O†, and maps (w, s) to s.
    """
    matrix, leg, size = operator.on(site)[spins].sum(axis=0), operator.leg, len(site.leg)
    forward, adjoint = matrix.swapaxes(0, 1).reshape(-1, size), matrix.reshape(-1, size).conj().T
    opening = make_gate(symmetry, forward, (site.leg, leg), (site.leg,), rows, dtype)
    closing = make_gate(symmetry, adjoint, (site.leg,), (leg, site.leg), rows, dtype)
    return opening, closing


def _block(ring: Ring, first: int, count: int) -> Tensor:
    return reduce(contract, [ring.at(site) for site in range(first, first + count)])


def _density(ring: Ring, site: int, tensor: Tensor) -> Tensor:
    """The tensor times the squared Schmidt values of its left bond, which sum up all sites to the left."""
    return weighted(tensor, ring.weights[site % len(ring)] ** 2)


def _mean(ring: Ring, first: int, term: DenseTerm) -> complex:
    """The expectation value of a term that starts on the site `first`."""
    theta = _block(ring, first, len(term.legs))
    gate = term_gate(ring.symmetry, term, ring.rows, ring.dtype)
    return inner_product(_density(ring, first, theta), mix(gate, theta))


def _per_spin(ring: Ring, terms: Iterable[tuple[int, DenseTerm]]) -> float:
    """The expectation value per spin of the terms of one period, each given with its first site."""
    return sum(_mean(ring, first, term).real for first, term in terms) / ring.period.spin_count


_operator = lru_cache(maxsize=256)(operator_on)


def mean_of_terms(ring: Ring, terms: LocalTerms, size: int) -> float:
    """The mean of a sum of terms of any range, averaged over its shifts by whole cells of `size` spins.

    The spins are numbered as in `Period.spins`. The sum must have the symmetry of the state.
    """
    period, means = ring.period, []
    spins = [spin for term in terms for spin in term.spins]
    for shift in range(0, period.spin_count, size):
        sites = range(period.site_of(min(spins) + shift), period.site_of(max(spins) + shift) + 1)
        offset = shift - period.first_spin(sites[0])
        local = tuple(PlacedTerm(tuple(spin + offset for spin in on), each) for on, each in terms)
        operator = _operator(tuple(period.sites[site % len(ring)] for site in sites), local)
        tensors = [ring.at(site) for site in sites]
        density = matrices.diagonal(tensors[0].left, ring.weights[sites[0] % len(ring)] ** 2, ring.dtype)
        means.append(expectation_value(operator, ring.symmetry, ring.rows, density, tensors))
    return sum(means) / len(means)


def energy(ring: Ring, field: float) -> float:
    """<H − field Sz> per spin."""
    period, zeeman = ring.period, field * sz(ring) if field else 0.0
    if period.windows:
        return _per_spin(ring, period.windows) - zeeman
    size = period.spins[period.repeat]
    return mean_of_terms(ring, period.cell_terms, size) / size - zeeman


def sz(ring: Ring) -> float:
    """The mean Sz per spin."""
    return 0.0 if ring.symmetry is SU2 else _per_spin(ring, enumerate(map(total_sz, ring.period.sites)))


def magnetization(ring: Ring, chain: Chain) -> float:
    """The magnetization per spin, averaged over the rotations that leave H unchanged.

    If the moment is a multiple of Sz, the result is Sz itself, without that factor.
    """
    if chain.moment_per_sz is not None or ring.symmetry is SU2:
        return sz(ring)
    moments = chain.moments * [not chain.axial, not (chain.axial or chain.real), 1]
    return _per_spin(ring, moment_terms(ring.period.sites, moments, ring.period.spins[0]))


def spin_means(ring: Ring, operator: SpinOperator) -> list[complex]:
    """The operator's mean on each spin of the period. It is zero if the operator changes the sector."""
    if operator.leg != SZ.leg or ring.symmetry is SU2:
        return [0.0] * ring.period.spin_count
    means = [
        _mean(ring, index, DenseTerm((site,), matrix))
        for index, site in enumerate(ring.period.sites)
        for matrix in operator.on(site)[:, 0]
    ]
    return [mean.real for mean in means] if ring.period.real else means


def centred(ring: Ring, operators: Sequence[SpinOperator]) -> list[tuple[int, int, list[SpinOperator]]]:
    """For each spin of the period: its site, its place in the site, and the operators less their means."""
    sites = enumerate(ring.period.sites)
    places = [(index, spin) for index, site in sites for spin in range(len(site.two_spins))]
    shifted = [[replace(each, constant=-mean) for mean in spin_means(ring, each)] for each in operators]
    by_spin = zip(*shifted, strict=True)
    return [(site, spin, list(own)) for (site, spin), own in zip(places, by_spin, strict=True)]


def _passed(ring: Ring, site: int, between: Tensor, leg: Leg | None) -> Tensor:
    """Carry a left environment [bra, w, ket] across a site. `leg` is its auxiliary leg w, if it has one."""
    tensor = ring.at(site)
    theta = contract(between, tensor)
    if leg:
        theta = mix(ring.swap(leg, ring.period.sites[site % len(ring)].leg), theta)
    return project_left(tensor, theta, between.space)


def _summed_from_left(ring: Ring, openings: dict[int, Tensor], leg: Leg | None) -> list[Tensor]:
    """For each site of a period, the left environment of the sum of all operators A that end before it.

    Each A has zero mean, and openings[site] is the left environment of the A that ends on that site. The A of
    all earlier periods add up to a geometric series of the transfer matrix, which is summed by solving a
    linear system.
    """
    bond = ring.tensors[-1].right
    empty = zeros(bond, bond, next(iter(openings.values())).space, ring.dtype)

    def around(data: np.ndarray, added: dict[int, Tensor]) -> list[Tensor]:
        """The left environments of each site and of the next period, given that of the first site."""
        found = [empty._replace(data=np.ascontiguousarray(data, ring.dtype))]
        for site in range(len(ring)):
            between = _passed(ring, site, found[-1], leg)
            found.append(between._replace(data=between.data + added[site].data) if site in added else between)
        return found

    total = empty.data
    if size := len(total):
        stationary = trace = np.zeros(size)
        if ring.symmetry is not SU2 or leg is None:  # The eigenvalue 1 of the transfer matrix is left out.
            stationary = matrices.diagonal(bond, ring.weights[0] ** 2, float).data
            trace = matrices.diagonal(bond, 1.0, float).data

        def apply(data: np.ndarray) -> np.ndarray:
            return data - around(data, {})[-1].data + stationary * (trace @ data)

        operator = LinearOperator((size, size), apply, dtype=ring.dtype)
        source = around(empty.data, openings)[-1].data
        total, _ = gmres(operator, source, rtol=SUM_TOLERANCE, atol=1e-13, restart=60, maxiter=20)
    return around(total, openings)


def energy_variance(ring: Ring, field: float) -> float:
    """The variance of H per spin, for a state with `charge` 0 whose period has windows.

    H is a sum over the windows of the gates. Each window includes the field on all its sites but the last.
    """
    period, blocks, images = ring.period, [], []
    for first, term in period.windows:
        zeeman = np.kron(total_sz(*term.sites[:-1]).matrix, np.eye(len(term.legs[-1])))
        own = DenseTerm(term.sites, term.matrix - field * zeeman) if field else term
        blocks.append(theta := _block(ring, first, len(term.legs)))
        image = mix(term_gate(ring.symmetry, own, ring.rows, ring.dtype), theta)
        mean = inner_product(_density(ring, first, theta), image).real
        images.append(image._replace(data=image.data - mean * theta.data))

    total, openings = 0.0, {}
    for index, (first, term) in enumerate(period.windows):
        image, shared = _density(ring, first, images[index]), first + len(term.legs) - 1
        total += inner_product(images[index], image).real
        # The next window shares a site with this one.
        following, tensor = (index + 1) % len(blocks), ring.at(shared)
        open_site = project_left(_block(ring, first, len(term.legs) - 1), image, tensor.space)
        others = [ring.at(shared + i) for i in range(1, len(period.windows[following].term.legs))]
        total += 2 * inner_product(images[following], reduce(contract, others, open_site)).real
        openings[shared % len(ring)] = project_left(tensor, open_site, no_leg())
    lefts, windows = _summed_from_left(ring, openings, None), zip(period.windows, blocks, images, strict=True)
    apart = sum(inner_product(image, contract(lefts[first], block)) for (first, _), block, image in windows)
    return (total + 2 * apart.real) / period.spin_count


def _opened(ring: Ring, site: int, gate: Gate, leg: Leg) -> Tensor:
    """The left environment just after a site on which an opening gate has acted."""
    tensor = ring.tensors[site]
    return project_left(tensor, mix(gate, _density(ring, site, tensor)), space_of(ring.symmetry, leg))


def _closed(ring: Ring, site: int, gate: Gate, between: Tensor) -> complex:
    """The expectation value that a left environment gives with a closing gate on this site."""
    return inner_product(ring.at(site), mix(gate, contract(between, ring.at(site))))


def sz_variance(ring: Ring) -> float:
    """The variance of the total Sz per spin, for a state with `charge` 0."""
    operator, total, openings, closings = VECTOR if ring.symmetry is SU2 else SZ, 0.0, {}, {}
    for index, site in enumerate(ring.period.sites):
        spins, tensor = range(len(site.two_spins)), ring.tensors[index]
        mean = 0.0 if ring.symmetry is SU2 else _mean(ring, index, total_sz(site)).real / len(spins)
        shifted = replace(operator, constant=-mean)
        opening, closings[index] = spin_gates(ring.symmetry, shifted, site, spins, ring.rows, ring.dtype)
        total += float(np.sum(np.abs(weighted(mix(opening, tensor), ring.weights[index]).data) ** 2))
        openings[index] = _opened(ring, index, opening, operator.leg)
    lefts = _summed_from_left(ring, openings, operator.leg)
    apart = sum(_closed(ring, site, closing, lefts[site]) for site, closing in closings.items())
    return (total + 2 * apart.real) / ring.period.spin_count


def correlations(
    ring: Ring, operators: Sequence[SpinOperator], sources: int, length: int, pulse: Pulse = None
) -> np.ndarray:
    """The connected correlations <A†_(j + d) B_j>, as [A, B, j < sources, d < length].

    The index j counts spins from the start of the period. All the operators must have the same auxiliary leg.
    """
    spins, leg, count = centred(ring, operators), operators[0].leg, len(operators)
    gates = defaultdict(list)  # the opening and the closing gate, as [site][spin of the site][operator]
    for site, spin, own in spins:
        where = ring.period.sites[site], range(spin, spin + 1)
        gates[site].append([spin_gates(ring.symmetry, each, *where, ring.rows, ring.dtype) for each in own])
    table = np.zeros((count, count, sources, length), complex)
    for source, second in product(range(sources), range(count)):
        site, spin, _ = spins[source]
        kicked = [
            [weighted(mix(opening, ring.tensors[site]), ring.weights[site]) for opening, _ in pairs]
            for pairs in gates[site][spin:]
        ]
        values = [[inner_product(each, kicked[0][second]) for each in row] for row in kicked]
        between = _opened(ring, site, gates[site][spin][second][0], leg)
        faint = DECAYED * abs(values[0][second])
        while len(values) < length:
            site += 1
            for pairs in gates[site % len(ring)]:
                values.append([_closed(ring, site, closing, between) for _, closing in pairs])
            between = _passed(ring, site, between, leg)
            if site % len(ring) == 0:
                if site > len(ring) and np.abs(values[-ring.period.spin_count :]).max() <= faint + 1e-14:
                    break
                if pulse:
                    pulse()
        table[:, second, source, : len(values)] = np.transpose(values[:length])
    return table.real if ring.period.real else table
