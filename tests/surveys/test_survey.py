import csv
import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed import Bench, InputError
from testbed.bench.placing import SimulatedHand, Spot
from testbed.surveys import SurveyResult

SAMPLE = Path(__file__).parent.parent / "samples" / "survey-v1"


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(SurveyResult, "save", lambda self: [])


def column(rows, key):
    return np.array([float(row[key]) for row in rows])


@contextmanager
def surveying(line, folder, until):
    """The command's process, once it has finished the placement numbered `until`."""
    with subprocess.Popen(
        [sys.executable, "-m", "testbed", *line], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as process:
        next(said for said in process.stderr if said.startswith(f"Placement {until}"))
        yield process


def test_killed_halfway_it_neither_repeats_nor_loses_a_placement(small_bench, command, tmp_path):
    line = ["survey", "-c", str(small_bench()), "--angles", "-45:45:15", "--out", "out"]
    with surveying(line, tmp_path, until=3) as first:
        first.send_signal(signal.SIGKILL)
    out = tmp_path / "out"
    finished = [path.stem for path in out.glob("placement-*.json")]
    kept = {path: path.read_bytes() for stem in finished for path in out.glob(f"{stem}.*")}
    (out / "placement-007.sigmf-data").touch()  # As one that was cut off leaves it.

    done = command(*line, "--seed", 5, "--json")  # Another start, with other chains.
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Placement ") == 7 - len(finished)
    assert all(path.read_bytes() == content for path, content in kept.items())
    rows = list(csv.DictReader((out / "errors.csv").read_text().splitlines()))
    assert column(rows, "true_deg").tolist() == list(range(-45, 46, 15))
    assert column(rows, "aoa_deg") == pytest.approx(column(rows, "true_deg"), abs=0.1)
    assert json.loads(done.stdout)["comparison"][0]["nmse_db"] < -35
    assert (out / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_says_how_to_go_on(small_bench, tmp_path):
    line = ["survey", "-c", str(small_bench()), "--angles", "-45:45:1", "--out", "out"]
    with surveying(line, tmp_path, until=1) as running:
        running.send_signal(signal.SIGINT)
        assert "the same command resumes" in running.stderr.read()
    assert running.returncode == 130


@pytest.mark.parametrize("array", [{}, {"source_range_m": 1.0}])
def test_the_true_angle_is_from_the_middle_whatever_is_selected(
    small_bench, tmp_path, undrawn, array
):
    with Bench.open(small_bench(array=array)) as bench:
        result = testbed.survey(
            bench, [-30, 20], tmp_path / "s", range_m=1, frames=2, selections=[[1, 2, 3], [5, 7, 8]]
        )
        assert (bench.selection, bench.world.source) == ((1, 2, 4, 7), "scene")
    # These antennas' own middles see the source over 2° from there, and antenna 1 over 4°.
    assert [row["selection"] for row in result.channel] == ["1 2 3", "5 7 8"] * 2
    assert column(result.channel, "error_deg") == pytest.approx(0, abs=0.5 if array else 0.25)


def test_the_unselected_antennas_are_measured_and_not_assumed(small_bench, tmp_path, undrawn):
    with Bench.open(small_bench()) as bench:
        bench.calibrate()
        bench.world.wiring.elements[4] *= -1  # Antenna 5, which is not selected.
        (row,) = testbed.survey(bench, [10], tmp_path / "s", frames=1).channel
    assert row["nmse_db"] == pytest.approx(10 * np.log10(4 / 8), abs=0.1)
    assert row["beam_loss_db"] == pytest.approx(20 * np.log10(8 / 6), abs=0.1)
    assert row["selected_only_loss_db"] == pytest.approx(3.01, abs=0.1)


@pytest.mark.parametrize("port", [True, False])
def test_a_survey_mends_a_calibration_whose_beacon_stood_wrongly(
    small_bench, tmp_path, undrawn, port
):
    class Careless:
        def set_up(self, source):
            bench.world.place_beacon(source.aoa_deg + 2)

        def restore(self):
            pass

    with Bench.open(small_bench(switch={"calibration_port": port})) as bench:
        bench.calibrate(operator=Careless())
        first = testbed.survey(bench, [-35, -10, 0, 25], tmp_path / "a", range_m=1.5, frames=1)
        other = testbed.survey(bench, [-20, 15], tmp_path / "b", frames=1)
    assert column(other.errors, "error_deg") == pytest.approx(-2.1, abs=0.15)
    again = testbed.read_survey(other.folder, calibration=first.calibration())
    assert column(again.errors, "error_deg") == pytest.approx(0, abs=0.1)
    assert all(row["trusted"] for row in again.errors)


def test_chains_that_go_stale_between_placements_are_refreshed(small_bench, tmp_path, undrawn):
    with Bench.open(small_bench(switch={"calibration_port": False})) as bench:
        result = testbed.survey(
            bench, [-30, 20], tmp_path / "s", frames=1, say=lambda _: bench.retune()
        )
    assert column(result.errors, "error_deg") == pytest.approx(0, abs=0.1)
    assert all(row["trusted"] for row in result.errors)


def test_a_turntable_gives_the_angle_that_it_reached(small_bench, tmp_path, undrawn):
    coarse = {"driver": "scpi", "move": "GO {angle:.0f}", "query": "P?", "stop": "S"}
    with Bench.open(small_bench(turntable={**coarse, "limits_deg": [-40, 40]})) as bench:
        with pytest.raises(InputError, match="outside its limits"):
            testbed.survey(bench, [0, 50], tmp_path / "s")
        assert bench.calibration is None and not (tmp_path / "s").exists()
        result = testbed.survey(bench, [-20.4, 10.3], tmp_path / "s", frames=1)
    assert column(result.errors, "true_deg").tolist() == [-20, 10]
    assert column(result.errors, "aoa_deg") == pytest.approx([-20, 10], abs=0.1)


def test_a_person_is_told_where_and_a_mirrored_survey_is_named(small_bench, tmp_path, undrawn):
    with Bench.open(small_bench()) as simulated:
        hand, asked = SimulatedHand(simulated.config, simulated.world), []

        def person(text):
            asked.append(text)
            hand.place(Spot([0, 30, -20][len(asked) - 1]))

        real = Bench(simulated.config, simulated.radio, simulated.switch)
        result = testbed.survey(real, [-30, 20], tmp_path / "s", frames=1, ask=person)
    assert asked[0].startswith("For the calibration: Place the beacon on broadside")
    assert "30° from broadside, toward antenna 1's end" in asked[1]
    assert "opposite sign" in result.remarks[0]


def test_a_silent_placement_counts_against_the_survey(small_bench, tmp_path):
    class Forgetful:
        def place(self, spot):
            bench.world.place_beacon(spot.aoa_deg)
            if spot.aoa_deg:
                bench.world.source = replace(bench.world.source, power_db=-200)
            return spot.aoa_deg

    with Bench.open(small_bench()) as bench:
        result = testbed.survey(bench, [0, 20], tmp_path / "s", frames=1, placer=Forgetful())
    assert [row["found"] for row in result.errors] == [1, 0]
    assert result.median_error_deg == np.inf
    assert "No path was found at placement(s) [2]" in result.remarks[0]
    assert "too weak" in result.remarks[1]


def test_a_folder_is_extended_but_never_mixed(small_bench, tmp_path, undrawn):
    with Bench.open(small_bench()) as bench:
        testbed.survey(bench, [0], tmp_path / "s", frames=1)
        with pytest.raises(InputError, match="other angles and another number of frames"):
            testbed.survey(bench, [5], tmp_path / "s", frames=2)
        said = []
        result = testbed.survey(bench, [0, 5], tmp_path / "s", frames=1, say=said.append)
        assert len(result.errors) == 2 and said[1].startswith("Placement 2 of 2")
        (tmp_path / "errors.csv").write_text("mine")
        with pytest.raises(InputError, match=r"holds errors\.csv"):
            testbed.survey(bench, [0], tmp_path)
        with pytest.raises(InputError, match="between -90° and 90°"):
            testbed.survey(bench, [120], tmp_path / "t")


def test_the_frozen_survey_opens():
    result = testbed.read_survey(SAMPLE)
    assert column(result.errors, "aoa_deg") == pytest.approx([-20, 30], abs=0.3)
    assert (column(result.channel, "nmse_db") < -25).all()
