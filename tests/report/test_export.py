import csv
import io
import json

import numpy as np
import pytest

from symetts_hpc.report import summary
from symetts_hpc.report.numbers import export
from tests.cli.support import made_up_run
from tests.job.texts import AZURITE, edit

JOB = edit(edit(AZURITE, "{ from = 0, to = 2, points = 31 }", "[0.8, 0.2]"), '["xx"]', '["xx", "zz"]')


@pytest.fixture
def run(tmp_path):
    return made_up_run(JOB, [30, 2, 1, 0], tmp_path)


def written(write, run):
    write(run, summary.summarize(run), file := io.StringIO())
    return file.getvalue()


def test_json_keeps_the_order_of_the_job_and_is_in_model_units(run):
    document = json.loads(written(export.write_json, run))
    assert (document["format"], document["model_unit_kelvin"]) == (1, 33)
    assert [(point["beta"], point["samples"]) for point in document["points"]] == [
        (8, 30),
        (4, 2),
        (8, 1),
        (4, 0),
    ]
    point = document["points"][0]
    order = [(line["component"], line["k"]) for line in point["correlators"]]
    assert order == [("xx", 0.8), ("xx", 0.2), ("zz", 0.8), ("zz", 0.2)]
    for line in point["correlators"]:
        assert line["omega"][np.argmax(line["spectrum"])] == pytest.approx(1 + line["k"] / 2, abs=0.01)
        assert 0 < line["real_error"][0] < 0.01
    assert point["real_time"]["uncapped_until"] == 50
    assert point["real_time"]["cutoff_follows_window"] is True


def test_what_is_undefined_is_null(run):
    *_, single, empty = json.loads(written(export.write_json, run), parse_constant=pytest.fail)["points"]
    assert single["energy"]["mean"] < 0
    assert single["energy"]["error"] is None
    assert set(single["correlators"][0]["spectrum_error"]) == {None}
    assert empty["energy"] == {"mean": None, "error": None}
    assert empty["seed_bond"] == {"mean": None, "max": None}
    assert empty["sectors"] == []
    assert set(empty["correlators"][0]["real"]) == {None}


def test_csv_has_the_numbers_of_the_json(run):
    line = json.loads(written(export.write_json, run))["points"][0]["correlators"][1]
    rows = list(csv.DictReader(io.StringIO(written(export.write_csv, run))))
    wanted = {"samples": "30", "quantity": "spectrum", "component": "xx", "k": "0.2"}
    chosen = [row for row in rows if wanted.items() <= row.items()]
    for column, field in ("omega", "omega"), ("value", "spectrum"), ("error", "spectrum_error"):
        assert [float(row[column]) for row in chosen] == line[field]
    assert {row["value"] for row in rows if row["samples"] == "0"} == {""}
