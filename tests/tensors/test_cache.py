"""The kernel cache under writers that no lock keeps apart. Each call of `kernel` stands for a new process."""

import itertools
import shutil

import numpy as np
import pytest

from symetts_hpc.tensors.machine import compiler


def double(x):
    return 2 * x


@pytest.fixture
def start(monkeypatch):
    def process(directory):
        monkeypatch.setattr(compiler, "CACHE_DIRECTORY", directory)
        return compiler.kernel(double)

    return process


def files(directory):
    return {path.relative_to(directory) for path in directory.rglob("*") if path.is_file()}


def test_two_first_compiles_may_write_their_files_in_any_order(start, tmp_path):
    writers = {tmp_path / "integer": np.int16(3), tmp_path / "real": 0.25}
    for directory, argument in writers.items():
        start(directory)(argument)
    contested = sorted(set.intersection(*map(files, writers)))
    for number, winners in enumerate(itertools.product(writers, repeat=len(contested))):
        shared = tmp_path / f"shared-{number}"
        for directory in writers:
            shutil.copytree(directory, shared, dirs_exist_ok=True)
        for name, winner in zip(contested, winners, strict=True):
            shutil.copy(winner / name, shared / name)
        later = start(shared)
        assert [later(argument) for argument in writers.values()] == [6, 0.5]
        assert not later.stats.cache_misses


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda old: old[:-100], lambda old: old[:-999] + bytes(999)]
)
def test_a_file_that_a_crash_left_incomplete_is_replaced(start, tmp_path, damage):
    start(tmp_path)(1.0)
    for name in files(tmp_path):
        (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    assert start(tmp_path)(1.5) == 3
    healed = start(tmp_path)
    assert healed(2.5) == 5
    assert not healed.stats.cache_misses


def test_a_file_under_the_name_of_another_signature_is_not_used(start, tmp_path):
    first = start(tmp_path)
    first(1), first(1.0)
    one, other = (tmp_path / name for name in files(tmp_path))
    shutil.copy(one, other)
    later = start(tmp_path)
    assert (later(3), later(0.25)) == (6, 0.5)
