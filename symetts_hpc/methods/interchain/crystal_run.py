"""A worker's task for coupled chains: it evolves the chains of the magnetic cell, and applies the RPA."""

import json
import math
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from symetts_hpc.analysis import results
from symetts_hpc.calculation.findings import results_of
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.records import MAXIMA, WITHOUT_SEED
from symetts_hpc.calculation.transform import window
from symetts_hpc.calculation.work import Arrays, Assignment, PartRun, parts_of, record_dtype, sample_worker
from symetts_hpc.methods.checks import SOFT_MODE
from symetts_hpc.methods.infinite import domains, layout, momenta
from symetts_hpc.methods.infinite.channel_run import ChannelRun
from symetts_hpc.methods.interchain.rpa import Rpa
from symetts_hpc.methods.interchain.sublattices import Cell, OneChain, Pairs
from symetts_hpc.models.axes import frame_around, has_half_turn, largest_symmetry
from symetts_hpc.models.magnet import Magnet
from symetts_hpc.mps.state import prefixed, under

_OF_CRYSTAL = "Accuracy", "Bond dimension", "Line shapes"
"""The topics that the verdict judges on the combined record, and not on each chain's."""


def _turns(magnet: Magnet, field: float) -> np.ndarray:
    """Enough of the rotations that leave H unchanged to average a matrix over all of them."""
    (symmetry, frame), terms = largest_symmetry(magnet, field), magnet.anisotropies(field)
    if symmetry == "su2":
        return Rotation.create_group("T").as_matrix()
    axes = frame_around(terms, frame[2])
    halves = [np.zeros(3), *(np.pi * axis for axis in axes if has_half_turn(terms, axis))]
    thirds = np.outer(np.arange(3 if symmetry == "u1" else 1), 2 * np.pi / 3 * axes[2])
    return np.array(
        [(Rotation.from_rotvec(a) * Rotation.from_rotvec(b)).as_matrix() for a in halves for b in thirds]
    )


def _on_cells(dynamics: Dynamics, count: int) -> Dynamics:
    """The same waves, on a chain whose cell is so many of the model's."""
    if path := dynamics.scattering:
        path = replace(
            path,
            chain=tuple((count * np.array(path.chain)).tolist()),
            positions=tuple(
                tuple(np.add(each, n * np.array(path.chain))) for n in range(count) for each in path.positions
            ),
            amplitudes=tuple(each * count for each in path.amplitudes),
            g_tensors=path.g_tensors * count,
        )
    return replace(dynamics, momenta=tuple(count * k for k in dynamics.momenta), scattering=path)


def _framed(point: Point, frame: np.ndarray, **changes: object) -> Point:
    assert point.dynamics is not None
    rows = tuple(map(tuple, frame.tolist()))
    return replace(point, dynamics=replace(point.dynamics, frame=rows, **changes))  # type: ignore[arg-type]


def _pairs(point: Point, tables: list[np.ndarray], frame: np.ndarray) -> Pairs:
    """The correlators of a chain within its light cone, at the stored times."""
    rows = []
    for channel in layout.table_rows(point):
        turned, count = frame.T @ channel.cartesian @ frame, range(len(channel.operators))
        for order, right, left in product(range(layout.orders(point)), count, count):
            orders = np.eye(2)[order] if layout.orders(point) == 2 else np.ones(2)
            rows.append(orders[:, None, None] * [turned[right, left], turned[left, right]])
    equal_time, changes = tables[:2]
    return Pairs(equal_time[..., : changes.shape[2], None] + changes[..., :-1], np.array(rows))


