"""Stored runs stay readable: by later releases, and by plain h5py as docs/storage.md says."""

import json
import re
import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from symetts_hpc.calculation.evolution import subdivisions
from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.job import differences, parse_job
from symetts_hpc.job.stored import FORMAT, restore_job, write_job
from symetts_hpc.methods.finite_chain import FiniteChain
from tests.campaign.fixture import INFINITE, RUNS
from tests.campaign.support import tiny_job
from tests.cli.support import exported


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_run_of_every_format_opens_whole_and_resumes(tmp_path, version):
    directory = shutil.copytree(RUNS / f"format-{version}", tmp_path / "run")
    old = read_run(directory)
    assert (old.complete, old.notices) == (True, ())
    assert run_job(parse_job(old.job.text.replace("samples = 6", "samples = 9")), directory).finished
    for before, after in zip(old.points, read_run(directory).points, strict=True):
        assert after.records[:6].tobytes() == before.records.tobytes()
        assert len(after.records) == (9 if len(before.records) == 6 else 1)
        assert (after.records["correlator"][..., 0].real > 0).all()


@pytest.mark.parametrize("version", range(2, FORMAT + 1))
def test_an_infinite_chain_of_every_format_gives_other_momenta(tmp_path, version):
    directory = shutil.copytree(RUNS / f"format-{version}-infinite", tmp_path / "run")
    old = read_run(directory)
    assert (old.complete, old.notices) == (True, ())
    assert run_job(parse_job(old.job.text.replace("points = 9", "points = 4")), directory).finished
    new = read_run(directory)
    for point, before, after in zip(new.job.points, old.points, new.points, strict=True):
        assert after.records["seconds"] == before.records["seconds"]
        assert INFINITE._replace(beta=point.beta).error(point, after.records[0]) < 0.01


def numbers(value, path=""):
    """Every number of an export, by its place."""
    if isinstance(value, dict | list):
        entries = value.items() if isinstance(value, dict) else enumerate(value)
        return {place: x for key, each in entries for place, x in numbers(each, f"{path}/{key}").items()}
    return {path: value} if isinstance(value, int | float) else {}


WITH_EXPORT = sorted(path.parent.name for path in RUNS.glob("*/export.json"))
"""Each has the output of `symetts export --omega 0 2 3` from the release that wrote it."""


