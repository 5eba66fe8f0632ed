"""The files of triple-axis spectrometers, Mantid and MSlice. All are made up, in those programs' layouts."""

import h5py
import numpy as np
import pytest

from symetts_hpc.errors import InputError
from symetts_hpc.job.keys.data import Data
from symetts_hpc.job.template import parse_template
from symetts_hpc.job.toml_text import parse
from symetts_hpc.measured.points import Context
from symetts_hpc.measured.reading import read_measured
from symetts_hpc.measured.reference import with_reference
from symetts_hpc.measured.with_job import read_data

CRYSTAL = Context(True, ("h", "k", "l"), np.zeros((0, 3)), reciprocal=np.diag([1.0, 2.0, 0.5]))
ILL = "INSTR: IN0\nPOSQE: QH= 0.25, QK= 1.0, QL= 0., EN= 2.0, {}\n{}DATA_:\n"
SPICE = "# scan = 3\n{}# col_headers = \n#  Pt. h k l e {}\n"


def read(path, text=None, keys="", context=CRYSTAL):
    if text is not None:
        (path := path / "scan.dat").write_text(text)
    return read_measured(path, context, Data.model_validate({"file": path.name} | parse(keys)))


def told(points, words):
    return any(words in text for text in points.warnings)


def test_the_ills_header_gives_what_the_columns_lack(tmp_path):
    head = ILL.format("UN=THz", "PARAM: TT= 1.62, RT= 1.5, MAG= 4.0\n")
    points = read(
        tmp_path, head + " PNT EN M1 M2 TIME CNTS\n1 0.5 100. 0. 9 7.\n2 1.0 300. 0. 9 0.\nFinished at 3\n"
    )
    expected = {"h": 0.25, "k": 1, "l": 0, "temperature": 1.62, "field": 4, "energy": [2.06783, 4.13567]}
    for name, value in (expected | {"intensity": [14, 0], "exposure": [0.5, 1.5]}).items():
        assert points.columns[name] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("stated", ["header", "columns"])
def test_a_fixed_incident_energy_is_corrected_for_the_analyser(stated, tmp_path):
    energies = np.array([1, 3, 5])
    final = np.sqrt(2.662**2 - energies / 2.0721)
    counts = np.round(1e4 * final**3 / np.tan(np.arcsin(np.pi / 3.354 / final)))
    rows = "".join(f"1 .5 0 0 {e} 1000 {n} 14.683\n" for e, n in zip(energies, counts, strict=True))
    head = ILL.format("UN=meV", "PARAM: DA= 3.354, FX= 1., KFIX= 2.662\n") + "PNT QH QK QL EN M1 CNTS A\n"
    points = read(tmp_path, (head if stated == "header" else SPICE.format("", "monitor detector ei")) + rows)
    assert np.ptp(points.values) < 3e-4 * points.values.mean()
    assert points.values * points.columns["exposure"] == pytest.approx(counts)
    assert told(points, "k_f³ cot θ")


def test_a_fixed_final_energy_needs_no_correction(tmp_path):
    head = ILL.format("UE= meV", "PARAM: FX= 2., KFIX= 1.5\n") + "PNT QH QK QL EN M1 CNTS\n"
    assert read(tmp_path, head + "1 .5 0 0 1 10 5\n2 .5 0 0 3 10 5\n").values.tolist() == [5, 5]


def test_spice_takes_the_thermometer_at_the_sample_and_no_angle(tmp_path):
    head = SPICE.format("", "detector monitor chi vti sample temp persistent_field dr_tsample")
    points = read(tmp_path, head + "".join(f"1 .5 0 0 {e} 9 50 -30 1.7 0 1 2.5 0.3\n" for e in (1, 2)))
    assert (points.quantity, points.columns["temperature"][0], points.columns["field"][0]) == (
        "intensity",
        0.3,
        2.5,
    )
    assert told(points, "'vti' 1.7 K")
    points = read(
        tmp_path, keys='columns = { vti = "temperature" }', text=(tmp_path / "scan.dat").read_text()
    )
    assert points.columns["temperature"][0] == 1.7


