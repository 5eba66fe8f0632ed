"""Files in the layouts and units of instruments, whose right values are worked out by hand."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from symetts_hpc.errors import InputError
from symetts_hpc.job.keys.data import Data
from symetts_hpc.measured.points import Context, merged
from symetts_hpc.measured.reading import read_measured

CRYSTAL = Context(True, ("h", "k", "l"), np.array([[0.25, 1, 0], [0.5, 1, 0]]))
CUTS = {
    "h": [0.25, 0.25, 0.5],
    "k": 1,
    "l": 0,
    "energy": [1, 2, 1],
    "intensity": [4, 9, 16],
    "error": [2, 3, 4],
}
LAYOUTS = {
    "DAVE": ("4 2 .25 1\n9 3 .25 2\n16 4 .5 1\n-1e+20 -1 .5 2\n", {"columns": ["I", "error", "H", "E"]}),
    "Horace": (
        ".25 1 4 2\n.25 2 9 3\n.5 1 16 4\n.5 2 -1e30 0\n.5 3 NaN 0\n",
        {"columns": ["H", "E", "I", "err"]},
    ),
    "Mantid MD": (
        "# Intensity Error [H,0,0] DeltaE\n# shape: 2x2\n4 2 .25 1\n9 3 .25 2\n16 4 .5 1\n0 0 .5 2\n",
        {},
    ),
    "Mantid spectra": ("# X , Y , E\n1\n1,4,2\n2,9,3\n2\n1,16,4\n2,nan,nan\n", {}),
    "spectra at given momenta": (
        "7,,\n1000,4,2\n2000,9,3\n8,,\n1000,16,4\n2000,nan,nan\n",
        {"columns": ["energy (µeV)", "intensity", "error"], "q": [[0.25, 1, 0], [0.5, 1, 0]]},
    ),
    "ILL": (
        "TITLE: field and temperature\nPOSQE: QH= 1, QK= 0\nPARAM: 3 4\nDATA_:\n PNT QH QK QL EN M1 M2 CNTS\n"
        "1 .25 1 0 1 100 5 4\n2 .25 1 0 2 100 5 9\n3 .5 1 0 1 100 5 16\n4 .5 1 0 2 0 0 0\n",
        {},
    ),
    "ORNL": (
        "# def_x = e\n# col_headers =\n#  Pt. q h k l e m1 detector monitor\n1 2 .25 1 0 1 -20 4 7\n"
        "2 2 .25 1 0 2 -21 9 7\n3 2 .5 1 0 1 -22 16 7\n4 2 .5 1 0 2 -23 nan 7\n# Sum of Counts = 29\n",
        {},
    ),
}
SQUID = """[Header]
TITLE,sample
INFO,5.0,SAMPLE_MASS
INFO,,SAMPLE_MOLECULAR_WEIGHT
[Data]
Comment,Temperature (K),Magnetic Field (Oe),Moment (emu),M. Std. Err. (emu),DC Moment Fixed Ctr (emu)
,5,1000,0.055849,0.00055849,
"""
OLD_SQUID = (
    "[Header]\nINFO, WEIGHT, 5.0\n[Data]\nField (Oe),Temperature (K),Long Moment (emu),Long Scan Std Dev\n"
)
OLD_SQUID += "1000,5,0.055849,0.00055849\n"
DC_SQUID = SQUID.replace("Ctr (emu)", "Ctr (emu),DC Moment Err Fixed Ctr (emu)").replace(",0.055", ",,,0.055")
PPMS = """[Header]
INFO,5,MASS:Sample Mass (mg)
INFO,250,MOLWGHT:Formula Weight (g/mole)
[Data]
Puck Temp (Kelvin),Field (Oersted),Sample Temp (Kelvin),Samp HC (µJ/K),Samp HC Err (µJ/K),\
Samp HC/Temp (µJ/K/K)
4.9,1000,5,10,0.1,2
"""
SAMPLE = {"mass": "5 mg", "molar_mass": 250}
UNITS = [
    ("specific_heat", 8.314463, "C/R", "Cp (R)", "Cv [kB]", "Cm/R"),
    (
        "specific_heat",
        1,
        "C (J/mol K)",
        "Cp (J mol^-1 K^-1)",
        "C [J/K/mol]",
        "Cmag (J/molK)",
        "C (J/mol-Cu K)",
    ),
    ("specific_heat", 1e-3, "Samp HC (mJ/mole-K)", "C (10^-3 J/(mol K))"),
    ("specific_heat", 250, "C (J/(K g))", "C (J/gK)"),
    ("specific_heat", 0.25, "C (J/kg/K)", "C (uJ/mg-K)"),
    ("specific_heat", 5, "C/T (J/mol K^2)", "Cp/T (J K-2 mol-1)", "C/T (J/mol/K/K)"),
    ("magnetization", 1, "M (μB)", "M (µB/Cu2+)", "M/muB", "M (mu_B/f.u.)", "M (uB per spin)"),
    ("magnetization", 1 / 5584.94, "M (emu/mol)"),
    ("magnetization", 250 / 5584.94, "M (emu/g)", "M (A m^2/kg)"),
    ("magnetization", 1000 / 5584.94, "M/H (emu/mol)"),
    ("susceptibility", 1, "chi (emu/mol)", "χ (cm³/mol)", "chi (emu/mol/Oe)", "chi (emu Oe-1 mol-1)"),
    ("susceptibility", 5e4, "chi (emu/G)", "chi (emu/Oe)"),
    ("susceptibility", 250, "chi (emu/g)", "chi (emu/(g G))", "CHI (EMU/G)"),
    ("susceptibility", 1, "1/chi (mol/emu)"),
    ("susceptibility", 79577.47, "chi (m3/mol)"),
    ("susceptibility", 0.558494, "dM/dB (muB/T)"),
    ("susceptibility", 0.2, "chi*T (emu K/mol)", "chiT (cm3 K mol-1)"),
]
NAMED = {"columns": ["T", "C", "error"]}
TYPED = {
    "a tab after the mark": ("#\tT (K)\tC (J/mol K)\terror\n2\t5\t1\t\n4\t6\t1\t\n", {}),
    "numbered rows": ("#\tT (K)\tC (J/mol K)\terror\n1\t2\t5\t1\n2\t4\t6\t1\n", {}),
    "an index and an empty column": (",T,C,error,note\n0,2,5,1,\n1,4,6,1,\n", {}),
    "two tabs for alignment": ("T\t\tC\terror\n2.0000000\t5\t1\n4.0000000\t6\t1\n", {}),
    "units in a comment": ("# T\tC\terror\n# mK\tmJ/(mol K)\t-\n2000\t5e3\t1e3\n4000\t6e3\t1e3\n", {}),
    "a comment with one unit": ("# T,C,error\n# mK,,\n2000,5,1\n4000,6,1\n", {}),
    "a comment with spaces in its units": (
        "# T C error\n# [mK] [J/mol K] [J/mol K]\n2000 5 1\n4000 6 1\n",
        {},
    ),
    "units under unknown headings": ("Tx,Wärme,u\nmK,J/mol K,-\n2000,5,1\n4000,6,1\n", NAMED),
    "commented units under unknown headings": ("# Tx Wärme u\n# mK - -\n2000 5 1\n4000 6 1\n", NAMED),
    "units alone": ("mK,J/mol K,J/mol K\n2000,5,1\n4000,6,1\n", NAMED),
    "a unit after a slash": ("Temperatur/mK;Wärme;u\n2000;5;1\n4000;6;1\n", NAMED),
    "an unnamed last column": ("T (mK),C,\n2000,5,1\n4000,6,1\n", NAMED),
    "headings of several words": ("Sample temp (mK)  Specific heat  Error\n2000 5 1\n4000 6 1\n", {}),
    "a comment after a row": ("T C error\n2 5 1 # cold\n4 6 1\n", {}),
    "a percent sign in the heading": ("T,C,% error\n2,5,20\n4,6,16.6667\n", {}),
    "percent signs in the cells": ("T,C,error\n2,5,20%\n4,6,16.6667 %\n", {}),
    "a difference beside the curve": ("T,Cp,ΔC,err\n2,5,3,1\n4,6,3,1\n", {}),
    "another unit for a curve and its error": (
        "T,C (J/mol K),err (J/mol K)\n2,5,1\n4,6,1\n",
        {"columns": ["T", "C (J/mol Cu K)", "error"], "spins_per_formula": 2},
    ),
    "a remark that a spreadsheet has padded": ("T,C,error\n# J = 5 K,,\n2,5,1\n4,6,1\n", {}),
    "prose under the headings": ("# T C error\n# field in T\n2 5 1\n4 6 1\n", {}),
    "a comment amid the rows": ("2 5 1\n# field 3 T\n4 6 1\n", {"columns": ["T", "C", "error"]}),
    "headings below the rows": (
        "2 5 1\n4 6 1\n# T C error\n5 7 1\n",
        {"columns": ["T", "C", "error"], "range": ["1 K", "4 K"]},
    ),
    "the error of another curve": ("T,M (emu),error,specific heat,dC\n2,1,9,5,1\n4,1,9,6,1\n", {}),
    "an instrument's frequency": ("T,C (J/mol K),error,Frequency (Hz)\n2,5,1,39\n4,6,1,39\n", {}),
}
REFUSED = [
    ("no unit of susceptibility", "T,chi (emu/mol Cu2)\n1,2\n", {}),
    ("no unit of specific heat", "T,C (J/mol-atom K)\n1,2\n", {}),
    ("give the column in r.l.u.", "[H,0,0] (1/A),E,I\n1,2,3\n", {}),
    ("'Susceptibility_molar' mean nothing here", "T,Susceptibility_molar\n1,2\n", {}),
    ("the point in 1.000 may mark", "H (Oe);M\n500;125\n1.000;250\n", {}),
    ("the comma in 1,000 may mark", "H (Oe);M\n500;125\n1,000;250\n", {}),
    ("line 3: 'T (mK)' changes the unit", "# T (K) C\n1 2\n# T (mK) C\n100 4\n", {}),
    ('columns = { "HEADING" = "NAME" }', "T,chi_ac\nK,emu/mol\n1,2\n", {}),
    ("'wave', 'freq', 'unc' mean nothing here", "wave,freq,unc\nr.l.u.,THz,THz\n1,1,.1\n", {}),
    ("or remove spins_per_formula", "T,chi\n1,2\n", {"spins_per_formula": 2}),
    ("or remove spins_per_formula", "T,C/T\n1,2\n", {"spins_per_formula": 2}),
    ('"R/spin" or "R/f.u."', "T,C/R\n1,2\n", {"spins_per_formula": 2}),
    ('columns = { 1 = "NAME", 2 = "NAME" }', "1 2 3 4\n", {"file": "cut.iexy"}),
    ("'Foo (J/mol K)' mean nothing here", "T (K),Foo (J/mol K)\n1,2\n", {}),
    ('molar_mass = "232.6 g/mol"', SQUID, {}),
    ("no unit of specific heat", "T,C (emu)\n1,2\n", {}),
    ("no unit of specific heat", "T,C (J/mol)\n1,2\n", {}),
    ("T is no unit of an energy or a temperature", "T (T),C\n1,2\n", {}),
    ("K is no unit of a field", "T,C\n1,2\n", {"field": "3 K"}),
    ("if that is in oersted", "H,M\n50000,1\n", {}),
    ("it has 2 columns, and `columns` names 3", "1,2\n", {"columns": ["T", "C", "error"]}),
    ("did you mean temperature", "1,2\n", {"columns": ["temprature", "C"]}),
    ("it has 3 spectra", "# X , Y , E\n1\n1,4,2\n2\n1,4,2\n3\n1,4,2\n", {}),
    ("the limit is 10000000 bytes", "1,2\n" * 2_500_001, {}),
    ("the limit is 200000 rows", "1,2\n" * 200_001, {}),
]


def read(folder, content, keys=None, context=CRYSTAL):
    entry = Data.model_validate({"file": "points.dat"} | (keys or {}))
    (folder / entry.file).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_measured(folder / entry.file, context, entry)


def assert_columns(points, expected):
    assert points.columns.keys() - {"exposure"} == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(points.columns[name], values, rtol=2e-5, err_msg=name)


def workbook(rows, **others):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for title, own in others.items():
        sheet = book.create_sheet(title)
        for row in own:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_program_gives_the_same_cuts_and_counts_its_empty_bins(layout, tmp_path):
    points = read(tmp_path, *LAYOUTS[layout])
    assert_columns(points, CUTS)
    assert ("exposure" in points.columns) == (layout in ("ILL", "ORNL"))
    assert any("rows have an empty cell or bin" in text for text in points.warnings)


@pytest.mark.parametrize("text", [SQUID, OLD_SQUID, DC_SQUID, PPMS], ids=["MPMS3", "MPMS", "DC", "PPMS"])
@pytest.mark.parametrize("way", ["as written", "code page", "German"])
def test_quantum_design_files_are_per_spin(text, way, tmp_path):
    """5 mg at 250 g/mol are 2e-5 mol."""
    content = text.replace(",", ";").replace(".0", ",0").replace("0.1", "0,1") if way == "German" else text
    points = read(
        tmp_path,
        content.encode("cp1252" if way == "code page" else "utf-8"),
        {} if text is PPMS else {"molar_mass": 250},
    )
    assert_columns(points, {"temperature": 5, "field": 0.1, points.quantity: 0.5, "error": 0.005})
    assert points.quantity == ("specific_heat" if text is PPMS else "magnetization")


@pytest.mark.parametrize(
    ("quantity", "factor", "heading"), [(*row[:2], each) for row in UNITS for each in row[2:]]
)
def test_units(quantity, factor, heading, tmp_path):
    points = read(tmp_path, f"Temp (mK);H (kOe);{heading};error\n5000;1;1;0.5\n", SAMPLE)
    assert_columns(points, {"temperature": 5, "field": 0.1, quantity: factor, "error": factor / 2})


@pytest.mark.parametrize("way", TYPED)
def test_no_column_is_shifted_and_no_row_or_unit_is_lost(way, tmp_path):
    assert_columns(read(tmp_path, *TYPED[way]), {"temperature": [2, 4], "specific_heat": [5, 6], "error": 1})


@pytest.mark.parametrize(
    ("warning", "text", "keys"),
    [
        ("goes from 0 to 6", "T,B,C\n2,0,1\n2,6,1\n", {"field": "3 T"}),
        ("2 rows of numbers above", "1,2\n3,4\nT,C\n5,6\n", {}),
        ("the file names THz", "# energies in THz\nH E\n1 2\n", {}),
        ("the file names kOe", "Feld in kOe\n1 2\n", {"columns": ["B", "M"]}),
        ("the file names mK", "# T C\n# mK J/mol K\n100 1\n", {}),
        ("the factor in '10^3 chi", "T,10^3 chi (emu/mol)\n1,2\n", {"columns": ["T", "chi"]}),
        ("'error' stands before 'C'", "T,error,C\n1,2,3\n", {}),
        ("EMU/G is read as gram", "T,CHI (EMU/G)\n2,3\n", {"molar_mass": 200}),
        ("that under [[data]] is not used", "H,K,L,E\n1,0,0,2\n", {"q": [1, 1, 1]}),
        ("it names [H,0,1]", "[H,0,1] E\n1 2\n", {"columns": ["H", "E"]}),
        ("is per mole of spins", "T,chi (emu/mol)\n1,2\n", {"background": -1e-4, "spins_per_formula": 2}),
        ("emu is not converted", "T,M (emu)\n1,2\n", {"scale": "free"}),
    ],
)
def test_what_is_overruled_or_left_is_told(warning, text, keys, tmp_path):
    assert any(warning in each for each in read(tmp_path, text, keys).warnings)


@pytest.mark.parametrize("title", ["Ei = 3.5 THz, 50 mK, 5 kOe", "cut at 1 K", "peaks in meV"])
def test_an_amount_in_a_title_is_no_unit(title, tmp_path):
    assert not read(tmp_path, f"# {title}\nH,E,T,B\n1,2,3,4\n").warnings


def test_the_status_of_an_old_magnetometer_is_no_error_bar(tmp_path):
    text = OLD_SQUID.replace("Dev\n", "Dev,Error\n").rstrip() + ",1\n"
    assert read(tmp_path, text, {"molar_mass": 250}).columns["error"] == pytest.approx([0.005], rel=1e-4)


def test_a_workbooks_share_is_what_it_shows(tmp_path):
    book = Workbook()
    for row in ["T", "C", "error (%)"], [2, 5, 0.02]:
        book.active.append(row)
    book.active["C2"].number_format = "0.0%"
    book.save(saved := io.BytesIO())
    assert read(tmp_path, saved.getvalue()).columns["error"] == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("path", "q"), [([[0, 0, 0], [1, 0, 0]], [0.5, 0.5, 0]), ([[0, 0, 2], [1, 1, 2]], [0.5, 0.5, 2])]
)
def test_a_path_shifts_a_diagonal_axis_only_if_it_runs_along_it(path, q, tmp_path):
    points = read(tmp_path, "[H,H,0] E\n.5 1\n", context=CRYSTAL._replace(path=np.array(path, float)))
    assert [points.columns[name][0] for name in "hkl"] == pytest.approx(q)


def test_m_over_h_is_a_magnetization_in_any_known_field(tmp_path):
    own = read(tmp_path, "T,B,M/H (emu/mol)\n2,0,1\n2,5,0.0558494\n")
    of_job = read(tmp_path, "T,M/H (emu/mol)\n2,0.0558494\n", context=CRYSTAL._replace(field=5))
    assert [*own.columns["magnetization"], *of_job.columns["magnetization"]] == pytest.approx([0.5, 0.5])


def test_a_formula_unit_may_hold_several_spins(tmp_path):
    found = [
        read(tmp_path, f"T,M ({unit})\n1,3\n", {"spins_per_formula": 3}).values[0]
        for unit in ("muB/f.u.", "muB/Cu")
    ]
    assert found == [1, 3]


def test_counts_are_normalized_by_the_monitor(tmp_path):
    points = read(tmp_path, "QH EN M1 CNTS\n.5 1 100 100\n.5 2 300 900\n")
    assert (points.values.tolist(), points.columns["error"].tolist()) == ([200, 600], [20, 20])


def test_a_diagonal_axis_takes_the_rest_of_q_from_its_entry(tmp_path):
    points = read(tmp_path, "[H,H,0] DeltaE Intensity\n.5 1 2\n", {"q": [1, -1, 3]})
    assert [points.columns[name][0] for name in "hkl"] == [1.5, -0.5, 3]


def test_the_error_of_another_column_is_not_that_of_the_curve(tmp_path):
    assert read(tmp_path, "T,dT,C,C_err\n1,2,3,4\n").columns["error"] == 4
    assert np.isnan(read(tmp_path, "T,dT,C\n1,2,3\n").columns["error"])


def test_rows_are_chosen_by_range_and_every(tmp_path):
    text = "T (mK),Foo\n" + "".join(f"{n}000,1\n" for n in range(1, 9))
    points = read(tmp_path, text, {"columns": ["T", "C"], "range": ["2 K", "6 K"], "every": 2, "error": "5%"})
    assert_columns(points, {"temperature": [2, 4, 6], "specific_heat": 1, "error": 0.05})


@pytest.mark.parametrize("ends", [["1 K", "3 K"], ["4 T", "6 T"], ["0 meV", "1 meV"]])
def test_the_unit_of_a_range_chooses_its_column(ends, tmp_path):
    points = read(tmp_path, "H,T,B,E\n1,2,5,0.5\n1,4,7,1.5\n", {"range": ends})
    assert points.values.tolist() == [0.5]


def test_a_workbook_is_read_by_its_sheet(tmp_path):
    content = workbook(
        [["Run 7"], [], ["T (K)", "C/R"], [2, 0.5]], cold=[["T (K)", "C/R"], [1e-5, None], [0.1, 1]]
    )
    assert read(tmp_path, content).columns["temperature"] == 2
    assert read(tmp_path, content, {"sheet": "Cold"}).columns["temperature"] == 0.1


def test_a_workbook_that_unpacks_to_too_much_or_is_cut_short_is_refused(tmp_path):
    with zipfile.ZipFile(saved := io.BytesIO(workbook([[1, 2]])), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(21_000_000))
    with pytest.raises(InputError, match="20000000 bytes unpacked"):
        read(tmp_path, saved.getvalue())
    with pytest.raises(InputError, match="no whole"):
        read(tmp_path, workbook([[1, 2]])[:900])


@pytest.mark.parametrize(("reason", "text", "keys"), REFUSED, ids=[row[0] for row in REFUSED])
def test_a_refusal_says_what_would_work(reason, text, keys, tmp_path):
    with pytest.raises(InputError) as failure:
        read(tmp_path, text, keys)
    assert reason in str(failure.value)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(st.floats(0.01, 300), st.floats(-1e3, 1e3)), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("  ", "."), (" ", ","), (" | ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Probe 7, 20 °C\n", "# 1 2\n\n", "C against T at 2 T\n"]),
    st.sampled_from([".6f", ".7e"]),
)
def test_a_file_without_headings_means_the_same_however_it_was_saved(
    tmp_path_factory, rows, marks, encoding, end, title, form
):
    cells = [[format(number, form) for number in row] for row in rows]
    text = title + "".join(marks[0].join(cell.replace(".", marks[1]) for cell in row) + "\n" for row in cells)
    points = read(
        tmp_path_factory.getbasetemp(), text.replace("\n", end).encode(encoding), {"columns": ["T", "chi"]}
    )
    assert (
        np.transpose([points.columns["temperature"], points.values]).tolist()
        == np.array(cells, float).tolist()
    )


def test_jitter_is_merged_and_steps_are_not():
    assert merged(np.array([2, 0.9999, 1.0001, 1.0011]), 1e-3).tolist() == [2, 1, 1, 1.0011]
