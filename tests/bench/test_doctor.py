import os
import socket
from contextlib import ExitStack
from ctypes.util import find_library

import pytest

from testbed import Bench
from testbed.bench.config import load_bench_file
from testbed.bench.devices import build_world, run_emulators
from testbed.bench.doctor import examine, geometry
from testbed.bench.doctor.examination import CHECKS
from testbed.calibration.store import save_table
from testbed.errors import DeviceError
from testbed.simulation.radios.board import EmulatedBoard
from testbed.simulation.scene import TruePath
from testbed.simulation.switches import MockSwitch

pytestmark = pytest.mark.skipif(
    find_library("iio") is None and os.environ.get("CI") != "true", reason="needs libiio"
)
NO_PORT = {"calibration_port": False, "bank": None}


def report(path, **options):
    findings = list(examine(path, **options))
    assert tuple(finding.check for finding in findings) == CHECKS
    assert all(bool(finding.remedy) == (finding.status != "ok") for finding in findings)
    return {finding.check: finding for finding in findings}


def first_problem(findings):
    found = next(finding for finding in findings.values() if finding.status != "ok")
    return found.check, found.status, f"{found.message} {found.remedy}"


def test_the_figures_by_hand(bench_file):
    # A 10 cm wave, six gaps of 5 cm, and 16 blocks of 1 ms.
    path = bench_file(
        "fmcomms5",
        array={"spacing_m": 0.05},
        radio={"carrier_hz": 2_997_924_580 - 250_000},
        signal={"block_samples": 2000, "link": "reflection"},
    )
    config = load_bench_file(path)
    assert "0.500 wavelengths" in geometry.spacing(config).message
    assert "0.3 m long; its far field starts at 1.8 m" in geometry.far_field(config, False).message
    assert (
        "±500 Hz (±25 m/s) and the resolution 62.5 Hz (3.12 m/s)"
        in geometry.doppler(config).message
    )


@pytest.mark.parametrize(
    ("array", "status", "words"),
    [
        ({"spacing_m": 0.0517}, "fail", "beyond ±30°"),
        ({"spacing_m": 0.027}, "warn", "beyond ±73°"),
        ({"spacing_m": 0.00258}, "warn", "resolve little"),
        ({"selection": [1, 3, 7]}, "fail", "multiples of 2"),
    ],
)
def test_spacing(bench_file, array, status, words):
    finding = geometry.spacing(load_bench_file(bench_file(array=array)))
    assert finding.status == status
    assert words in finding.message


def test_a_far_field_beyond_the_room_is_a_warning_until_the_beacon_s_range_is_given(bench_file):
    assert geometry.far_field(load_bench_file("mock"), simulated=False).status == "warn"
    near = {"paths": [{"aoa_deg": 0, "range_m": 3}]}
    assert geometry.far_field(load_bench_file(bench_file(simulation=near)), True).status == "ok"
    told = bench_file(calibration={"beacon_range_m": 3})
    assert geometry.far_field(load_bench_file(told), simulated=False).status == "ok"


@pytest.mark.parametrize(
    ("tables", "check", "status", "words"),
    [
        ({"signal": {"clock": "free"}}, "doppler", "warn", "2.45 kHz of Doppler"),
        ({"emulator": {"channels": 2}}, "channels", "fail", "offers 2"),
        ({"emulator": {"sync_fails": True}}, "settings", "fail", "multi-chip sync"),
        ({"emulator": {"short_every": 1}}, "buffers", "fail", "shorter"),
        ({"emulator": {"overflow_every": 3}}, "buffers", "warn", "2 more had to be dropped"),
        ({"emulator": {"slow_link": True}}, "buffers", "warn", "not report a gap"),
        ({"radio": {"fifo_samples": 1024}}, "buffers", "fail", "holds 1024"),
        ({"simulation": {"level_dbfs": 0}}, "levels", "fail", "clips on chain 1 (antenna 1)"),
        ({"simulation": {"level_dbfs": -14, "snr_db": 30}}, "levels", "warn", "headroom"),
        ({"simulation": {"dead_chains": [2]}}, "levels", "fail", "noise on chain 2"),
        (
            {"simulation": {"snr_db": -50, "level_dbfs": -70}},
            "tone",
            "fail",
            "no tone near 2.45025",
        ),
        ({"emulator": {"inverted_spectrum": True}}, "tone", "fail", "invert_spectrum = true"),
        ({"simulation": {"frequency_offset_hz": 300}}, "tone", "fail", "read as Doppler"),
        ({"simulation": {"dead_antennas": [5]}}, "antennas", "fail", "(antenna 5)"),
        ({"simulation": {"paths": []}}, "antennas", "warn", "little or nothing"),
        (
            {"simulation": {"phase_jumps": [{"at_s": 0.12, "chain": 3, "phase_deg": 12}]}},
            *("coherence", "fail", "phase of chain 3 wanders"),
        ),
        ({"simulation": {"dead_antennas": [3]}}, "calibration", "fail", "antenna 3"),
    ],
)
def test_each_fault_is_found_by_its_check(bench_file, tables, check, status, words):
    tables = {**tables, "signal": {"snapshots": 4, **tables.get("signal", {})}}
    found = first_problem(report(bench_file("fmcomms5", **tables), emulate=True))
    assert found[:2] == (check, status)
    assert words in found[2]


