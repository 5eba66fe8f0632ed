"""Finds the momentum of each measured row, from the file's columns, from [[data]] or from the job's path."""

import numpy as np

from symetts_hpc.job.keys.data import Data
from symetts_hpc.measured.columns import Unclear
from symetts_hpc.measured.headings import Heading
from symetts_hpc.measured.points import Context

STRAIGHT = 1e-6
"""A path is straight if it leaves a line by less than this, in r.l.u."""


def _of_blocks(entry: Data, context: Context, count: int, needed: bool, notes: list[str]) -> np.ndarray:
    """The momentum of each of a file's `count` spectra as [spectrum, column], from `k` or `q` of [[data]].

    Without those keys the result is empty, unless it is `needed`. Then the job's own momenta are taken.
    """
    if entry.q and len(context.momenta) != 3:
        raise ValueError("q needs a crystal under [neutrons]; give k, in pi per unit cell")
    if entry.k and context.momenta != ("k",):
        raise ValueError("the job has a crystal, so give q = [H, K, L] in place of k")
    if entry.powder and context.momenta != ("q",):
        raise ValueError("powder gives |Q|, and the job is for no powder; remove it")
    typed = np.reshape(entry.q or entry.k or entry.powder or [], (-1, len(context.momenta)))
    if len(typed) not in (0, 1, count):
        raise ValueError(f"it has {count} spectra, and [[data]] gives {len(typed)} momenta")
    if len(typed) or not needed:
        return typed.repeat(count, axis=0) if len(typed) == 1 else typed
    if count == 1 and len(context.path) != 1:
        names = " or ".join(context.momenta)
        raise Unclear(f"a spectrum needs the columns energy and {names}, or its momentum under [[data]]")
    if len(context.path) != count:
        key = {"k": "k", "q": "powder", "h": "q"}[context.momenta[0]]
        raise ValueError(f"it has {count} spectra; under [[data]], list their {count} momenta as {key}")
    if count > 1:
        notes.append(f"its {count} spectra are taken to be at the job's {count} momenta, in order.")
    return context.path


def _runs_along(directions: np.ndarray, path: np.ndarray) -> bool:
    """Whether the path moves only within the span of `directions`."""
    steps = path - path[0]
    return bool(np.abs(steps - steps @ np.linalg.pinv(directions) @ directions).max() < STRAIGHT)


def _on_path(directions: np.ndarray, along: np.ndarray, path: np.ndarray) -> np.ndarray:
    """For rows that give only some components of Q, the points of the path that match those components.

    `along[row, axis]` is a row's coordinate along each of `directions[axis, HKL]`.
    """
    projected, steps = path @ np.linalg.pinv(directions), path - path[0]
    if _runs_along(directions, path):
        return path[:1]
    if np.linalg.matrix_rank(steps, STRAIGHT) == 1 and np.ptp(projected, axis=0).max() > STRAIGHT:
        far = np.abs(steps).sum(axis=1).argmax()
        slope = projected[far] - projected[0]
        return path[0] + np.outer((along - projected[0]) @ slope / (slope @ slope), steps[far])
    if len(np.unique(projected.round(9), axis=0)) < len(np.unique(path.round(9), axis=0)):
        needed = ", ".join(name for name, span in zip("HKL", np.ptp(path, axis=0), strict=True) if span)
        raise Unclear(f"the path has several legs; give the columns {needed}")
    from scipy.spatial import KDTree

    return path[KDTree(projected).query(along)[1]]


def coordinates(q: np.ndarray, directions: np.ndarray, context: Context) -> np.ndarray:
    """How far each q[row, HKL] lies along `directions[axis, HKL]`, as [row, axis].

    The rest of q is perpendicular to the directions in H, K and L. If they mix only reciprocal vectors of
    equal length, it is so in 1/Å. That differs in a hexagonal lattice, where [-H,2H,0] runs across [H,0,0].
    """
    mixed = directions.any(axis=0)
    if context.reciprocal is not None and q.shape[1] == 3:
        vectors = context.reciprocal[:, mixed]
        if np.allclose(lengths := np.linalg.norm(vectors, axis=0), lengths[0], 1e-3):
            return q[:, mixed] @ vectors.T @ np.linalg.pinv(directions[:, mixed] @ vectors.T)
    return q @ np.linalg.pinv(directions)


def momenta(
    columns: dict[str, np.ndarray], headings: list[Heading], entry: Data, context: Context, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """The momentum of each row as [row, column], and whether the file's own columns give all of it.

    The columns H, K, L, k and |Q| are removed from `columns`. Any assumption is appended to `notes`.
    """
    size, blocks = len(context.momenta), columns["block"]
    axes = {each.direction: columns[each.name] for each in headings if each.direction}
    if size < 3 and (axes or columns.keys() & {"h", "l"}):
        raise ValueError("the job has no path q; give the momentum as one column k, in pi per unit cell")
    names_a_line = bool(axes)  # A line such as [H,H,0] takes its offset only from a parallel path.
    for name, direction in zip(context.momenta, np.eye(size).tolist(), strict=True):
        if name in columns:
            axes[tuple(direction)] = columns.pop(name)
    given = _of_blocks(entry, context, blocks.max() + 1, not axes, notes)
    if not axes:
        return given[blocks], False
    directions, along = np.array(list(axes)), np.transpose(list(axes.values()))
    if np.linalg.matrix_rank(directions) < len(directions):
        raise Unclear("two columns hold the same part of Q; keep one")
    if len(directions) == size:
        if len(given) and np.abs(along @ directions - given[blocks]).max() > 0.01:
            notes.append("its columns give the whole momentum, so that under [[data]] is not used.")
        return along @ directions, True
    if len(given):
        base = given[blocks]
    elif len(context.path) and (not names_a_line or _runs_along(directions, context.path)):
        base = _on_path(directions, along, context.path)
    else:
        base = np.zeros((1, size))
        notes.append("the part of Q that no column gives is taken as 0; q under [[data]] sets it.")
    replaced = coordinates(base, directions, context) @ directions
    found = (along @ directions + base - replaced).round(12) + 0.0  # adding 0.0 turns −0.0 into 0.0
    parts = replaced, base - replaced, found - base
    if len(given) and names_a_line and min(np.abs(each).max() for each in parts) > STRAIGHT:
        first = ", ".join(f"{part:g}" for part in found[0])
        notes.append(f"its axes replace the part of q that lies along them, so it starts at ({first}).")
    return found, False
