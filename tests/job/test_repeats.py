import pytest

from symetts_hpc.job import parse_job
from tests.job.texts import AZURITE, CUSTOM, NEUTRONS, XXZ, add, edit

FIELDS, TEMPERATURES = '["14 T", "20 T"]', '["4.125 K", "8.25 K"]'


@pytest.mark.parametrize(
    ("text", "start", "advice"),
    [
        (edit(AZURITE, FIELDS, '[0, "5.5 T", 0]'), "model.field repeats 0, as 2 of its 3", "not a vector"),
        (edit(AZURITE, FIELDS, '["0 T", 0, "5.5 T"]'), "model.field repeats 0", "not a vector"),
        (add(XXZ, "model", "field = { from = 1, to = 1, points = 4 }"), "model.field repeats 1,", "once"),
        (
            edit(AZURITE, TEMPERATURES, '["0.7 K", "9 K", "700 mK"]'),
            "ensemble.temperature repeats 0.7 K",
            "once",
        ),
        (edit(AZURITE, TEMPERATURES, '[0, "0 K"]'), "ensemble.temperature repeats 0", "once"),
        (edit(XXZ, "beta = 2", "beta = [2, 3, 2.0]"), "ensemble.beta repeats 2,", "once"),
        (edit(XXZ, "[0.5]", "[0, 0.5, 0]"), "structure_factor.k repeats 0, as 2 of its 3", "goes in q"),
    ],
)
def test_a_repeated_value_draws_one_warning(text, start, advice):
    (warning,) = parse_job(text).warnings
    assert warning.startswith(start)
    assert advice in warning


def test_the_job_keeps_its_points():
    assert parse_job(edit(AZURITE, FIELDS, '[0, "5.5 T", 0]')).shape == (3, 2)


@pytest.mark.parametrize(
    "text", [XXZ, AZURITE, CUSTOM, NEUTRONS, edit(AZURITE, FIELDS, '["-1 T", "1 T", "1.000001 T"]')]
)
def test_distinct_values_draw_none(text):
    assert parse_job(text).warnings == ()
