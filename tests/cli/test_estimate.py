import json
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from testbed import InputError
from testbed.cli.app import app

# +30° is a quarter turn from one antenna to the next.
X = np.outer([1, 1j, -1, -1j], np.exp(0.2j * np.pi * np.arange(16)))


@pytest.fixture
def estimate(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        app(["estimate", *map(str, arguments)], standalone_mode=False)
        return capsys.readouterr()

    return run


def test_json_alone_goes_to_standard_output(command, tmp_path):
    np.save(tmp_path / "x.npy", X)
    done = command("estimate", "x.npy", "--json", "--period", "1ms", "--paths", 1)
    window = json.loads(done.stdout)
    assert (done.returncode, window["frame"], window["flags"]) == (0, 0, [])
    expected = {"aoa_deg": 30, "aoa_std_deg": 0, "doppler": 0.1, "doppler_hz": 100, "power_db": 0}
    assert {key: window["paths"][0][key] for key in expected} == pytest.approx(expected, abs=0.01)


def test_nan_gives_one_message(command, tmp_path):
    np.save(tmp_path / "x.npy", X * [[1], [np.nan], [1], [1]])
    done = command("estimate", "x.npy")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "antenna 2" in done.stderr
    assert "NaN" in done.stderr


def test_the_table_and_the_progress_bar(estimate, monkeypatch):
    np.save("x.npy", X)
    printed = estimate("x.npy", "--window", 8, "--paths", 1)
    heading, *rows = printed.out.splitlines()
    assert heading.split()[:4] == ["window", "path", "angle", "(°)"]
    assert [row.split()[:3] for row in rows] == [["0", "0", "+30.00"], ["1", "0", "+30.00"]]
    assert "\r" not in printed.err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "...] 1 of 2" in estimate("x.npy", "--window", 8).err


def test_without_a_reader_it_stops_unless_a_picture_is_due(estimate, monkeypatch, tmp_path):
    np.save("x.npy", X)
    monkeypatch.setattr("testbed.cli.estimate.report.reader_left", lambda: True)
    assert estimate("x.npy", "--window", 8, "--json").out.count("\n") == 1
    assert estimate("x.npy", "--window", 8, "--json", "--plot", "x.svg").out.count("\n") == 2
    assert (tmp_path / "x.svg").exists()


def test_silence_has_no_paths(estimate):
    np.save("x.npy", 0 * X)
    assert estimate("x.npy").out == "No path stands out from the noise.\n"


def test_the_picture_is_not_mirrored(estimate, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    np.save("x.npy", X)
    estimate("x.npy", "--window", 8, "--paths", 1, "--period", "1ms", "--plot", "x.png")
    plane, angles, dopplers = figures[0].axes[:3]
    (image,) = plane.images
    left, right, bottom, top = image.get_extent()
    level = image.get_array()
    row, column = np.divide(np.unravel_index(level.argmax(), level.shape), level.shape)
    assert image.origin == "lower"
    assert [left + column * (right - left), bottom + row * (top - bottom)] == pytest.approx(
        [30, 100], abs=2
    )
    assert plane.lines[0].get_xydata()[0] == pytest.approx([30, 100], abs=0.01)
    for axes, value in ((angles, 30), (dopplers, 100)):
        assert np.allclose(axes.collections[0].get_offsets()[:, 1], value, atol=0.01)


def test_a_picture_is_saved_whatever_the_file_is_called(estimate, tmp_path):
    np.save("$\\x$.npy", X[:, 0])
    estimate("$\\x$.npy", "--plot", "x.png")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["two_reflectors.npy", "two_reflectors.mat"])
def test_two_measured_reflectors(estimate, outside_data, name):
    window = json.loads(estimate(outside_data(f"cascade/{name}"), "--paths", 2, "--json").out)
    assert sorted(path["aoa_deg"] for path in window["paths"]) == pytest.approx([0, 7], abs=0.5)


@pytest.mark.parametrize(
    "options",
    [
        ["--variable", "x", "--start", 8, "--stop", -8],
        ["--variable", "x_staggered", "--time-offsets", "0,0,0,0,0.5,0.5,0.5,0.5"],
    ],
)
def test_two_measured_movers_and_clutter(estimate, outside_data, options):
    file = outside_data("openradar/two_movers.npz")
    paths = json.loads(estimate(file, *options, "--paths", 3, "--json").out)["paths"]
    paths.sort(key=lambda path: path["doppler"])
    assert [path["aoa_deg"] for path in paths] == pytest.approx([-11.9, 1.5, 6.7], abs=0.7)
    assert [path["doppler"] for path in paths] == pytest.approx([-0.079, 0, 0.057], abs=0.003)
    assert paths[2]["power_db"] - paths[0]["power_db"] == pytest.approx(7, abs=2)


def test_valid_sigmf_that_is_not_iq(estimate, outside_data):
    with pytest.raises(InputError, match="real-valued data type ri16_le"):
        estimate(outside_data("sigmf/sigmf_logo.sigmf-meta"))


def test_trust_and_range_in_the_table_the_json_and_the_picture(estimate, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    # Half wavelengths from the middle: a source 40 away, at 30°. Then DC, in a short record.
    distance = np.hypot(20 - (np.arange(12) - 5.5), 40 * np.sqrt(0.75))
    near = np.outer(np.exp(-1j * np.pi * distance) * 40 / distance, np.exp(1j * np.arange(16)))
    noise = np.random.default_rng(0).normal(size=(12, 32)).view(complex)
    (near + 0.2 + 1e-3 * noise).T.astype("c8").tofile("x.cf32")
    given = ("x.cf32", "--channels", 12)
    source, offset = json.loads(estimate(*given, "--json").out)["paths"]
    assert (source["trusted"], offset["trusted"], offset["flags"]) == (True, False, ["dc_offset"])
    assert source["range_wavelengths"] == pytest.approx(20, abs=0.1)
    lines = estimate(*given, "--carrier", 299_792_458 / 0.1, "--plot", "x.png").out.splitlines()
    assert "range (m)" in lines[0]
    assert " 2.00 ± " in lines[1]
    verdicts = [line.split("  ")[-1] for line in lines[1:3]]
    assert verdicts == ["trusted if the channels match", "untrusted: dc_offset"]
    plane = figures[0].axes[0]
    assert [each.lines[0].get_marker() for each in plane.containers] == ["o", "x"]
    assert [text.get_text() for text in plane.texts] == ["2 m"]


def test_a_measured_mover_is_no_discontinuity(estimate, outside_data):
    file = outside_data("openradar/two_movers.npz")
    lines = estimate(file, "--variable=x", "--start=8", "--stop=-8", "--window=28", "--json").out
    strongest = [json.loads(line)["paths"][0] for line in lines.splitlines()]
    assert [path["aoa_deg"] for path in strongest] == pytest.approx([6.7] * 4, abs=0.5)
    assert "discontinuity" not in lines
