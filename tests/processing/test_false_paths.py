"""What could pass for a path, or pull one aside: echoes, gaps, phase noise and leakage."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import Bench
from testbed.bench import load_bench_file
from testbed.bench.devices import mock_devices
from testbed.processing.continuity import has_step


@pytest.fixture
def bench_of(bench_file):
    """Any bundled bench on mock devices, calibrated."""

    def build(base, seed=0, **tables):
        config = load_bench_file(bench_file(base, **tables))
        devices = mock_devices(config, seed)
        bench = Bench(config, devices.radio, devices.switch, world=devices.world)
        bench.calibrate()
        return bench

    return build


def pair(aoa_deg, power_db, doppler_hz=0):
    return [{"aoa_deg": 10}, {"aoa_deg": aoa_deg, "power_db": power_db, "doppler_hz": doppler_hz}]


@pytest.mark.parametrize("base", ["mock", "fmcomms5", "ad9081"])
def test_an_echo_shows_as_a_second_path_or_is_flagged(bench_of, score, base):
    echoes = [(20, -2), (16, -4), (-15, -6), (50, -10), (30, -14)] * 2
    frames = [
        next(bench_of(base, seed, simulation={"paths": pair(*echo)}).frames(1))
        for seed, echo in enumerate(echoes)
    ]
    right = [score([frame]) == (1, 0) for frame in frames]
    assert sum(right) >= 9
    assert all(is_right or frame.flags for is_right, frame in zip(right, frames, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_an_echo_that_two_antennas_cannot_split_off_is_in_the_error_bar(bench_of, seed):
    frame = next(bench_of("ad9361", seed, simulation={"paths": pair(50, -12)}).frames(1))
    assert frame.trusted.tolist() == [True]
    assert abs(frame.estimate.aoa_deg[0] - 10) < 3 * frame.estimate.aoa_std_deg[0]


def lose_samples_silently(bench, rng):
    """In the middle of the next buffer, as a radio whose overflow flag cannot be read does."""
    whole = bench.radio.capture

    def capture(samples):
        bench.radio.capture = whole
        lost, at = rng.integers(1, 300), rng.integers(samples // 4, 3 * samples // 4)
        longer = whole(samples + lost)
        return replace(longer, iq=np.delete(longer.iq, slice(at, at + lost), axis=1).copy())

    bench.radio.capture = capture


@pytest.mark.parametrize("base", ["mock", "fmcomms5", "ad9361", "pluto-switched"])
def test_samples_lost_without_a_word_leave_no_wrong_frame_unflagged(bench_of, score, base):
    bench, rng, caught = bench_of(base), np.random.default_rng(1), 0
    for _ in range(25):
        lose_samples_silently(bench, rng)
        frame = next(bench.frames(1))
        assert frame.flags or score([frame]) == (1, 0)
        assert frame.trusted.sum() <= len(frame.truth)
        caught += "discontinuity" in frame.flags
    assert caught >= 5
    assert {frame.flags for frame in bench.frames(10)} == {()}


@given(st.integers(0, 2**32), st.integers(2, 12), st.integers(2, 40), st.integers(0, 4))
def test_steady_tones_in_noise_have_no_step_and_a_quarter_turn_is_one(seed, rows, blocks, tones):
    rng = np.random.default_rng(seed)
    waves = np.exp(2j * np.pi * np.outer(rng.uniform(-0.5, 0.5, tones), np.arange(8 * blocks) / 8))
    series = np.exp(2j * np.pi * rng.random((rows, tones))) @ waves
    series += 0.01 * np.sqrt(0.5) * rng.normal(size=(rows, 16 * blocks)).view(complex)
    assert not has_step(series.reshape(rows, blocks, 8), 1e-4)
    if tones == 1:
        series[:, 4 * blocks :] *= 1j
        assert has_step(series.reshape(rows, blocks, 8), 1e-4)


@pytest.mark.parametrize(
    ("base", "doppler_hz"), [("mock", 200), ("fmcomms5", 60), ("pluto-switched", 70)]
)
def test_two_real_paths_at_one_angle_stay_two(bench_of, score, base, doppler_hz):
    frames = list(bench_of(base, simulation={"paths": pair(10, -11, doppler_hz)}).frames(8))
    assert score(frames) == (1, 0)
    assert {(frame.flags, frame.phase_noise_deg) for frame in frames} == {((), None)}


def test_phase_noise_is_taken_out_and_reported(bench_of, score):
    noisy = {"paths": [{"aoa_deg": 10, "doppler_hz": 100}], "phase_noise_deg": 4, "snr_db": 25}
    frames = list(bench_of("mock", simulation=noisy).frames(20))
    assert score(frames) == (1, 0)
    assert {(frame.flags, *frame.estimate.ids) for frame in frames} == {((), 0)}
    # A random walk that reaches 4° scatters about its own slope by 4° / √15.
    reported = [frame.to_json()["phase_noise_deg"] for frame in frames]
    assert np.sqrt(np.mean(np.square(reported))) == pytest.approx(4 / np.sqrt(15), rel=0.3)
    sigmas = [(f.doppler_hz[0] - 100) * f.period_s / f.estimate.doppler_std[0] for f in frames]
    assert 0.5 < np.sqrt(np.mean(np.square(sigmas))) < 2


@pytest.mark.parametrize("base", ["mock", "pluto-switched"])
def test_copies_that_phase_noise_leaves_are_not_trusted(bench_of, base):
    frames = list(bench_of(base, simulation={"phase_noise_deg": 4, "snr_db": 30}).frames(30))
    with_copies = [frame for frame in frames if len(frame.trusted) > 4]
    assert with_copies and all(frame.trusted.sum() <= 3 for frame in with_copies)
    assert all(frame.trusted[0] or "discontinuity" in frame.flags for frame in frames)


def test_a_faint_mover_in_front_of_a_strong_path_outlasts_that(bench_of, score):
    noisy = {"paths": pair(10, -20, 180), "phase_noise_deg": 2, "snr_db": 25}
    frames = list(bench_of("fmcomms5", simulation=noisy).frames(10))
    sure = [frame for frame in frames if not frame.flags]
    assert len(sure) >= 8
    assert score(sure) == (1, 0)
    assert all(frame.phase_noise_deg for frame in sure)


def test_the_calibration_tone_that_leaks_through_the_switch_is_never_trusted(bench_of):
    leaky = {"paths": [{"aoa_deg": 10, "doppler_hz": 200}], "isolation_db": 45, "snr_db": 30}
    frames = [next(bench_of("fmcomms5", seed, simulation=leaky).frames(1)) for seed in range(8)]
    assert all(frame.trusted[0] and not frame.trusted[1:].any() for frame in frames)
    assert not any(frame.warnings for frame in frames)


def test_a_faint_still_path_may_be_that_leak_and_alone_is_doubted(bench_of):
    paths = [{"aoa_deg": 10, "doppler_hz": 200}, {"aoa_deg": -30, "power_db": -48}]
    frame = next(bench_of("mock", simulation={"paths": paths, "snr_db": 30}).frames(1))
    assert frame.path_flags == ((), ("weak_path",))
    assert "leaks through the switch" in frame.notes["weak_path"]