class CrystalRun(PartRun):
    """Each advance is one of a channel of one chain. The last one also combines them all."""

    def __init__(self, task: Assignment, cell: Cell, statics: dict[str, float]) -> None:
        super().__init__(task)
        self._cell, self._statics = cell, statics
        self._points = [self._evolved(each) for each in cell.chains] if task.point.dynamics else []
        self._parts = [(point, part) for point in self._points for part in range(len(parts_of(point)))]
        self._finished: list[np.ndarray] = []
        self._run: ChannelRun | None = None

    def _evolved(self, chain: OneChain) -> Point:
        """The point of a chain. An ordered one needs all components, since its domains point elsewhere."""
        dynamics = self.task.point.dynamics
        assert dynamics is not None
        point = replace(chain.point, dynamics=_on_cells(dynamics, self._cell.order.cells))
        components = ("xx", "yy", "zz") if self._statics["ordered"] else dynamics.components
        return _framed(point, chain.frame, components=components)

    def _new_run(self) -> ChannelRun:
        point, part = self._parts[len(self._finished)]
        return ChannelRun(replace(self.task, point=point, part=part))

    def _advance(self) -> None:
        if len(self._finished) < len(self._parts):
            self._run = self._run or self._new_run()
            self._run.advance()
            if self._run.done:
                self._finished.append(self._run.record)
                self._run = None
            return
        for name, value in (self._statics | WITHOUT_SEED).items():
            self.record[name] = value
        if self.task.point.dynamics:
            self._combine(self.task.point.dynamics)
        self.done = True

    def _take_over(self, point: Point, record: np.ndarray) -> list[tuple[str, str]]:
        """Copy what a chain's record says about its truncation, and return the doubts about it."""
        for name in set(MAXIMA) & set(self.record.dtype.names or ()):
            self.record[name] = np.maximum(self.record[name], record[name])
        self.record["elapsed"] += record["elapsed"]
        method = results_of(point)
        found = method.findings(point, results.evidence_of(point, method.completed(point, record[None])))
        return [(each.topic, each.text) for each in found if each.doubtful and each.topic not in _OF_CRYSTAL]

    def _combine(self, dynamics: Dynamics) -> None:
        cell, own = self._cell, self.task.point
        turns = _turns(cell.crystal.recipe.magnet, own.field) if self._statics["ordered"] else np.eye(3)[None]
        pieces, bare, errors, pairs, doubts = iter(self._finished), [], [], [], []
        for point, chain in zip(self._points, cell.chains, strict=True):
            record = sample_worker(point).merge(point, [next(pieces) for _ in parts_of(point)])
            doubts += self._take_over(point, record)
            tables = list(domains.over_domains(point, [record[name] for name in layout.TABLES]))
            opposite = [domains.time_reversed(point, each) for each in tables[:2]]
            pairs.append(_pairs(point, tables, chain.frame))
            for turn in turns:
                seen = _framed(point, chain.frame @ turn, components=dynamics.components)
                values, error = momenta.correlators(
                    seen, layout.table_rows(point), *tables[:2], *opposite, *tables[2:]
                )
                bare.append(values[..., :-1])
                errors.append(error)
        (forward, backward), error = np.mean(bare, axis=0), math.sqrt(np.mean(np.square(errors)))
        if dynamics.scattering and own.beta:
            rpa, added = Rpa(cell, dynamics, pairs, turns.swapaxes(1, 2)), []
            for index in range(len(dynamics.momenta)):
                change, commutator, doubt = rpa.at(index, forward[:, index], backward[:, index], error)
                forward[:, index] += change
                backward[:, index] += (change - commutator).conj()
                added.append(doubt)
            size = np.linalg.norm(window(dynamics.times, dynamics.t_max) * forward)
            error = math.hypot(error, float(np.linalg.norm(added) / size) if size else 0.0)
            self.record["critical"] = min(rpa.critical, default=-1) + 1
            if soft := sorted(rpa.unresolved - rpa.critical):
                doubts.insert(0, ("Spectra", f"at momentum {soft[0] + 1} of the job, {SOFT_MODE}"))
        if not own.polarized:  # Time reversal turns each domain into another one.
            forward = backward = (forward + backward) / 2
        self.record["correlator"], self.record["opposite_correlator"] = forward, backward
        self.record["systematic_correlators"] = error
        doubts = list(dict.fromkeys(doubts))
        while len(text := json.dumps(doubts).encode()) > self.record.dtype["doubts"].itemsize:
            doubts.pop()
        self.record["doubts"] = text

    def snapshot(self) -> Arrays:
        arrays = {
            f"finished{n}": np.frombuffer(each.tobytes(), np.uint8) for n, each in enumerate(self._finished)
        }
        return super().snapshot() | arrays | prefixed(self._run.snapshot() if self._run else {}, "run_")

    def restore(self, saved: Arrays) -> Self:
        self._finished = [
            np.frombuffer(saved[f"finished{n}"].tobytes(), record_dtype(point)).reshape(()).copy()
            for n, (point, _) in enumerate(self._parts)
            if f"finished{n}" in saved
        ]
        if arrays := under(saved, "run_"):
            self._run = self._new_run().restore(arrays)
        return super().restore(saved)
