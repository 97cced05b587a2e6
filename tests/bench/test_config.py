from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from testbed import Bench, BenchFileError, InputError
from testbed.bench.config import bundled_names, load_bench_file
from testbed.sections import Hertz, bundled_folder

MOCK = (bundled_folder() / "mock.toml").read_text(encoding="utf-8") + "# 20 °C\n"
SAMPLES = Path(__file__).parent.parent / "samples"


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_benches_load_and_hold_no_address(name):
    config = load_bench_file(name)
    assert (config.radio.uri, config.switch.port) == ("", "")
    if config.array.is_line:
        assert config.positions([2])[0] == pytest.approx(1, abs=0.01)


def test_the_frozen_version_1_file_still_runs(score):
    with Bench.open(SAMPLES / "bench-v1.toml") as bench:
        assert bench.selection == (1, 2, 5, 7)
        assert score(bench.frames(2)) == (1, 0)


@pytest.mark.parametrize(
    "raw",
    [
        MOCK.encode("utf-8-sig"),
        MOCK.encode("utf-16"),
        MOCK.replace("\n", "\r\n").encode(),
        MOCK.replace("\n", "\r").encode(),
        MOCK.replace('"5.8 GHz"', "5.8e9").encode(),
        MOCK.replace('"5.8 GHz"', '"5800mhz"').encode(),
        MOCK.replace('"1 MHz"', '"1 MS/s"').encode(),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(tmp_path, raw):
    (tmp_path / "lab.toml").write_bytes(raw)
    assert load_bench_file(tmp_path / "lab.toml").radio == load_bench_file("mock").radio


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (MOCK.encode("cp1252"), "not UTF-8"),
        (MOCK.replace('"nested"', "“nested”").encode(), "curly quotes"),
        (f"{MOCK}\n[radio]\ngain_db = 3".encode(), "only once"),
        (MOCK.replace("[radio]", "[radio]\nchains = 3").encode(), "only once"),
        (
            MOCK.replace("0.0258", "26")
            .replace("[calibration]", "[calibration]\nbeacon_range_m = 3")
            .encode(),
            "spacing_m is in metres",
        ),
        (MOCK.replace("0.0258", "0,0258").encode(), "line 6.*decimal point"),
        (MOCK.replace("5.8 GHz", "5,8 GHz").encode(), "radio.carrier_hz.*decimal point"),
        (MOCK.replace("spacing_m", "spacing").encode(), "did you mean spacing_m"),
        (MOCK.replace("[radio]", "[raido]").encode(), "did you mean radio"),
        (MOCK.replace("version = 1", "version = 2").encode(), "version 2.*Upgrade"),
        (MOCK.replace("0.0258", "nan").encode(), "spacing_m.*finite"),
        (MOCK.replace("0.0258", "true").encode(), "spacing_m.*number"),
        (b"", "array is missing"),
        (b"#" * 300_000, "limit"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"a." * 100_000 + b"a = 1", "nested too deeply"),
    ],
    ids=range(16),
)
def test_a_wrong_file_names_its_fault(tmp_path, raw, message):
    (tmp_path / "lab.toml").write_bytes(raw)
    with pytest.raises(BenchFileError, match=message):
        load_bench_file(tmp_path / "lab.toml")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"signal": {"tone_hz": 0}}, "clear of DC"),
        ({"signal": {"block_samples": 2**30}}, "tone_hz|limit"),
        ({"signal": {"clock": "static-path"}}, "static_path_deg"),
        ({"array": {"selection": [0, 1]}}, "labelled from 1"),
        ({"array": {"spacing_m": 25.8}}, "is in metres"),
        ({"array": {"selection": "nsted"}}, "one of nested"),
        ({"array": {"source_range_m": 0.1}}, "array's length"),
        ({"switch": {"driver": "serial"}}, "both be"),
        ({"switch": {"calibration_port": False}, "calibration": {"procedure": "port"}}, "needs a"),
        ({"simulation": {"dead_chains": [12]}}, "1 to 11"),
        ({"simulation": {"paths": [{"aoa": 1}]}}, "did you mean aoa_deg"),
    ],
)
def test_an_impossible_bench_is_refused(bench_file, tables, message):
    with pytest.raises(BenchFileError, match=message):
        load_bench_file(bench_file(**tables))


def test_a_missing_file_lists_the_bundled_benches():
    with pytest.raises(BenchFileError, match=r"mock.*quad-mxfe"):
        load_bench_file("mokc")


@pytest.mark.parametrize("options", [{"uri": "ip:127.0.0.1"}, {"emulate": True}, {"seed": -1}])
def test_the_mock_does_not_pass_for_something_else(options):
    with pytest.raises(InputError):
        Bench.open("mock", **options)


@given(st.integers(0, 10**7), st.sampled_from([("kHz", 1), ("MHz", 10**3), (" GHz", 10**6)]))
def test_frequencies_with_units_are_exact(thousandths, unit):
    text = f"{thousandths // 1000}.{thousandths % 1000:03d}{unit[0]}"
    assert TypeAdapter(Hertz).validate_python(text) == thousandths * unit[1]


@given(st.integers(0, len(MOCK)), st.integers(0, 20), st.text(max_size=10))
def test_any_edit_loads_or_is_explained(tmp_path, start, cut, text):
    (tmp_path / "lab.toml").write_text(MOCK[:start] + text + MOCK[start + cut :], encoding="utf-8")
    try:
        assert len(load_bench_file(tmp_path / "lab.toml").selection) >= 2
    except BenchFileError as error:
        assert error.cause and error.remedy


@pytest.mark.parametrize("spacing", ["26 mm", "2.6cm", "0.026 m", "0.026"])
def test_a_length_may_have_a_unit(bench_file, spacing):
    config = load_bench_file(bench_file(array={"spacing_m": spacing, "source_range_m": "250 cm"}))
    assert (config.array.spacing_m, config.array.source_range_m) == (0.026, 2.5)


@pytest.mark.parametrize("spacing", ["26 in", "2,6 cm", "26 Mm", True])
def test_a_length_in_an_unknown_form_is_refused(bench_file, spacing):
    with pytest.raises(BenchFileError, match=r"spacing_m.*a number"):
        load_bench_file(bench_file(array={"spacing_m": spacing}))


def test_any_length_may_have_a_unit(bench_file):
    paths = [{"aoa_deg": 5, "range_m": "300 cm"}]
    assert load_bench_file(bench_file(simulation={"paths": paths})).simulation.paths[0].range_m == 3