def test_a_set_point_is_doubted(tmp_path):
    assert told(
        read(tmp_path, SPICE.format("", "detector temp") + "1 .5 0 0 1 9 4\n2 .5 0 0 2 8 4\n"), "set point"
    )


def test_ice_counts_against_time_if_its_monitor_is_dead(tmp_path):
    head = "#ICE 0.4.0\n#Columns QX QY QZ E Time Temp MagField Monitor Detector H HKL K L Filter\n"
    rows = "".join(
        f" 1 0 0 {e} {t} 2.5 8 0 {n} 1 [1.000,0.000,0.000] 0 0 OUT\n" for e, t, n in [(1, 10, 5), (2, 30, 15)]
    )
    points = read(tmp_path, head + rows)
    assert (points.values.tolist(), points.columns["field"][0], points.columns["h"][0]) == ([10, 10], 8, 1)


POLAN = (
    "POLAN: dr hx 12 0.5 0\nPOLAN: on f1\nPOLAN: co mn 10\nPOLAN: off f1\nPOLAN: dr hx 0 0 12\nPOLAN: co\n"
)
COUNTFILE = [
    "guide 16 parq",
    "drive hguide 1 vguide 2",
    "count",
    "guide 16 perpq",
    "drive hguide 0 vguide 0",
    "count",
]
PAL = (
    "PNT PAL QH QK QL EN M1 CNTS\n1 1 .5 0 0 1 9 20\n1 2 .5 0 0 1 9 5\n2 1 .5 0 0 2 9 80\n2 2 .5 0 0 2 9 6\n"
)
POLARIZED = {
    "ILL": ILL.format("UN=meV", POLAN) + PAL,
    "SPICE": SPICE.format(
        "".join(f"# countfile = {each}\n" for each in COUNTFILE), "detector_1 monitor_1 detector_2 monitor_2"
    )
    + "1 .5 0 0 1 20 9 5 9\n2 .5 0 0 2 80 9 6 9\n3 .5 0 0 3 30 9\n",
}


@pytest.mark.parametrize("program", POLARIZED)
def test_polarized_channels_are_kept_apart_and_described(program, tmp_path):
    points = read(tmp_path, POLARIZED[program])
    assert [points.values[points.columns["channel"] == n].tolist() for n in (1, 2)] == [[20, 80], [5, 6]]
    assert list(map(str, points.channels.values())) == ["x spin_flip", "z non_spin_flip"]
    points = read(tmp_path, POLARIZED[program], 'polarization = ["", "[1 1 0] +-"]')
    assert (points.values.tolist(), points.channels) == ([5, 6], {2: ((1, 1, 0), "+-")})


def test_an_unknown_command_leaves_the_channels_undescribed(tmp_path):
    assert not read(tmp_path, ILL.format("UN=meV", "POLAN: dr p1 90\n" + POLAN) + PAL).channels


@pytest.mark.parametrize(
    "marks", [("1", "2"), ("1 , 0.5", "2 , 0.9"), ("1 , 0.5 , 25", "2 , 0.9 , 40"), ("", "")]
)
def test_the_line_that_heads_a_spectrum_of_mantid_is_no_measurement(marks, tmp_path):
    text = "# X , Y , E Distribution=true\n{}\n1.0,5,1\n2.0,7,1\n{}\n1.0,6,1\n2.0,9,1\n".format(*marks)
    points = read(tmp_path, text, "powder = [0.5, 0.9]")
    assert (points.values.tolist(), points.columns["q"].tolist()) == ([5, 7, 6, 9], [0.5, 0.5, 0.9, 0.9])


MSLICE_CUT = '# MSlice Cut of workspace "a"\n'


