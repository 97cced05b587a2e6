import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import CalibrationError, InputError, read

CHAINS = np.exp(1j * np.radians([[10], [50], [-70], [110]]))


@pytest.fixture
def uncalibrated(finds, iq):
    np.save("x.npy", CHAINS * iq())


def test_a_capture_at_broadside_or_at_a_stated_angle(finds, iq, noise, uncalibrated):
    np.save("tone.npy", (CHAINS * iq(turn=1, cycles=0.23)).T)
    np.save("noise.npy", CHAINS * noise(500) + 0.05 * noise(4, 500))
    np.save("left.npy", CHAINS * iq(turn=-1j, samples=16, floor=1e-3))
    np.save("one.npy", CHAINS[:, 0] * [1, -1j, -1, 1j])
    assert finds("x.npy", calibration="tone.npy")[0].to_json()["calibration"] == "unverified"
    finds("x.npy", calibration=Path("noise.npy"))
    finds("x.npy", calibration="left.npy", calibration_angle=-30)
    finds("x.npy", calibration="one.npy", calibration_angle=-30)
    assert "taken to be at 0°" in " ".join(read("x.npy", calibration="left.npy").remarks)


@pytest.mark.parametrize("cycles", [0.125, 0.156])
def test_a_short_capture_states_its_noise_and_not_its_tone_s_leakage(iq, uncalibrated, cycles):
    """Each antenna's noise is 1% of the tone, and 16 samples leave a quarter of that: 0.1°."""
    noise = np.random.default_rng(0).normal(size=(4, 32)).view(complex) * 0.01 / np.sqrt(2)
    np.save("cal.npy", CHAINS * np.exp(2j * np.pi * cycles * np.arange(16)) + noise)
    assert "about 0.1° of phase" in " ".join(read("x.npy", calibration="cal.npy").remarks)


def test_a_capture_is_read_as_the_data_are(finds, iq, noise):
    dc = 0.4 * noise(4, 1)
    x, capture = (CHAINS * iq(turn=turn) + dc for turn in (1j, 1))
    for name, samples in (("x", x), ("cal", capture)):
        samples.T.astype("c8").tofile(f"{name}.bin")
        for n, row in enumerate(samples):
            row.astype("c8").tofile(f"{name}{n}.cfile")
    finds("x.bin", format="cf32", channels=4, calibration="cal.bin")
    finds("x?.cfile", calibration="cal?.cfile", sample_rate=1e3, tone=100, block=128)
    finds("x?.cfile", calibration=[f"cal{n}.cfile" for n in range(4)])
    finds("x?.cfile", calibration=",".join(f"cal{n}.cfile" for n in range(4)))
    np.savez("both.npz", x=(x - dc).reshape(4, 2, -1), cal=capture - dc)
    finds("both.npz", axes="antenna,frame,time", calibration="cal")


def test_a_capture_that_would_mislead_is_refused(iq, noise, uncalibrated):
    loud = iq(turn=1, size=3000, floor=30).view(float).round().clip(-2048, 2047).view(complex)
    for capture, message in (
        (noise(4, 500), "No single source"),
        (iq(turn=1) + iq(cycles=0.3, size=0.2), "No single source"),
        (iq(turn=1) * [[1], [1], [0.01], [1]], r"\[3\] hear almost nothing"),
        (loud, "clip"),
    ):
        np.save("cal.npy", capture)
        with pytest.raises(CalibrationError, match=message):
            read("x.npy", calibration="cal.npy")


@pytest.mark.parametrize(
    "phases",
    [
        "10,50,-70,110deg",
        "40, -80, 100 degrees",
        "0°,40°,-80°,100°",
        "0.69813 -1.39626 1.74533 rad",
        "phases.txt deg",
        ([40, -80, 100], "deg"),
        "1,0.766+0.643j,0.174-0.985j,-0.174+0.985j",
        CHAINS[:, 0],
    ],
    ids=str,
)
def test_a_list_of_phases_or_responses(finds, uncalibrated, phases):
    Path("phases.txt").write_text("phase\n40\n-80\n100\n")
    finds("x.npy", calibration=phases)


@pytest.mark.parametrize("numbers", ["10,50,-70,110", "phases.txt", [0.0, 0.7, -1.4, 1.7]])
def test_real_numbers_need_their_unit(uncalibrated, numbers):
    Path("phases.txt").write_text("10\n50\n-70\n110\n")
    with pytest.raises(InputError, match="degrees, radians or gains"):
        read("x.npy", calibration=numbers)