@pytest.mark.parametrize("name", WITH_EXPORT)
def test_a_stored_run_exports_the_numbers_that_its_release_gave(name):
    then = numbers(json.loads((RUNS / name / "export.json").read_text())["points"])
    now = numbers(exported(RUNS / name, "--omega", 0, 2, 3))
    # Later releases have corrected the absorption and the estimates of the systematic errors.
    kept = [place for place in then if "absorption" not in place and "systematic" not in place]
    assert len(kept) > 50
    assert {place: now[place] for place in kept} == pytest.approx(
        {place: then[place] for place in kept}, rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("name", [name for name in WITH_EXPORT if "infinite" not in name])
def test_a_stored_run_is_extended_with_the_samples_that_its_release_would_give(tmp_path, name):
    """Sample 3 is erased and computed again. It has the point's own settings, whatever the levels."""
    directory = shutil.copytree(RUNS / name, tmp_path / "run")
    old = read_run(directory)
    with h5py.File(directory / "samples.h5", "r+") as file:
        for point in file["points"].values():
            point["samples"][min(3, len(point["samples"]) - 1)] = np.zeros((), point["samples"].dtype)
    longer = old.job.text.replace(f"samples = {old.job.samples}", f"samples = {old.job.samples + 2}")
    assert run_job(parse_job(longer), directory).finished
    for point, before, after in zip(old.job.points, old.points, read_run(directory).points, strict=True):
        count = len(before.records)
        assert len(after.records) == (count + 2 if count > 1 else 1)
        for field in ["energy", "correlator", "sector"] + ["wave_mean"] * point.subtracts_mean:
            np.testing.assert_allclose(after.records[field][:count], before.records[field], atol=2e-4)


def stored_numbers(job, point):
    """Couplings are rounded to twelve digits today. With one chain in a crystal, no spins can turn."""
    stored = json.loads(json.dumps(write_job(replace(job, points=(point,)))))
    return {place: x for place, x in numbers(stored).items() if "spins_turn" not in place}


@pytest.mark.parametrize("path", sorted((RUNS / "jobs-1").glob("*.json")), ids=lambda path: path.stem)
def test_a_job_of_format_1_migrates_to_what_its_text_means_today(path):
    stored = json.loads(path.read_text())
    old = restore_job(stored["job"], stored["format"])
    written = stored["job"]["job"]["points"]
    for then, today, raw in zip(old.points, parse_job(old.text).points, written, strict=True):
        # A stored run keeps its settings: it does not refine them, and its step divides β/2.
        longest = today.cooling.step
        step = longest and today.beta / 2 / subdivisions(today.beta / 2, longest)
        kept = {name: raw["dynamics"]["evolution"][name] for name in ("step", "order", "cutoff")}
        fixed = replace(today.dynamics, evolution=replace(today.dynamics.evolution, refines=False, **kept))
        meant = replace(today, cooling=replace(today.cooling, step=step, refines=False), dynamics=fixed)
        assert stored_numbers(old, then) == pytest.approx(stored_numbers(old, meant), rel=1e-11)
        assert (then.method, then.symmetry, then.dynamics.solver) == (
            today.method,
            today.symmetry,
            fixed.solver,
        )
        assert (then.dynamics.rows, then.dynamics.source) == (fixed.rows, fixed.source)
    assert differences(old, parse_job(old.text)) == []


def test_a_stored_plane_resumes_in_its_own_order(tmp_path, monkeypatch):
    directory = shutil.copytree(RUNS / "format-3-plane", tmp_path / "run")
    old = read_run(directory)
    assert (old.complete, old.notices) == (True, ())
    with h5py.File(directory / "samples.h5", "r+") as file:
        file["points/0/samples"][1] = np.zeros((), file["points/0/samples"].dtype)
    monkeypatch.setattr("symetts_hpc.job.shape.ordered", lambda chain: replace(chain, order=(7, *range(7))))
    job = parse_job(old.job.text)
    assert job.points[0].chain != old.job.points[0].chain
    assert run_job(job, directory).finished
    new = read_run(directory)
    assert new.job.points == old.job.points
    for field in "energy", "correlator":
        np.testing.assert_allclose(new.points[0].records[field], old.points[0].records[field], atol=2e-3)


@pytest.mark.parametrize("kind", ["powder", "coupled"])
def test_a_stored_run_with_a_mean_field_is_resumed_with_the_same_values(kind, tmp_path):
    directory = shutil.copytree(RUNS / f"format-3-{kind}", tmp_path / "run")
    old = read_run(directory)
    assert (old.complete, old.notices) == (True, ())
    with h5py.File(directory / "samples.h5", "r+") as file:
        file["points/0/samples"][0] = np.zeros((), file["points/0/samples"].dtype)
    assert not read_run(directory).complete
    assert run_job(parse_job(old.job.text), directory).finished
    for before, after in zip(old.points, read_run(directory).points, strict=True):
        for field in "energy", "magnetization", "energy_variance", "magnetization_variance":
            np.testing.assert_allclose(after.records[field], before.records[field], rtol=0.01, atol=1e-7)
        if kind == "coupled":
            np.testing.assert_allclose(after.records["correlator"], before.records["correlator"], atol=2e-3)


@pytest.mark.parametrize("kind", ["", "-plane", "-powder", "-coupled"])
def test_the_stored_names_of_this_format_are_those_of_its_fixture(kind):
    stored = json.loads((RUNS / f"format-{FORMAT}{kind}" / "run.json").read_text())["job"]
    assert json.loads(json.dumps(write_job(restore_job(stored, FORMAT)))) == stored


def test_a_central_source_of_format_1_is_doubted_and_goes_on_as_it_began(tmp_path):
    """Sample 5 is computed again, and must come out as the release that stored it had it."""
    directory = shutil.copytree(RUNS / "format-1-center", tmp_path / "run")
    old = read_run(directory)
    with h5py.File(directory / "samples.h5", "r+") as file:
        file["points/0/samples"][5] = np.zeros((), file["points/0/samples"].dtype)
    assert run_job(parse_job(old.job.text + "elastic = true\n"), directory).finished
    again = read_run(directory).points[0].records["correlator"]
    assert np.abs(again - old.points[0].records["correlator"]).max() < 1e-4
    for point in exported(directory):
        assert any('source = "center" is wrong' in warning for warning in point["warnings"])
    assert not any("center" in text for point in exported(RUNS / "format-1") for text in point["warnings"])


def test_a_ground_state_that_release_0_1_may_have_missed_is_doubted():
    (point,) = exported(RUNS / "format-1-stuck")
    assert point["energy"]["mean"] > -16.02
    assert "could end in an excited state" in point["warnings"][0]


def test_checkpoints_of_another_release_are_mentioned_and_not_used(out, caplog):
    (out / "checkpoints").mkdir(exist_ok=True)
    (out / "checkpoints" / "0-digest-0-v0.1.0.npz").touch()
    assert run_job(tiny_job(13), out).finished
    assert "saved by another release" in caplog.text


def test_a_field_that_a_later_release_adds_reads_as_zero_in_old_samples(out, monkeypatch):
    before = read_run(out).points[0].records
    usual = FiniteChain.record_dtype
    monkeypatch.setattr(
        FiniteChain, "record_dtype", lambda *both: np.dtype([*usual(*both).descr, ("new", "f8", (2,))])
    )
    assert not read_run(out).points[0].records["new"].any()
    assert run_job(tiny_job(), out).finished
    with h5py.File(out / "samples.h5") as file:
        assert "new" in file["points/0/series"].dtype.names
    assert (read_run(out).points[0].records["correlator"] == before["correlator"]).all()


def test_the_documented_recipe_reads_a_run(finished_run):
    page = (Path(__file__).parents[2] / "docs" / "storage.md").read_text()
    recipe = re.search(r"```python\n(.*?)```", page, re.S)[1]
    names = {}
    exec(recipe.replace("runs/azurite", str(finished_run)), names)
    assert np.array_equal(names["correlator"], read_run(finished_run).points[0].records["correlator"])


def test_checksums_are_the_documented_crc32(finished_run):
    with h5py.File(finished_run / "samples.h5") as file:
        row, series = file["points/0/samples"][3], file["points/0/series"][3]
    assert (row["done"], row["index"]) == (1, 3)
    assert row["crc"] == zlib.crc32(row.tobytes()[:-4])
    assert row["arrays_crc"] == zlib.crc32(series.tobytes())