@pytest.mark.parametrize(
    "tables",
    [
        {"signal": {"transmit": True}},
        {"switch": NO_PORT},
        {"simulation": {"phase_noise_deg": 20, "snr_db": -6, "dc_offset_dbfs": -30}},
        {
            "signal": {"clock": "reference-chain"},
            "array": {"selection": [1, 2, 5]},
            "simulation": {"frequency_offset_hz": 9000},
        },
    ],
)
def test_sound_benches_of_other_kinds_pass(bench_file, tables):
    findings = report(bench_file("fmcomms5", **tables), emulate=True)
    assert {finding.status for finding in findings.values()} == {"ok"}


def test_where_antennas_take_turns_each_one_is_heard(bench_file):
    assert {found.status for found in report("pluto-switched", emulate=True).values()} == {"ok"}
    config = load_bench_file("pluto-switched")
    later = max(set(config.selection) - set(config.route(config.selection)))
    path = bench_file("pluto-switched", simulation={"dead_antennas": [later]})
    found = first_problem(report(path, emulate=True))
    assert found[:2] == ("antennas", "fail")
    assert f"(antenna {later})" in found[2]


def test_missing_libraries_and_a_switch_that_forgets(bench_file, monkeypatch):
    def missing():
        raise DeviceError("No libiio.", "Install it.")

    monkeypatch.setattr("testbed.bench.doctor.devices.load_pyadi", missing)
    findings = report("ad9361", emulate=True)
    assert first_problem(findings) == ("libraries", "fail", "No libiio. Install it.")
    assert (findings["switch"].status, findings["levels"].status) == ("ok", "skip")

    monkeypatch.setattr(MockSwitch, "read_route", lambda self: None)
    findings = report("mock")
    assert first_problem(findings)[:2] == ("switch", "fail")
    assert (findings["levels"].status, findings["tone"].status) == ("ok", "skip")


def test_no_address_and_no_port_are_both_reported(monkeypatch):
    monkeypatch.setattr("testbed.drivers.radios.link._connect", lambda *_: pytest.fail("connected"))
    findings = report("ad9361")
    assert "--uri" in findings["connection"].remedy
    assert "--port" in findings["switch"].remedy


@pytest.fixture
def lab(bench_file):
    """A bench that the doctor takes for a real one, since it gets only its addresses."""

    def start(**tables):
        path = bench_file("fmcomms5", signal={"snapshots": 4}, **tables)
        config = load_bench_file(path)
        world = build_world(config, 0)
        served = stack.enter_context(run_emulators(config, world))
        return path, world, {"uri": served.radio.uri, "port": served.switch.address}

    with ExitStack() as stack:
        yield start


def test_an_unreachable_radio_and_another_board(lab):
    path, _, addresses = lab()
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        found = report(path, **addresses | {"uri": f"ip:127.0.0.1:{held.getsockname()[1]}"})
    assert first_problem(found)[:2] == ("connection", "fail")
    found = first_problem(report("ad9361", uri=addresses["uri"]))
    assert found[:2] == ("board", "fail")
    assert 'board = "fmcomms5"' in found[2]


@pytest.mark.parametrize(("switch", "status"), [({}, "ok"), (NO_PORT, "warn")])
def test_the_state_of_a_stored_calibration(lab, switch, status):
    path, world, addresses = lab(switch=switch)
    findings = report(path, **addresses)
    assert findings["calibration"].status == "warn"
    assert "testbed calibrate" in findings["calibration"].remedy
    assert findings["coherence"].status == status  # The scene moves.

    world.source = TruePath(0.0)
    with Bench.open(path, **addresses) as bench:
        stored = save_table(bench.calibrate())
    findings = report(path, **addresses)
    assert (findings["coherence"].status, findings["calibration"].status) == ("ok", status)

    stored.write_text("{")
    assert report(path, **addresses)["calibration"].status == "fail"


def test_it_transmits_only_when_the_bench_file_asks(lab, monkeypatch):
    played = []
    monkeypatch.setattr(EmulatedBoard, "play", lambda *arguments: played.append(arguments))
    path, _, addresses = lab()
    assert report(path, **addresses)["tone"].status == "ok"
    assert not played