def test_gains_and_the_wrong_number_of_phases(estimate, finds, iq):
    np.save("x.npy", iq() * [[1], [2], [4], [0.5]])
    finds("x.npy", calibration="1,2,4,0.5 gain")
    assert "2 phase(s) for 4" in estimate.refusal("x.npy", "--calibration", "1,2deg")
    assert "needs a capture" in estimate.refusal("x.npy", "--calibration-angle", 5)


def test_the_output_says_when_nothing_was_calibrated(estimate, wave):
    np.save("x.npy", wave())
    assert estimate("x.npy")[0]["calibration"] == "none"
    assert "Nothing is calibrated" in estimate.remarks


@pytest.mark.parametrize(
    "positions",
    [
        "0,0.025,0.05,0.075m",
        "0,25,50,75 mm",
        "0cm, 2.5cm, 5cm, 7.5cm",
        "0,0.5,1,1.5lambda",
        "0 0.5 1 1.5 λ",
        "0-3 half-wavelengths",
        "places.txt mm",
        (np.arange(4) * 25, "mm"),
    ],
    ids=str,
)
def test_positions_with_a_unit(finds, wave, positions):
    np.save("x.npy", wave())
    Path("places.txt").write_text("0\n25\n50\n75\n")
    options = {"positions": positions, "carrier": 299_792_458 / 0.05}
    finds("x.npy", **options)
    assert "are 0.5 wavelengths apart" in " ".join(read("x.npy", **options).remarks)


def test_positions_that_look_like_another_unit(estimate, wave):
    np.save("x.npy", wave())
    for positions in ("0,0.5,1,1.5", "0,0.061,0.122,0.183", "0,25,50,75", "0,25,50,75m"):
        (window,) = estimate("x.npy", "--positions", positions, "--carrier=2.45GHz", "--paths", 1)
        assert "wavelengths apart" in window["notes"]["assumed_unit"]
    np.save("x.npy", wave([0, 0.5, 1, 1.5]))
    estimate.finds_the_wave("x.npy", "--positions", "0,0.5,1,1.5 half-wavelengths")
    assert "--carrier" in estimate.refusal("x.npy", "--positions", "0,1,2,3mm")
    assert "contradicts" in estimate.refusal("x.npy", "--positions=0-3mm", "--spacing=1m")
    assert "not a list" in estimate.refusal("x.npy", "--positions", "0,25mm,5cm,7.5cm")


@given(st.lists(st.sampled_from([*"0125,.- e", "mm", "m", "deg", "rad", "j", "λ"])).map("".join))
def test_any_list_is_read_or_gets_a_message(finds, wave, text):
    np.save("x.npy", wave(range(2)))
    for options in ({"positions": text, "carrier": 1e9}, {"calibration": text}):
        try:
            assert len(list(read("x.npy", n_paths=1, **options))) == 1
        except InputError as error:
            assert error.remedy


@pytest.mark.parametrize(
    ("direction", "toward", "angle_deg"),
    [
        ((1, 0, 0), "+X", 30),
        ((-1, 0, 0), "+X", -30),
        ((0, 1, 0), "−Y", -30),
        ((0, 0, 1), "+Z", 30),
        ((0.6, -0.8, 0), "−Y", 30),
    ],
)
def test_a_sigmf_line_along_any_axis(finds, iq, direction, toward, angle_deg):
    iq().T.astype("c8").tofile("x.sigmf-data")
    points = [{"point": [1 + 0.5 * n * part for part in direction]} for n in range(4)]
    capture = {"core:frequency": 299_792_458, "spatial:element_geometry": points}
    about = {"core:datatype": "cf32_le", "core:num_channels": 4}
    Path("x.sigmf-meta").write_text(json.dumps({"global": about, "captures": [capture]}))
    finds("x", at=[angle_deg])
    assert f"toward {toward}" in " ".join(read("x").remarks)


def test_one_antennas_capture_is_no_calibration(estimate, iq):
    for n, row in enumerate(iq()):
        row.astype("c8").tofile(f"x{n}.cfile")
    iq().T.astype("c8").tofile("all.cfile")
    assert "pattern in quotes" in estimate.refusal("x?.cfile", "--calibration", "x0.cfile")
    assert "one antenna's" in estimate.refusal(
        "all.cfile", "--channels=4", "--calibration=x0.cfile"
    )


def test_a_capture_is_heard_in_the_same_channel_as_the_data(finds, iq):
    chains, neighbour = np.exp(1j * np.array([[0], [2], [-1], [3]])), iq(size=3, cycles=-0.3)
    np.save("x.npy", chains * iq())
    np.save("cal.npy", chains * (iq(turn=1) + neighbour))
    channel = {"signal": "unknown", "sample_rate": 1e6, "offset": 1e5, "width": 5e4}
    finds("x.npy", calibration="cal.npy", **channel)
