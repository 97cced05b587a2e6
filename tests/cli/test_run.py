import csv
import io
import json
import os
import socket
from dataclasses import replace

import pytest
from rich.console import Console
from typer.testing import CliRunner

from testbed import Bench, TestbedError
from testbed.cli.app import app
from testbed.cli.common.stream import print_frames
from testbed.cli.common.stream_table import LiveTable


def run(*arguments):
    return CliRunner().invoke(app, ["run", *map(str, arguments)])


def documents(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.exception
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def frames():
    with Bench.open("mock") as bench:
        return list(bench.frames(3))


@pytest.mark.parametrize("bench", [(), ("-c", "quad-mxfe", "--emulate")], ids=["mock", "emulated"])
def test_sixty_frames_find_the_true_paths(bench, score):
    frames = documents(*bench, "--frames", 60)
    assert [frame["frame"] for frame in frames] == list(range(60))
    found, surplus = score(frames)
    assert found >= 0.95 and surplus == 0


def test_without_calibration_it_is_wrong_and_says_so(score):
    frames = documents("--no-calibration", "--frames", 10)
    assert score(frames)[0] < 0.5
    assert all("uncalibrated" in frame["flags"] for frame in frames)


def test_plain_lines_flag_every_frame_and_explain_once():
    lines = run("--no-calibration", "--frames", 3).stdout.splitlines()
    frames = [line for line in lines if line.startswith("frame ")]
    assert len(frames) == 3 and all("flags: uncalibrated" in line for line in frames)
    assert sum(line.startswith("  ! uncalibrated: No calibration") for line in lines) == 1
    assert "\x1b" not in "".join(lines)


def test_a_free_clock_is_told_once_and_not_on_every_line(command, bench_file):
    shown = command("run", "-c", bench_file(signal={"clock": "free"}), "--frames", 3).stdout
    assert shown.count("frequency_offset") == 1


@pytest.fixture
def refusing_uri():
    with socket.socket() as held:  # Bound and not listening: ours, and it refuses.
        held.bind(("127.0.0.1", 0))
        yield f"ip:127.0.0.1:{held.getsockname()[1]}"


def one_message(done, status):
    assert (done.returncode, done.stdout) == (status, ""), done.stderr
    assert done.stderr.startswith("Error: ") and done.stderr.count("\n") == 1
    return done.stderr


def test_a_wrong_bench_file_gives_one_message(command, bench_file):
    message = one_message(command("run", "-c", bench_file(signal={"snapshot": 5})), 2)
    assert "lab.toml" in message and "snapshots" in message


def test_an_empty_uri_gives_one_message():
    error = run("-c", "quad-mxfe", "--uri", "", "--port", "absent").exception
    assert isinstance(error, TestbedError) and error.exit_status == 2 and "--uri" in error.remedy


def test_an_unreachable_radio_gives_one_message(command, refusing_uri):
    with Bench.open("quad-mxfe", emulate=True) as bench:
        bench.switch.close()
        port = bench.emulators.switch.address
        done = command("run", "-c", "quad-mxfe", "--uri", refusing_uri, "--port", port)
    assert refusing_uri.removeprefix("ip:") in one_message(done, 1)


def test_a_missing_port_gives_one_message(command, tmp_path):
    with Bench.open("quad-mxfe", emulate=True) as bench:
        bench.radio.close()
        uri = bench.emulators.radio.uri
        done = command("run", "-c", "quad-mxfe", "--uri", uri, "--port", tmp_path / "ttyGone")
    assert "ttyGone" in one_message(done, 1)


def test_csv_holds_what_json_prints_and_is_never_overwritten_unasked(tmp_path):
    log = tmp_path / "paths.csv"
    frames = documents("--frames", 2, "--csv", log)
    text = log.read_text()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(int(r["frame"]), float(r["aoa_deg"]), float(r["doppler_hz"])) for r in rows] == [
        (frame["frame"], path["aoa_deg"], path["doppler_hz"])
        for frame in frames
        for path in frame["paths"]
    ]
    assert len(rows) == 6
    assert text.startswith(
        "frame,time_s,id,aoa_deg,aoa_std_deg,doppler_hz,doppler_std_hz,velocity_m_per_s,power_db,"
        "calibration,flags,trusted,path_flags,range_m,range_std_m,gain_real,gain_imag"
    )
    assert [float(rows[0][key]) for key in ("gain_real", "gain_imag")] == frames[0]["paths"][0][
        "gain"
    ]
    assert (rows[0]["trusted"], rows[0]["range_m"]) == ("1", "")
    assert "--overwrite" in run("--frames", 1, "--csv", log).exception.remedy
    assert log.read_text() == text

    documents("--frames", 1, "--no-calibration", "--paths", 0, "--csv", log, "--overwrite")
    (row,) = csv.DictReader(io.StringIO(log.read_text()))
    assert row["aoa_deg"] == "" and "uncalibrated" in row["flags"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
def test_a_full_disk_under_the_csv_gives_one_message():
    assert "No space left" in run("--no-calibration", "--csv", "/dev/full").exception.cause


def test_the_table_keeps_text_as_text_and_recalls_a_passing_flag(frames, monkeypatch):
    console = Console(file=io.StringIO(), width=80)
    table = LiveTable("[red]lab", console)
    table.show(replace(frames[0], notes={"clipped": "Lower [bold]the gain."}))
    table.show(frames[1])
    console.print(table.live.get_renderable())
    text = console.file.getvalue()
    assert "[red]lab  frame 1" in text and f"{frames[1].estimate.aoa_deg[0]:+.2f} ±" in text
    assert "clipped, last in frame 0: Lower [bold]the gain." in text
    assert "1 of 2 frames in doubt" in text
    monkeypatch.setattr("testbed.cli.common.stream_table.OVERDUE_S", -1)
    console.print(table.live.get_renderable())
    assert "stale: no frame for" in console.file.getvalue().removeprefix(text)


@pytest.mark.parametrize(
    ("is_terminal", "as_json", "first_word", "waits"),
    [(True, False, "angle (°)", 3), (True, True, '{"frame"', 0), (False, False, "frame 0 ", 0)],
)
def test_only_a_terminals_table_is_paced(
    frames, monkeypatch, is_terminal, as_json, first_word, waits
):
    screen, slept = io.StringIO(), []
    screen.isatty = lambda: is_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stdout", screen)
    monkeypatch.setattr("testbed.cli.common.stream.time.sleep", slept.append)
    print_frames(frames, as_json=as_json, paced=True)
    assert first_word in screen.getvalue() and len(slept) == waits
