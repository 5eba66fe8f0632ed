import io
from decimal import Decimal
from math import hypot, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from symetts_hpc.cli import terminal
from symetts_hpc.report import summary
from symetts_hpc.report.digits import with_error
from tests.cli.support import made_up_run
from tests.job.texts import AZURITE


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((-2.54825, 0.0664, 0), "-2.548 ± 0.066"),
        ((-2.54825, 0.0664, nan), "-2.548 ± 0.066"),
        ((-2.54825, 0.001, 0.03), "-2.55 ± 0.03"),
        ((1.70612e-6, 0, 2.2e-9), "1.706e-06 ± 2e-09"),
        ((-0.44314718, 0, 0.97e-6), "-0.443147 ± 1e-06"),
        ((12345.6, 0, 230), "12300 ± 200"),
        ((-3e-9, 0, 2e-5), "0 ± 2e-05"),
        ((-1e-17, 0, 0), "0 ± 0"),
        ((0.123456789, 0, nan), "0.1235"),
        ((1.70612e-6, nan, 1e-9), "1.706e-06"),
        ((nan, nan, nan), "-"),
    ],
)
def test_a_value_ends_where_its_error_does(numbers, shown):
    assert with_error(*numbers) == shown


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3), st.floats(1e-6, 1e3), st.integers(-12, 2))
def test_no_digit_is_false_and_none_that_is_known_is_lost(value, statistical, systematic, power):
    value, statistical, systematic = (each * 10.0**power for each in (value, statistical, systematic))
    shown, error = with_error(value, statistical, systematic).split(" ± ")
    combined = hypot(statistical, systematic)
    assert abs(float(shown) - value) <= 0.53 * combined
    assert float(error) == pytest.approx(combined, rel=0.34)
    assert shown == "0" or 10.0 ** Decimal(shown).as_tuple().exponent >= min(1, combined / 100)


def test_a_narrow_terminal_cuts_the_table_between_columns_and_not_within_numbers(tmp_path, monkeypatch):
    run = made_up_run(AZURITE, [10] * 4, tmp_path)
    rows = summary.results_table(run, summary.summarize(run))
    monkeypatch.setattr(terminal, "LOG_WIDTH", 70)
    terminal.print_points(run.job, rows, file := io.StringIO())
    assert all(cell in file.getvalue() for row in rows for cell in row)
    assert max(map(len, file.getvalue().splitlines())) <= 70
