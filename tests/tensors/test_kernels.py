"""Each kernel against a few lines of dense NumPy, for every symmetry and number type."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symetts_hpc.tensors import sweeps
from symetts_hpc.tensors.blocks import Bond
from symetts_hpc.tensors.dense_blocks import direct_sum, random_tensor
from symetts_hpc.tensors.frames import full_basis, merged
from symetts_hpc.tensors.pairs import close_pair, open_pair
from symetts_hpc.tensors.paths import make_gate, space_of, to_dense
from symetts_hpc.tensors.products import contract, inner_product, mix, project_left, project_right
from symetts_hpc.tensors.symmetry import NONE, SU2, U1, multiplet
from symetts_hpc.tensors.truncation import Truncation, split

FIRST, SECOND = multiplet(0) + multiplet(2), multiplet(1)
IDLE = ((0, 0),)
LABELS = {NONE: ([0], [0], [0]), U1: ([-1, 1, 3], [-1, 1, 3], [0, 2, 4]), SU2: ([1, 3], [1, 3, 5], [0, 2, 4])}
quick = settings(max_examples=12, deadline=None, derandomize=True)
symmetries, seeds = st.sampled_from([NONE, U1, SU2]), st.integers(0, 2**31)
types = st.sampled_from([np.float64, np.complex128, np.complex64])


def bond(labels, rng):
    sizes = np.zeros(labels[-1] - labels[0] + 1, np.int64)
    sizes[np.subtract(labels, labels[0])] = rng.integers(1, 7, len(labels))
    return Bond(labels[0], sizes)


def pair(symmetry, rng, dtype=np.float64):
    """Two neighbouring tensors."""
    left, middle, right = (bond(labels, rng) for labels in LABELS[symmetry])
    tensors = []
    for ends, leg in ((left, middle), FIRST), ((middle, right), SECOND):
        real, imag = (random_tensor(*ends, space_of(symmetry, leg), rng) for _ in range(2))
        data = real.data if dtype is np.float64 else real.data + 1j * imag.data
        tensors.append(real._replace(data=data.astype(dtype)))
    return tensors


def dense(symmetry, a, b):
    return np.tensordot(to_dense(symmetry, a, FIRST), to_dense(symmetry, b, SECOND), 1)


def separate(symmetry, theta, cutoff=0.0, cap=10**6, weights=None):
    weights = np.ones(theta.left.sizes.sum()) if weights is None else weights
    spaces = space_of(symmetry, FIRST), space_of(symmetry, SECOND)
    return split(theta, *spaces, weights, Truncation(cutoff, cap, symmetry.slope))


@quick
@given(symmetries, types, seeds)
def test_a_gate_acts_as_its_dense_operator(symmetry, dtype, seed):
    a, b = pair(symmetry, np.random.default_rng(seed), dtype)
    # 2 S1·S2, on a spin 1 and a spin 1/2, beside the singlet's own term.
    plus = np.diag([0, 2**0.5, 2**0.5], 1)
    flip = np.kron(plus, [[0, 0], [1, 0]])
    operator = (
        flip + flip.T + np.kron(np.diag([0, 1, 0, -1]), np.diag([1, -1])) + np.diag([0.7] * 2 + [0] * 6)
    )
    gate = make_gate(symmetry, operator, (FIRST, SECOND), (FIRST, SECOND), symmetry.rows(8), dtype)
    parts = separate(symmetry, mix(gate, contract(a, b)))
    expected = np.einsum("stuv,luvr->lstr", operator.reshape(4, 2, 4, 2), dense(symmetry, a, b))
    difference = parts.norm * dense(symmetry, parts.left, parts.right) - expected
    assert np.abs(difference).max() < 300 * np.finfo(dtype).eps * np.abs(expected).max()


@quick
@given(symmetries, seeds)
def test_projections_are_the_adjoints_of_contraction(symmetry, seed):
    a, b = pair(symmetry, rng := np.random.default_rng(seed), np.complex128)
    theta = contract(a, b)
    theta = theta._replace(data=rng.normal(size=2 * len(theta.data)).view(complex))
    expected = np.vdot(contract(a, b).data, theta.data)
    assert inner_product(b, project_left(a, theta, b.space)) == pytest.approx(expected)
    assert inner_product(a, project_right(theta, b, a.space)) == pytest.approx(expected)


@quick
@given(
    st.sampled_from([NONE, U1]), types, seeds, st.sampled_from([1e-2, 1e-3, 1e-5, 1e-9]), st.integers(2, 40)
)
def test_truncation_loses_little_more_than_the_svd(symmetry, dtype, seed, cutoff, cap):
    a, b = pair(symmetry, rng := np.random.default_rng(seed), dtype)
    theta = contract(a, b)
    theta = theta._replace(data=(theta.data + rng.normal(0, 0.01, len(theta.data))).astype(dtype))
    weights = 10 ** rng.uniform(-4, 0, a.left.sizes.sum())

    def matrix(parts):
        full = parts.norm * dense(symmetry, parts.left, parts.right)
        return (weights[:, None, None, None] * full).reshape(len(full) * len(FIRST), -1)

    whole, parts = matrix(separate(symmetry, theta)), separate(symmetry, theta, cutoff, cap, weights)
    values, kept = np.linalg.svd(whole, compute_uv=False) / np.linalg.norm(whole), len(parts.weights)
    lost = np.linalg.norm(matrix(parts) - whole) / np.linalg.norm(whole)
    rounding = 1e-3 if dtype is np.complex64 else 1e-7
    assert min(cap, np.sum(values > 2 * cutoff + rounding)) <= kept <= cap
    assert lost <= 1.5 * np.linalg.norm(values[kept:]) + rounding
    assert parts.discarded == pytest.approx(lost**2, abs=rounding**2 * 10)
    right = to_dense(symmetry, parts.right, SECOND).reshape(kept, -1)
    assert np.abs(right @ right.conj().T - np.eye(kept)).max() < rounding


@pytest.mark.parametrize("cap", [7, 12, 20])
def test_the_cap_counts_the_states_of_whole_multiplets(cap):
    parts = separate(SU2, contract(*pair(SU2, np.random.default_rng(cap))), cap=cap)
    assert cap - 6 < len(to_dense(SU2, parts.right, SECOND)) <= cap
    assert parts.capped


def reclosed(symmetry, a, b, rightwards):
    """The same two sites, after a sweep has passed them."""
    tensors, opened = sweeps.pack([a, b]), sweeps.pack([a, b])
    norm = np.linalg.norm(open_pair(tensors, 0, opened))
    close_pair(tensors, 0, opened, Truncation(0.0, 10**6, symmetry.slope), rightwards)
    first, second = sweeps.unpack(tensors, 2)
    return (first, second) if rightwards else (first._replace(data=norm * first.data), second)


@quick
@given(symmetries, seeds)
def test_left_isometries_and_direct_sums_keep_the_state(symmetry, seed):
    a, b = pair(symmetry, np.random.default_rng(seed))
    isometry, rest = reclosed(symmetry, a, b, True)
    assert dense(symmetry, isometry, rest) == pytest.approx(dense(symmetry, a, b))
    unit = project_left(isometry, isometry, space_of(symmetry, IDLE))
    assert to_dense(symmetry, unit, IDLE)[:, 0] == pytest.approx(np.eye(len(to_dense(symmetry, unit, IDLE))))
    twice = direct_sum([a, isometry], True, False), direct_sum([b, rest], False, True)
    assert dense(symmetry, *twice) == pytest.approx(2 * dense(symmetry, a, b))


@quick
@given(symmetries, st.sampled_from([np.float64, np.complex128]), seeds, st.booleans())
def test_a_sweep_keeps_a_pair_in_either_direction(symmetry, dtype, seed, rightwards):
    a, b = pair(symmetry, np.random.default_rng(seed), dtype)
    assert dense(symmetry, *reclosed(symmetry, a, b, rightwards)) == pytest.approx(dense(symmetry, a, b))


@quick
@given(symmetries, seeds)
def test_merging_a_leg_into_its_bond_is_a_projection(symmetry, seed):
    a, b = pair(symmetry, np.random.default_rng(seed))
    basis, theta = full_basis(a, b), contract(a, b)
    assert np.array_equal(merged(basis, theta, b.space).data, project_left(basis, theta, b.space).data)


def test_kernels_let_other_threads_run():
    """A writer shows that it is alive from a thread, and one call on a large state can take minutes."""
    for kernel in sweeps.apply_gates, sweeps.recondition, sweeps.local_overlaps, split:
        assert kernel.targetoptions["nogil"]