def test_a_cut_of_mslice_has_its_range_and_the_true_centres_of_its_bins(tmp_path):
    head = MSLICE_CUT + "# Cut axis: DeltaE,0.0,4.0,1.0\n# Integration axis: |Q|,0.8,1.2, 0.0\n"
    rows = "".join(f"{x:.9e} {y} 1.0\n" for x, y in zip(np.linspace(0, 4, 4), [5, "nan", 7, 8], strict=True))
    points = read(tmp_path, head + "# (Energy Transfer (meV)) (Signal) (Error)\n" + rows)
    assert points.columns["energy"] == pytest.approx([0.5, 2.5, 3.5])
    assert (points.columns["q"].tolist(), points.spans) == ([1.0] * 3, (((1.0,), pytest.approx(0.4)),))


def test_a_cut_of_mslice_along_q_is_integrated_over_wave_numbers(tmp_path):
    head = MSLICE_CUT + "# Cut axis: |Q|,0,3,1\n# Integration axis: DeltaE,8.0655,24.1966,0,cm-1\n"
    points = read(tmp_path, head + "# ($|Q|$ ($\\mathrm{\\AA}^{-1}$)) (Signal) (Error)\n1.0 5 1\n2.0 6 1\n")
    assert (points.columns["energy"][0], points.energy_width) == pytest.approx((2, 2), rel=1e-4)


def histogram(path, names=("DeltaE", "[0,0,L]", "[-K,K,0]", "[H,H,0]")):
    with h5py.File(path, "w") as file:
        data, signal = file.create_group("MDHistoWorkspace/data"), np.arange(6.0).reshape(3, 1, 1, 2) + 1
        data["signal"], data["errors_squared"], data["mask"] = signal, 4 + 0 * signal, signal == 6
        data["signal"].attrs["axes"] = np.bytes_("D3:D2:D1:D0")
        for number, name, edges in zip(
            (3, 2, 1, 0), names, ([0, 1, 2, 3], [0.8, 1.2], [0, 0.2], [0, 0.5, 1]), strict=True
        ):
            data[f"D{number}"] = np.array(edges, np.float32)
            data[f"D{number}"].attrs["long_name"] = np.bytes_(name)
    return path


def test_a_nexus_histogram_has_its_axes_and_the_widths_of_its_bins(tmp_path):
    points = read(histogram(tmp_path / "cut.nxs"))
    rows = np.transpose([points.columns[name] for name in ("h", "k", "l", "energy", "intensity", "error")])
    assert rows[[0, -1]] == pytest.approx(np.array([[0.15, 0.35, 1, 0.5, 1, 2], [0.15, 0.35, 1, 2.5, 5, 2]]))
    assert dict(points.spans) == pytest.approx({(0, 0, 1): 0.4, (-1, 1, 0): 0.2, (1, 1, 0): 0.5})
    assert points.energy_width == 1


def test_a_nexus_workspace_of_spectra_is_a_powders_map(tmp_path):
    with h5py.File(path := tmp_path / "map.nxs", "w") as file:
        data = file.create_group("mantid_workspace_1/workspace")
        data["values"], data["errors"], data["axis1"], data["axis2"] = (
            [[1, 2], [3, 4]],
            np.ones((2, 2)),
            [0, 2, 4],
            [0.5, 0.7],
        )
        data["axis1"].attrs["units"], data["axis2"].attrs["units"] = "DeltaE", "MomentumTransfer"
    points = read(path)
    assert [points.columns[name].tolist() for name in ("q", "energy")] == [[0.5, 0.5, 0.7, 0.7], [1, 3, 1, 3]]


