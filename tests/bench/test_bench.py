"""The whole chain on the mock bench."""

import numpy as np
import pytest

import testbed
from testbed import Bench
from testbed.bench import FLAG_MEANINGS, Frame
from testbed.bench.config import load_bench_file
from testbed.drivers import Capture


def frames_of(path, count=4, **options):
    with Bench.open(path, **options) as bench:
        return list(bench.frames(count))


def one_path(**path):
    return {"paths": [path]}


@pytest.mark.parametrize("seed", [1, 2])
def test_three_moving_paths_are_found_with_none_to_spare(score, seed):
    frames = frames_of("mock", 60, seed=seed)
    assert score(frames, within_deg=0.1) == (1, 0)
    assert frames[0].antennas == (1, 2, 3, 4, 5, 6, 7, 8, 16, 24, 32)
    assert {frame.flags for frame in frames} == {()}
    assert abs(frames[0].truth[1].doppler_hz - frames[-1].truth[1].doppler_hz) > 0.1


def test_error_bars_match_the_errors_over_many_starts():
    ratios = []
    for seed in range(8):
        frame = frames_of("mock", 1, seed=seed)[0]
        true_deg = [path.aoa_deg for path in frame.truth]
        ratios += list((frame.estimate.aoa_deg - true_deg) / frame.estimate.aoa_std_deg)
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_without_calibration_it_is_wrong_and_says_so(score):
    frames = frames_of("mock", 5, auto_calibrate=False)
    assert score(frames)[0] < 0.3
    assert all("uncalibrated" in frame.flags and frame.calibration == "none" for frame in frames)
    assert all(flag in FLAG_MEANINGS for frame in frames for flag in frame.flags)


def test_one_seed_gives_one_run():
    first, again, other = ([f.to_json() for f in frames_of("mock", seed=s)] for s in (4, 4, 5))
    assert first == again != other


class HandMadeRadio:
    """Ideal chains, and a source at +30° that approaches at 100 Hz. No simulator is involved."""

    epoch = 0

    def __init__(self, config):
        self.settings, self.route = config.radio.settings, None

    def capture(self, samples):
        time_s = np.arange(samples) / 1e6
        cabled = self.route[0] == "cal"
        leads = [1 if cabled else 1j ** (port - 1) for port in self.route]
        noise = np.random.default_rng(0).normal(size=(11, 2 * samples)).view(complex)
        iq = 0.1 * np.outer(leads, np.exp(2j * np.pi * (125_000 + 100 * (not cabled)) * time_s))
        return Capture((iq + 0.01 * noise).astype(np.complex64))

    def set_route(self, route):
        self.route = route

    def read_route(self):
        return self.route

    def transmit(self, tone_hz):
        pass

    def close(self):
        pass


@pytest.mark.parametrize(("link", "m_per_s"), [("one-way", 5.1687), ("reflection", 2.5844)])
def test_hand_computed_source_keeps_its_signs_and_units(bench_file, link, m_per_s):
    path = bench_file(array={"spacing_m": 0.0258436}, signal={"link": link, "transmit": False})
    config = load_bench_file(path)
    devices = HandMadeRadio(config)
    with Bench(config, devices, devices) as bench:
        bench.calibrate("port")
        (frame,) = bench.frames(1)
    assert frame.estimate.aoa_deg == pytest.approx([30], abs=0.01)
    assert frame.doppler_hz == pytest.approx([100], abs=0.2)
    assert frame.velocity_m_per_s == pytest.approx([m_per_s], abs=0.01)
    assert frame.power_db == pytest.approx([-20], abs=0.03)
    assert frame.truth is None
    assert "truth" not in frame.to_json()


def test_the_wavelength_is_the_tones_not_the_carriers(bench_file):
    path = bench_file(
        radio={"carrier_hz": 100e6, "sample_rate_hz": 2e6},
        array={"spacing_m": 1.45},
        signal={"tone_hz": 900e3},
        simulation=one_path(aoa_deg=60),
    )
    assert frames_of(path, 1)[0].estimate.aoa_deg == pytest.approx([60], abs=0.1)


