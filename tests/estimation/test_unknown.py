"""Unknown signals, and the classical methods. Waves are written out here, apart from the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed import InputError, estimate
from testbed.estimation import Covariance, Tracker
from testbed.estimation.modulation import is_modulated
from testbed.estimation.unknown.estimator import observe_covariance, problem_of
from testbed.estimation.unknown.fitting import all_linked

SIX = np.array([0, 1, 2, 3, 7, 11])
TURNS = 2 * np.pi * np.arange(5) / 5
CIRCLE = 0.76 * np.c_[np.cos(TURNS), np.sin(TURNS), 0 * TURNS]
WALL = np.array([[0, y, z] for y in (0, 1, 3) for z in (0, 1, 3)], float)
CLOUD = np.random.default_rng(5).uniform(-1, 1, (8, 3))
CLASSICAL = ("beamformer", "capon", "music")


@pytest.fixture
def noise():
    rng = np.random.default_rng(7)
    return lambda *shape: (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def waves(positions, azimuth_deg, elevation_deg=0.0):
    a, e = np.broadcast_arrays(np.radians(np.atleast_1d(azimuth_deg)), np.radians(elevation_deg))
    points = positions if positions.ndim == 2 else np.outer(positions, [0, 1, 0])
    return np.exp(1j * np.pi * points @ [np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])


def unknown(x, positions=SIX, *arguments, **options):
    return estimate(x, positions, *arguments, signal="unknown", **options)


def sure(found):
    return np.sort(found.aoa_deg[found.trusted])


def test_a_covariance_worked_out_by_hand():
    # From 30°, the phase rises by a quarter turn for each half wavelength. Power 4, noise 1.
    matrix = np.array([[5, -4j, -4], [4j, 5, -4j], [-4, 4j, 5]])
    found = unknown(Covariance(matrix, 1000), [0, 1, 2])
    assert found.aoa_deg == pytest.approx([30], abs=0.01)
    assert (abs(found.gains[0]) ** 2, found.noise_power) == pytest.approx((4, 1), rel=0.01)
    # The sine's variance is (1 + 1/12) / (2 · 1000 · 4 · π² · 2).
    assert found.aoa_std_deg[0] == pytest.approx(np.degrees(0.002619 / np.cos(np.pi / 6)), rel=0.02)
    assert np.isnan(found.doppler).all() and found.trusted.all()


def test_more_sources_than_antennas(noise):
    angles = np.array([-52, -36, -21, -6, 8, 19, 34, 54])
    found = unknown(3 * waves(SIX, angles) @ noise(8, 1000) + noise(6, 1000))
    assert sure(found) == pytest.approx(angles, abs=0.5)
    assert abs(found.gains) ** 2 == pytest.approx(9, rel=0.25)


def test_an_echo_has_its_own_angle_and_its_phase(noise):
    x = (waves(SIX, [-20, 31]) @ [[6], [3j]]) * noise(1000) + noise(6, 1000)
    found = unknown(x)
    assert found.aoa_deg[found.trusted] == pytest.approx([-20, 31], abs=0.1)
    assert found.gains[1] / found.gains[0] == pytest.approx(0.5j, abs=0.02)


def test_gain_errors_widen_the_bars_and_make_no_ghosts(noise):
    x = (1 + 0.05 * noise(6, 1)) * (waves(SIX, [-20, 31]) * [30, 10]) @ noise(2, 4000)
    found = unknown(x + noise(6, 4000))
    assert len(found.gains) == 2 and found.trusted.all()
    assert (abs(found.aoa_deg - [-20, 31]) < 4 * found.aoa_std_deg).all()
    assert 0.02 < found.gain_error < 0.1


def test_an_uncalibrated_array_is_not_trusted(noise):
    found = unknown(10 * noise(6, 1) * noise(500) + noise(6, 500))
    assert not found.trusted.any() and found.flags


@pytest.mark.parametrize(("error_rad", "is_trusted"), [(0.1, True), (0.3, False)])
def test_phase_errors_that_random_phases_often_match_are_not_trusted(noise, error_rad, is_trusted):
    # One uncalibrated array of these six in a hundred comes within 0.3 rad of some direction.
    phases = error_rad * np.array([1, -1, -1, 1, 0, 0])
    x = 10 * np.exp(1j * phases)[:, None] * waves(SIX, 20) * noise(500) + noise(6, 500)
    assert unknown(x).trusted.any() == is_trusted


@pytest.mark.parametrize("smoothed", [1, 16])
def test_unequal_or_filtered_noise_is_no_source(noise, smoothed):
    x = np.cumsum(noise(6, 4000), axis=1)
    x = (x[:, smoothed:] - x[:, :-smoothed]) * np.array([[1], [2], [0.7], [1], [1.4], [0.5]])
    found = unknown(x)
    assert not len(found.gains) and not found.flags


def test_a_near_source_is_seen_from_the_middle(noise):
    ways = np.hypot(20 * np.cos(np.radians(25)), SIX - 5.5 - 20 * np.sin(np.radians(25)))
    x = (200 * np.exp(-1j * np.pi * ways) / ways)[:, None] * noise(1000) + noise(6, 1000)
    found = unknown(x)
    assert sure(found) == pytest.approx([25], abs=0.1)
    assert found.range == pytest.approx([20], abs=4 * found.range_std[0])


def test_a_search_that_runs_out_of_effort_says_so(noise, monkeypatch):
    monkeypatch.setattr("testbed.estimation.unknown.likelihood.MOST_EFFORT", 1e7)
    found = unknown(5 * waves(SIX, [-40, 0, 30]) @ noise(3, 500) + noise(6, 500))
    assert "search_cut_short" in found.flags and not found.trusted.any()


def test_a_grating_lobe_is_a_doubt(noise):
    found = unknown(5 * waves(2 * SIX, 40) * noise(500) + noise(6, 500), 2 * SIX)
    assert found.path_flags == (("ambiguous_angle",),)


@pytest.mark.parametrize("method", ["fast", "music"])
@pytest.mark.parametrize(
    ("positions", "azimuths", "elevations"),
    [(CIRCLE, [150, -70], [0, 40]), (WALL, [30, -20], [-25, 10]), (CLOUD, [150, -70], [-30, 40])],
)
def test_any_geometry(noise, method, positions, azimuths, elevations):
    x = (waves(positions, azimuths, elevations) * [20, 10]) @ noise(2, 2000)
    found = unknown(x + noise(*x.shape), positions, method)
    assert found.trusted.all()
    assert found.aoa_deg == pytest.approx(azimuths, abs=0.3)
    assert (abs(found.elevation_deg - elevations) < 4 * found.elevation_std_deg).all()


def test_patterns_are_used(noise):
    tilt = np.exp(0.1j * np.pi * SIX)[:, None]  # It would add 0.1 to the sine.
    x = 5 * tilt * waves(SIX, 10) * noise(500) + noise(6, 500)
    assert sure(unknown(x, patterns=np.tile(tilt, 5))) == pytest.approx([10], abs=0.1)


def test_a_count_gives_the_strongest_or_adds_doubtful_ones(noise):
    x = (waves(SIX, [-20, 31]) * [3, 5]) @ noise(2, 500) + noise(6, 500)
    assert sure(unknown(x, n_paths=1)) == pytest.approx([31], abs=0.1)
    assert unknown(x, n_paths=3).trusted.tolist() == [True, True, False]


def test_identities_last_when_powers_cross(noise):
    tracker, ids = Tracker(signal="unknown"), []
    for step in range(4):
        x = (waves(SIX, [-20 + step / 2, 31]) * [3 + step, 6 - step]) @ noise(2, 500)
        found = tracker.update(x + noise(6, 500), SIX)
        ids.append(found.ids[np.argsort(found.aoa_deg)].tolist())
    assert ids == [[1, 0]] * 4


def test_the_gradient_is_that_of_the_cost(noise):
    x = waves(CIRCLE, [10, 100]) @ noise(2, 50) + noise(5, 50)
    problem = problem_of(*observe_covariance(x, CIRCLE, None, 0.1, None, 0.0, None, None))
    model = all_linked(problem, np.array([[0.1, 0.8], [0.7, -0.3]])).expecting(0.1)
    model = model.moved(0.02 * noise(len(model.terms[0])).real)
    steps = 1e-6 * np.eye(len(model.terms[0]))
    slopes = [(model.moved(step).cost - model.moved(-step).cost) / 2e-6 for step in steps]
    assert model.terms[0] == pytest.approx(slopes, abs=1e-4)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    antennas=st.integers(2, 5),
    snapshots=st.sampled_from([1, 2, 7, 200]),
    scale=st.sampled_from([0, 1e-100, 1, 1e100]),
    floor=st.sampled_from([0, 0.1]),
    method=st.sampled_from(["fast", *CLASSICAL]),
)
def test_odd_data_give_finite_answers(seed, antennas, snapshots, scale, floor, method):
    rng = np.random.default_rng(seed)
    positions = rng.permutation(antennas)
    x = waves(positions, 20) * rng.normal(size=snapshots)
    found = unknown(scale * (x + floor * rng.normal(size=x.shape)), positions, method)
    assert np.isfinite([found.aoa_deg, found.aoa_std_deg, found.gains]).all()
    assert (abs(found.aoa_deg - 20) < 5 * found.aoa_std_deg + 0.01)[found.trusted].all()


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        (np.ones((6, 9)), {"signal": "fm"}, "known or unknown"),
        (np.ones((6, 9)), {"method": "sdp"}, "needs a known signal"),
        (np.ones((6, 9)), {"n_paths": 12}, "at most 11"),
        (np.ones((6, 9)), {"n_paths": 6, "method": "music"}, "at most 5"),
        (np.ones((6, 9)), {"times": np.arange(54).reshape(6, 9)}, "take turns"),
        (np.ones((6, 9, 2)), {"subcarriers": [0, 1]}, "no delay"),
        (np.ones((900, 6)), {}, "at most 128 antennas"),
        (Covariance(np.triu(np.ones((6, 6))), 10), {}, "no covariance"),
        (Covariance(np.eye(6), 10), {"signal": "known"}, "unknown"),
    ],
)
def test_bad_input_names_its_cause(x, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate(x, SIX, **{"signal": "unknown", **options})


def test_a_measured_radio_telescope_sees_the_sun_and_two_radio_sources(outside_data):
    with np.load(outside_data("lofar/station.npz")) as station:
        found = unknown(Covariance(station["covariance"], 47), station["positions"], n_paths=6)
        sky = station["direction"]
    toward = np.angle(waves(np.eye(3) / np.pi, found.aoa_deg, found.elevation_deg))
    assert np.degrees(np.arccos((sky @ toward).max(axis=1))).max() < 2


@pytest.mark.parametrize("method", CLASSICAL)
def test_classical_methods_give_a_tone_its_doppler_and_gain(noise, method):
    tones = [[2j], [1]] * np.exp(2j * np.pi * np.outer([0.21, -0.3], range(64)))
    found = estimate(
        waves(np.arange(12), [-30, 20]) @ tones + 0.1 * noise(12, 64), range(12), method
    )
    assert found.aoa_deg == pytest.approx([-30, 20], abs=0.3)
    assert found.doppler == pytest.approx([0.21, -0.3], abs=1e-3)
    assert found.gains == pytest.approx([2j, 1], abs=0.15)


def test_only_music_and_capon_part_sources_inside_a_beam(noise):
    line = np.arange(8)
    x = 30 * waves(line, [0, 6]) @ noise(2, 1000) + noise(8, 1000)
    beam, capon, music = (unknown(x, line, method, 2) for method in CLASSICAL)
    assert np.sort([capon.aoa_deg, music.aoa_deg]).ravel() == pytest.approx([0, 6] * 2, abs=0.3)
    assert beam.aoa_deg[0] == pytest.approx(3, abs=1) and beam.aoa_std_deg[0] > 1


def test_modulation_is_flagged_in_the_default_mode(noise):
    line, n = np.arange(8), np.arange(256)
    warble = np.exp(3j * np.sin(2 * np.pi * n / 20))
    narrow = np.exp(1j * np.sin(2 * np.pi * n / 150))  # Three lines hold nearly all of it.
    for sent in (noise(2, 256), [warble, 0 * n], [narrow, 0 * n]):
        found = estimate(waves(line, [-20, 35]) @ sent + 0.1 * noise(8, 256), line)
        assert "modulated" in found.flags and not found.trusted.any()


def test_tones_are_not_called_modulated(noise):
    line, n = np.arange(8), np.arange(64)
    tones = np.exp(2j * np.pi * np.outer(np.linspace(-0.4, 0.4, 7), n))
    uncalibrated = noise(8, 1) * tones[0]
    crowd = waves(line, np.linspace(-60, 60, 7)) @ tones
    targets = waves(line, [10, 10, 10]) @ tones[:3]
    for x in (uncalibrated, crowd, noise(8, 1) * crowd, targets, 0 * crowd):
        assert "modulated" not in estimate(x + 0.1 * noise(8, 64), line).flags


def test_only_a_phase_that_swings_smoothly_is_narrow_fm(noise):
    t = np.linspace(0, 1, 128)

    def heard(phase, second_tone=0):
        sent = np.exp(1j * (phase + 90 * t)) + second_tone * np.exp(105j * t)
        return is_modulated(waves(SIX, 20) * sent + 0.02 * noise(6, 128))

    assert heard(0.4 * np.sin(12 * t))
    assert not heard(0 * t, second_tone=0.4)
    assert not heard(3 * t**2), "an acceleration"
    assert not heard(0.8 * (t > 0.4)), "lost samples"
    assert not heard(np.cumsum(0.08 * noise(128).real)), "phase noise"


@pytest.mark.parametrize(("positions", "sources"), [(range(6), 8), (SIX, 13)])
def test_more_sources_than_the_array_can_show_are_not_trusted_as_fewer(noise, positions, sources):
    positions, rng, wrong, found_paths = np.array(positions), np.random.default_rng(0), 0, 0
    for _ in range(8):
        angles = np.linspace(-50, 50, sources) + rng.uniform(-25, 25, sources) / sources
        x = waves(positions, angles) @ noise(sources, 1000) + 0.3 * noise(len(positions), 1000)
        found = unknown(x, positions)
        misses = abs(found.aoa_deg[:, None] - angles).min(axis=1)
        wrong += np.sum(found.trusted & (misses > 4 * found.aoa_std_deg))
        found_paths += len(misses)
    assert found_paths >= 16 and wrong <= 0.05 * found_paths


def test_as_many_strong_sources_as_it_can_show_are_trusted_and_a_count_narrows_their_bars(noise):
    positions, angles = np.arange(4), [-35, 0, 35]
    x = waves(positions, angles) @ noise(3, 1000) + 0.2 * noise(4, 1000)
    counted, told = unknown(x, positions), unknown(x, positions, n_paths=3)
    assert sure(counted) == pytest.approx(angles, abs=1)
    assert told.aoa_std_deg.max() < counted.aoa_std_deg.min() / 2