def test_other_hdf5_files_are_refused_with_their_cause(tmp_path):
    with pytest.raises(InputError, match="Q_sample_x"):
        read(histogram(tmp_path / "a.nxs", ("DeltaE", "Q_sample_x", "b", "c")))
    (cut := tmp_path / "b.nxs").write_bytes(histogram(cut).read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read(cut)


TABLE = "H K L E counts\n" + "".join(f"{h} 0 0 {e} {h + e}\n" for h in range(3) for e in range(3))


def test_masks_leave_out_the_rows_within_all_their_ranges(tmp_path):
    points = read(tmp_path, TABLE, 'mask = [{ energy = [0, "1 meV"], Q = [1.5, 3] }, { H = [-1, 0] }]')
    assert np.transpose([points.columns["h"], points.columns["energy"]]).tolist() == [
        [1, 0],
        [1, 1],
        [1, 2],
        [2, 2],
    ]


def test_normalized_counts_are_found_from_their_errors(tmp_path):
    text = "H E I error\n0 1 0.4 0.2\n0 2 0 0\n0 3 0.9 0.3\n"
    points = read(tmp_path, text, 'statistics = "poisson"')
    assert points.values * points.columns["exposure"] == pytest.approx([4, 0, 9])
    assert told(read(tmp_path, text), 'statistics = "poisson"')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("integrate = { width = 0.1 }", "not known"),
        ("integrate = { Q = 0.1 }", "has no Q"),
        ("integrate = { energy = 0.1 }", "0.1 meV"),
        ('mask = { energy = ["-1 meV", "9 meV"] }', "all its rows"),
        ('mask = { field = ["1 T", "2 T"] }', "no column"),
        ('polarization = ["x spin_flip", "z spin_flip"]', "1 channels"),
        ("integrate = { H = [0.6, 1] }", "centred on 0.8, and its columns put it at 0"),
        ("q = [1, 0, 1]\nintegrate = { L = [-0.2, 0.2] }", "centred on 0, and q puts it at 1"),
        ('statistics = "poisson"\nerror = 1', "sets the errors"),
    ],
)
def test_a_bad_description_of_the_instrument_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TABLE, keys)


HEXAGONAL = CRYSTAL._replace(reciprocal=np.array([[1, 0.5, 0], [0, 0.75**0.5, 0], [0, 0, 1]]))
MONOCLINIC = CRYSTAL._replace(reciprocal=np.array([[1, 0, 0.4], [0, 2, 0], [0, 0, 1]]))


@pytest.mark.parametrize(
    ("context", "axis", "q", "moved"),
    [
        (HEXAGONAL, "[-H,2H,0]", [0.5, 0, 1], [0.4, 0.2, 1]),
        (CRYSTAL, "[H,-H,0]", [1, 1, 2], [1.1, 0.9, 2]),
        (MONOCLINIC, "[H,H,0]", [0, 0, 1], [0.1, 0.1, 1]),
    ],
)
def test_an_axis_across_q_starts_from_q(context, axis, q, moved, tmp_path):
    def rows(text, keys=""):
        points = read(tmp_path, text, f"q = {q}\n{keys}", context)
        return np.transpose([points.columns[name] for name in "hkl"])

    assert np.allclose(rows(f"{axis} E I\n0 1 5.5\n0.1 1 6\n"), [q, moved])
    assert np.allclose(rows("E I\n1 5.5\n2 6\n", f'integrate = {{ "{axis}" = [-0.1, 0.1] }}'), q)
    assert np.allclose(rows(f"{axis} E I\n0 1 5.5\n0.1 1 6\n", f'mask = {{ "{axis}" = [-1, 0] }}'), moved)


def test_an_axis_that_moves_q_is_told_or_refused(tmp_path):
    assert told(read(tmp_path, "[H,-H,0] E I\n0 1 5.5\n0.1 1 6\n", "q = [1, 0, 1]"), "(0.5, 0.5, 1)")
    with pytest.raises(InputError, match=r"q puts it at 0\.5"):
        read(tmp_path, "E I\n1 5.5\n2 6\n", 'q = [1, 0, 1]\nintegrate = { "[H,-H,0]" = [-0.05, 0.05] }')