def test_a_new_selection_needs_no_new_calibration(score):
    with Bench.open("mock") as bench:
        table = bench.calibrate()
        bench.select([30, 9, 10, 12, 17, 21, 25, 29])
        frames = list(bench.frames(3))
        assert bench.calibration is table
    assert frames[0].antennas == (9, 10, 12, 17, 21, 25, 29, 30)
    assert score(frames, within_deg=0.1) == (1, 0)


def test_the_papers_method_runs_on_the_bench(bench_file, score):
    path = bench_file(estimation={"method": "sdp", "paths": 3}, signal={"snapshots": 3})
    assert score(frames_of(path, 2), within_cycles=0.05) == (1, 0)


def test_an_empty_scene_shows_no_paths_though_dc_is_strong(bench_file):
    frames = frames_of(bench_file(simulation={"paths": [], "dc_offset_dbfs": -15}))
    assert [(len(frame.estimate.gains), frame.flags) for frame in frames] == [(0, ())] * 4


@pytest.mark.parametrize("doppler_hz", [700, -1300, 976.5, 2300])
def test_doppler_beyond_the_span_is_flagged(bench_file, doppler_hz):
    frame = frames_of(bench_file(simulation=one_path(aoa_deg=10, doppler_hz=doppler_hz)), 1)[0]
    assert "doppler_aliased" in frame.flags


def test_doppler_just_inside_the_span_is_not(bench_file):
    frame = frames_of(bench_file(simulation=one_path(aoa_deg=10, doppler_hz=-480)), 1)[0]
    assert frame.flags == ()
    assert frame.power_db == pytest.approx([-26], abs=1)


@pytest.mark.parametrize("n_paths", [1, 2])
def test_a_path_that_was_not_asked_for_is_not_called_aliased(n_paths):
    with Bench.open("mock") as bench:
        bench.set_method("fast", n_paths)
        assert not any("doppler_aliased" in frame.flags for frame in bench.frames(5))


def test_clipping_names_the_chain(bench_file):
    (frame,) = frames_of(bench_file(simulation=one_path(aoa_deg=0, power_db=30)), 1)
    assert "chains 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11;" in frame.notes["clipped"]


def test_many_dead_chains_are_each_named_with_their_antenna(bench_file):
    (frame,) = frames_of(bench_file(simulation={"dead_chains": [8, 9, 10, 11]}), 1)
    assert "chain 10 (antenna 24), chain 11 (antenna 32);" in frame.notes["dead_channel"]


def test_a_dead_chain_is_named(bench_file):
    (frame,) = frames_of(bench_file(simulation={"dead_chains": [9]}), 1)
    assert frame.notes["dead_channel"].startswith("No signal on chain 9 (antenna 16);")
    assert "too weak on chain 9" in frame.notes["uncalibrated"]


def test_a_cable_that_comes_off_is_named_though_its_chain_still_hisses(bench_file):
    with Bench.open(bench_file()) as bench:
        bench.calibrate()
        bench.world.wiring.elements[23] = 0
        (frame,) = bench.frames(1)
    assert frame.notes["dead_channel"].startswith("No signal on chain 10 (antenna 24);")


def test_a_fade_is_not_a_dead_channel(bench_file):
    with Bench.open(bench_file(simulation={"paths": [{"aoa_deg": 0}, {"aoa_deg": 9}]})) as bench:
        frames = list(bench.frames(3))
    assert min(abs(frames[0].snapshots[:, 0])) < 0.2 * max(abs(frames[0].snapshots[:, 0]))
    assert {frame.flags for frame in frames} == {()}


OFFSET = {
    "frequency_offset_hz": 7300,
    "paths": [{"aoa_deg": -20, "power_db": -3}, {"aoa_deg": 15, "doppler_hz": 210}],
}


def test_a_free_clock_keeps_the_angles_and_flags_the_doppler(bench_file):
    frame = frames_of(bench_file(signal={"clock": "free"}, simulation=OFFSET), 1)[0]
    assert frame.flags == ("frequency_offset",)
    assert frame.estimate.aoa_deg == pytest.approx([15, -20], abs=0.1)


