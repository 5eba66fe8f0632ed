"""The lowest eigenpair of a symmetric matrix that is known by its products."""

from collections.abc import Callable

import numpy as np


def lowest_pair(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, residual: float, steps: int
) -> tuple[float, np.ndarray]:
    """To this residual, if that many products reach it."""
    steps = min(steps, len(start))
    vectors, matrix = np.empty((steps + 1, len(start))), np.zeros((steps, steps))
    vectors[0] = start / np.linalg.norm(start)
    for size in range(1, steps + 1):
        known, image = vectors[:size], apply(vectors[size - 1])
        matrix[size - 1, :size] = known @ image
        image -= matrix[size - 1, :size] @ known
        image -= (known @ image) @ known
        length = np.linalg.norm(image)
        # Beyond a few steps, the test costs more than a product.
        if size <= 8 or size % 8 == 0 or size == steps or length <= residual:
            values, mixtures = np.linalg.eigh(matrix[:size, :size])
            if length * abs(mixtures[-1, 0]) <= residual:
                break
        vectors[size] = image / length
    return float(values[0]), mixtures[:, 0] @ known