def test_a_failed_reading_spoils_only_its_own_row(tmp_path):
    head = ILL.format("UN=meV", "PARAM: FX= 1., KFIX= 2.662, MAG= -5.0\n") + "PNT EN M1 CNTS TT\n"
    whole = read(tmp_path, head + "1 0 1000 20 2.0\n2 6 1000 20 2.0\n")
    spoilt = read(tmp_path, head + "1 0 1000 20 2.0\n2 ****** 1000 20 2.0\n3 6 1000 20 0\n")
    assert whole.values[1] > 2 * whole.values[0]
    assert spoilt.values == pytest.approx(whole.values)
    assert (spoilt.columns["temperature"].tolist(), spoilt.columns["field"].tolist()) == ([2, 2], [-5, -5])


def test_every_thins_each_channel(tmp_path):
    text = "channel H E I\n" + "".join(f"{n} 0 {e} 1.5\n" for e in range(4) for n in (1, 2))
    points = read(tmp_path, text, 'every = 2\npolarization = ["x SF", "x NSF"]')
    assert (points.columns["channel"].tolist(), points.columns["energy"].tolist()) == (
        [1, 2] * 2,
        [0, 0, 2, 2],
    )


def test_twice_a_few_counts_are_not_raw_counts(tmp_path):
    points = read(tmp_path, "H E I error\n0 1 2 2\n0 2 4 2.828\n0 3 0 0\n", 'statistics = "poisson"')
    assert points.values * points.columns["exposure"] == pytest.approx([1, 2, 0], abs=1e-3)


def subtracted(folder, sample, reference, keys="", reference_keys=""):
    return with_reference(read(folder, sample, keys), read(folder, reference, reference_keys), []).columns[
        "reference"
    ]


def test_a_reference_is_matched_in_every_momentum_and_in_its_temperature(tmp_path):
    def table(hs, ks, temperatures):
        rows = [f"{h} {k} 1 1 {T} {1.5 + h + 10 * k + T}\n" for T in temperatures for h in hs for k in ks]
        return "H K L E T(K) I\n" + "".join(rows)

    found = subtracted(tmp_path, table([0.5], [0.1, 0.7], [2.1, 49]), table([0, 1, 2], [0, 1], [2, 50]))
    assert found == pytest.approx([5, 11, 53, 59])


def test_a_reference_may_list_its_channels_in_another_order(tmp_path):
    text = "channel H E I\n1 0 1 80.5\n1 0 2 80.5\n2 0 1 2.5\n2 0 2 2.5\n"
    orders = 'polarization = ["x SF", "x NSF"]', 'polarization = ["x NSF", "x SF"]'
    assert subtracted(tmp_path, text, text, *orders).tolist() == pytest.approx([2.5, 2.5, 80.5, 80.5])


def test_a_reference_is_brought_to_the_samples_monitor_and_analyser(tmp_path):
    head = ILL.format("UN=meV", "PARAM: FX= 1., KFIX= 2.662\n") + "PNT QH EN M1 TIME CNTS\n"
    sample = head + "1 0.4 6 1000 9 7\n2 0.5 6 1000 9 7\n"
    assert subtracted(tmp_path, sample, head + "1 0.4 0 500 9 9\n2 0.4 6 500 9 200\n") == pytest.approx(400)
    with pytest.raises(ValueError, match=r"normalized to M1.*to TIME"):
        subtracted(tmp_path, sample, head + "1 0.4 0 0 9 9\n2 0.4 6 0 9 200\n")


