"""Kernels for states of an infinite chain: a window of tensors between two uniform halves."""

from typing import NamedTuple

import numpy as np
from numba.typed import List

from symetts_hpc.tensors.blocks import Bond, Tensor, lookup, no_leg
from symetts_hpc.tensors.machine.compiler import inner, kernel
from symetts_hpc.tensors.products import contract, inner_product, mix, project_left, project_right


class Strip(NamedTuple):
    window: List
    """The tensors of the sites from `start` on."""
    ring: List
    """The background's tensors on one period."""
    start: int
    edge: Tensor
    """[background's bond, the kick's leg, window's bond], just before `start`."""
    charge: int
    """By which the background's labels grow in each period."""


@kernel
def relabelled(tensor: Tensor, shift: int) -> Tensor:
    left, right = tensor.left, tensor.right
    moved = Bond(left.low + shift, left.sizes), Bond(right.low + shift, right.sizes)
    return Tensor(moved[0], moved[1], tensor.space, tensor.offsets, tensor.data)


@kernel
def weighted(tensor: Tensor, weights: np.ndarray) -> Tensor:
    """Each left state times its weight."""
    data, place, state = np.empty_like(tensor.data), 0, 0
    for i in range(len(tensor.left.sizes)):
        for j in range(len(tensor.right.sizes)):
            for _ in range(lookup(tensor.space, tensor.left.low + i, tensor.right.low + j)):
                for row in range(tensor.left.sizes[i]):
                    for _ in range(tensor.right.sizes[j]):
                        data[place] = tensor.data[place] * weights[state + row]
                        place += 1
        state += tensor.left.sizes[i]
    return Tensor(tensor.left, tensor.right, tensor.space, tensor.offsets, data)


@kernel
def carry_right(between: Tensor, bra: List, ket: List) -> Tensor:
    """What lies between two states to the left of some sites, carried across them."""
    for site in range(len(bra)):
        between = project_left(bra[site], contract(between, ket[site]), between.space)
    return between


@kernel
def carry_left(between: Tensor, bra: List, ket: List) -> Tensor:
    """The same from the right, as the complex conjugate."""
    for site in range(len(bra) - 1, -1, -1):
        between = project_right(contract(bra[site], between), ket[site], between.space)
    return between


@inner
def _tensor_at(strip: Strip, site: int) -> Tensor:
    if 0 <= site - strip.start < len(strip.window):
        return strip.window[site - strip.start]
    return relabelled(strip.ring[site % len(strip.ring)], site // len(strip.ring) * strip.charge)


def strip_overlap(
    bra: Strip, ket: Strip, shift: int, end: int, swaps: List, left: Tensor, right: Tensor
) -> complex:
    """From the ket's start up to the site `end`, with the bra moved `shift` sites to the right.

    The bra must not start before the ket. Until it does, `swaps` carry the kick's leg past each site of the
    period. `left` and `right` stand for the two backgrounds beyond the ends.
    """
    # numba finds the type of a tuple that holds a List in Python, which takes longer than a short overlap.
    return _overlap(
        bra.window, bra.ring, bra[2:], ket.window, ket.ring, ket[2:], shift, end, swaps, (left, right)
    )


@kernel
def _overlap(
    bra_window: List,
    bra_ring: List,
    bra_rest: tuple,
    ket_window: List,
    ket_ring: List,
    ket_rest: tuple,
    shift: int,
    end: int,
    swaps: List,
    beyond: tuple[Tensor, Tensor],
) -> complex:
    bra, ket, (left, right) = (
        Strip(bra_window, bra_ring, *bra_rest),
        Strip(ket_window, ket_ring, *ket_rest),
        beyond,
    )
    labels = shift // len(bra.ring) * bra.charge
    between = contract(left, ket.edge)
    for site in range(ket.start, end):
        if site == bra.start + shift:
            between = project_left(relabelled(bra.edge, labels), between, no_leg())
        theta = contract(between, _tensor_at(ket, site))
        if site < bra.start + shift:
            theta = mix(swaps[site % len(swaps)], theta)
        between = project_left(relabelled(_tensor_at(bra, site - shift), labels), theta, between.space)
    return inner_product(right, between)