@pytest.mark.parametrize(
    "signal", [{"clock": "reference-chain"}, {"clock": "static-path", "static_path_deg": -20}]
)
def test_a_reference_removes_the_transmitters_offset(bench_file, score, signal):
    frames = frames_of(bench_file(signal=signal, simulation=OFFSET))
    assert score(frames, within_deg=0.1, within_cycles=0.002) == (1, 0)
    assert {frame.flags for frame in frames} == {()}


def test_doppler_beyond_the_span_from_the_static_path_is_flagged(bench_file):
    paths = [{"aoa_deg": -20}, {"aoa_deg": 15, "doppler_hz": 600}]
    signal = {"clock": "static-path", "static_path_deg": -20}
    (frame,) = frames_of(bench_file(signal=signal, simulation=OFFSET | {"paths": paths}), 1)
    assert frame.flags == ("doppler_aliased",)


def test_a_static_path_that_is_missing_is_flagged(bench_file):
    path = bench_file(signal={"clock": "static-path", "static_path_deg": 50}, simulation=OFFSET)
    assert frames_of(path, 1)[0].flags == ("frequency_offset",)


@pytest.mark.parametrize(
    ("beside", "is_known"),
    [
        ({"power_db": -24, "doppler_hz": -300}, True),  # Too faint to be the static path.
        ({"power_db": -6, "doppler_hz": -300}, False),
    ],
)
def test_only_a_strong_path_disputes_the_static_one(bench_file, beside, is_known):
    paths = [{"aoa_deg": -20}, {"aoa_deg": -19, **beside}]
    signal = {"clock": "static-path", "static_path_deg": -20}
    scene = OFFSET | {"paths": paths, "snr_db": 25}
    (frame,) = frames_of(bench_file(signal=signal, simulation=scene), 1)
    assert ("frequency_offset" not in frame.flags) == is_known
    assert (frame.doppler_hz == pytest.approx([0, -300], abs=5)) == is_known


def test_a_faint_echo_does_not_stand_in_for_the_static_path(bench_file):
    paths = [{"aoa_deg": 15}, {"aoa_deg": -20, "power_db": -24, "doppler_hz": -300}]
    signal = {"clock": "static-path", "static_path_deg": -20}
    scene = OFFSET | {"paths": paths, "snr_db": 25}
    (frame,) = frames_of(bench_file(signal=signal, simulation=scene), 1)
    assert frame.estimate.aoa_deg == pytest.approx([15, -20], abs=0.5)
    assert frame.flags == ("frequency_offset",)


def test_a_route_lost_during_a_capture_costs_that_buffer(score):
    with Bench.open("mock") as bench:
        bench.calibrate()
        bench.switch.set_route(tuple(range(20, 31)))
        frames = list(bench.frames(2))
    assert score(frames) == (1, 0)
    assert [frame.dropped for frame in frames] == [1, 1]


def test_closing_turns_the_transmitter_off():
    with Bench.open("mock") as bench:
        assert bench.world.transmitting_hz == 5.8e9 + 125e3
        assert isinstance(next(bench.frames()), Frame)
    assert bench.world.transmitting_hz is None
    with pytest.raises(testbed.DeviceError, match="closed"):
        next(bench.frames())


def test_nothing_is_transmitted_unless_the_file_asks(bench_file, score):
    with Bench.open(bench_file(signal={"transmit": False})) as bench:
        bench.radio.transmit = lambda tone_hz: tone_hz is None or pytest.fail("it transmitted")
        assert score(bench.frames(2)) == (1, 0)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda bench: bench.select([1, 1, 2]), "repeats"),
        (lambda bench: bench.select([1, 9]), "1 to 8"),
        (lambda bench: bench.select("spiral"), "nested"),
        (lambda bench: bench.set_method("esprit"), "fast"),
        (lambda bench: bench.calibrate("guess"), "beacon"),
        (lambda bench: bench.retune(sample_rate_hz=100e3), "tone_hz"),
        (lambda bench: bench.retune(carrier_hz=-1), "carrier_hz"),
    ],
)
def test_a_refused_change_leaves_the_bench_working(small_bench, score, act, message):
    with Bench.open(small_bench()) as bench:
        with pytest.raises(testbed.InputError, match=message):
            act(bench)
        assert score(bench.frames(1)) == (1, 0)