@pytest.mark.parametrize(
    ("sample", "keys", "expected"),
    [
        ("E I\n2 9\n3 9\n", "integrate = { Q = [0.5, 1.9] }", [1.2**2 + 1.4**2 / 12 + e**2 for e in (2, 3)]),
        ("Q I\n1 9\n2 9\n", "integrate = { energy = [1, 3] }", [q**2 + 4 + 1 / 3 for q in (1, 2)]),
        ("Q E I\n1 2 9\n1.5 2 9\n", "integrate = { Q = 0.5 }", [q**2 + 4 + 1 / 48 for q in (1, 1.5)]),
        (None, "integrate = { Q = 0.5, energy = 1 }", None),
    ],
    ids=["a cut along the energy", "a cut along Q", "wider bins", "the same bins"],
)
def test_a_finer_reference_is_averaged_over_the_samples_bins(sample, keys, expected, tmp_path):
    rows = [(q, e, q**2 + e**2) for q in np.linspace(0.3, 2.3, 41) for e in np.linspace(0, 4, 81)]
    np.savetxt(tmp_path / "can.dat", rows, header="Q E I")
    (tmp_path / "scan.dat").write_text(sample or (tmp_path / "can.dat").read_text())
    job = f'[model]\nname = "xxz"\n[[data]]\nfile = "scan.dat"\nreference = "can.dat"\n{keys}'
    (points,) = read_data(parse_template(job, folder=tmp_path), Context(False, ("q",), np.zeros((0, 1))))
    assert points.columns["reference"] == pytest.approx(expected or points.values, abs=2e-3)


def scans(rows, jitter=0.0):
    """Rows of H, K, E and T, with a background that is 40 higher above 20 K."""
    rows = np.array(rows, float)
    rows[:, :2] += jitter * np.random.default_rng(len(rows)).normal(size=(len(rows), 2))
    values = 10.5 + rows[:, :3] @ [2, 1, 1] + 40 * (rows[:, 3] > 20)
    lines = (" ".join(f"{x:.5f}" for x in row) + " 0\n" for row in np.c_[rows, values])
    return "H K E T(K) I L\n" + "".join(lines), values


ENERGIES = np.arange(1, 6.1, 0.5)
BENT = [[h, k, e, 2] for h, k in ((0.5, 0), (1, 1), (1.5, 0)) for e in ENERGIES]
CUT = [[0.5, 0, e, 2] for e in ENERGIES[1:-1] + 0.1]


@pytest.mark.parametrize(
    ("sample", "reference"),
    [
        (BENT, BENT + BENT),
        (
            [[np.cos(a), np.sin(a), 2, 2] for a in (0.35, 0.6)],
            [[np.cos(a), np.sin(a), 2, 2] for a in ENERGIES / 6],
        ),
        (CUT, [[0.5, 0, e + shift, T] for shift, T in ((0, 2), (0.25, 50)) for e in ENERGIES]),
        (CUT, [[0.5, 0, e, T] for e, T in zip([*ENERGIES] * 2, np.linspace(2.2, 1.5, 22), strict=True)]),
    ],
    ids=["a bent path", "an arc", "two temperatures on other grids", "a drifting temperature"],
)
def test_a_reference_covers_its_sample(sample, reference, tmp_path):
    text, values = scans(sample, 2e-4)
    assert subtracted(tmp_path, text, scans(reference, 2e-4)[0]) == pytest.approx(values, abs=0.02)


def test_the_axes_of_a_hexagonal_lattice_agree_with_its_q_and_its_path(tmp_path):
    keys = 'q = [0.3333, 0.3333, 0]\nintegrate = { "[H,0,0]" = [0.45, 0.55], "[-K,2K,0]" = [0.1167, 0.2167] }'
    assert read(tmp_path, "E I\n1 5.5\n2 6\n", keys, HEXAGONAL).columns["k"] == pytest.approx(0.3333)
    context = HEXAGONAL._replace(path=np.array([[0.75, -0.5, 1], [0.25, 0.5, 1]]))
    assert read(tmp_path, "[-H,2H,0] E I\n0 1 5.5\n0.1 1 6\n", "", context).columns["h"] == pytest.approx(
        [0.5, 0.4]
    )


def test_errors_of_one_plus_the_root_are_those_of_raw_counts(tmp_path):
    text = "H E I error\n" + "".join(f"0 {n} {n} {1 + n**0.5}\n" for n in (66, 70, 300))
    assert read(tmp_path, text, 'statistics = "poisson"').columns["exposure"].tolist() == [1] * 3
