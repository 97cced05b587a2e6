"""Near sources: each path's own range, and where angles are seen from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from testbed.errors import InputError
from testbed.estimation import Tracker, estimate


def from_the_middle(aoa_deg, source_range, middle=15.5):
    """The angle and range there, of a source placed from position 0."""
    along = source_range * np.sin(np.radians(aoa_deg)) - middle
    ahead = source_range * np.cos(np.radians(aoa_deg))
    return np.degrees(np.arctan2(along, ahead)), np.hypot(along, ahead)


def test_a_range_by_hand():
    # 24 ahead of position 10 lies 25 from positions 3 and 17, and 26 from 0 and 20.
    positions = np.array([0, 3, 8, 9, 10, 11, 17, 20])
    distances = np.array([26, 25, 580**0.5, 577**0.5, 24, 577**0.5, 25, 26])
    x = np.outer(np.exp(-1j * np.pi * distances) / distances, [1, 1, 1])
    found = estimate(x, positions)
    assert_allclose([*found.aoa_deg, *found.range, found.origin], [0, 24, 10], atol=1e-4)
    assert_allclose(found.gains, [1 / 26], atol=1e-7)
    assert_allclose(found.channel([28]), [1 / 30], atol=1e-6)
    # From position 0 it is 26 away, at a sine of 10 / 26, whatever range was stated.
    for stated in (26, 40):
        found = estimate(x, positions, source_range=stated)
        assert_allclose([*found.aoa_deg, *found.range, found.origin], [22.6199, 26, 0], atol=1e-3)


@pytest.mark.parametrize("angle", range(-45, 46, 15))
@pytest.mark.parametrize(("source_range", "snapshots"), [(60, 5), (120, 1), (1000, 16)])
def test_nobody_has_to_state_a_range(scenes, angle, source_range, snapshots):
    s = scenes.of([angle], [0.1], source_range=source_range, snapshots=snapshots, snr_db=40)
    found = estimate(s.x, s.positions)
    true_deg, true_range = from_the_middle(angle, source_range)
    assert (found.flags, len(found.gains)) == ((), 1)
    assert abs(found.aoa_deg - true_deg) < 4 * found.aoa_std_deg < 0.2
    assert abs(found.range - true_range) < 4 * found.range_std < 0.3 * true_range
    assert_allclose(found.channel(s.positions), s.x[:, 0], atol=0.05)


def test_error_bars_on_ranges_are_honest(scenes):
    sigmas = []
    for _ in range(150):
        s = scenes.random(1, source_range=150, snr_db=20)
        found = estimate(s.x, s.positions)
        sigmas.append((found.range[0] - from_the_middle(s.aoa_deg[0], 150)[1]) / found.range_std[0])
    assert np.sqrt(np.mean(np.square(sigmas))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("dopplers", "least"), [((-0.2, 0.1, 0.35), 39), ((0, 0, 0.3), 34)])
def test_each_path_has_its_own_range(scenes, dopplers, least):
    right = 0
    for _ in range(40):
        angles = scenes.rng.uniform([-45, 20, -10], [-20, 45, 10])
        places = list(zip(angles, (90, 200, None), dopplers, strict=True))
        x = sum(
            scenes.of([angle], [doppler], -2 * k, source_range=far, snr_db=40, snapshots=8).x
            for k, (angle, far, doppler) in enumerate(places)
        )
        found = estimate(x, scenes.nested)
        expected = [
            from_the_middle(angles[0], 90),
            (angles[2], np.inf),
            from_the_middle(angles[1], 200),
        ]
        listed = sorted(zip(found.aoa_deg, found.range, strict=True))
        right += len(listed) == 3 and np.allclose(listed, expected, rtol=0.05, atol=0.05)
        misses = abs(found.aoa_deg[:, None] - np.array(expected)[:, 0]).min(axis=1)
        assert (misses < 4.5 * found.aoa_std_deg)[found.trusted].all()
    assert right >= least


def test_plane_waves_get_no_range(scenes):
    results = [estimate(scenes.random(2).x, scenes.nested) for _ in range(200)]
    assert sum(np.isfinite(found.range).sum() for found in results) <= 4
    assert np.isposinf(results[0].range_std).all()


def test_two_plane_waves_that_look_like_one_near_source_stay_two(scenes):
    # An eighth apart in sine, they differ from a source at a range of 62 by 3% of their power.
    angles = np.degrees(np.arcsin([0.13, 0.255]))
    for snapshots in (1, 3, 16):
        for _ in range(15):
            s = scenes.of(angles, [0.1, 0.1], snapshots=snapshots, snr_db=30)
            assert_allclose(np.sort(estimate(s.x, s.positions).aoa_deg), angles, atol=0.2)


def test_a_stated_range_stands_until_the_data_contradict_it(scenes):
    s = scenes.of([20], [0.1], source_range=120)
    found = estimate(s.x, s.positions, source_range=120)
    assert found.range.tolist() == [120]
    assert np.isnan(found.range_std).all()
    tracker = Tracker()
    for true_range in (80, 110, 118, 125, 200, 5000):
        s = scenes.of([20], [0.1], source_range=true_range)
        found = tracker.update(s.x, s.positions, source_range=120)
        assert abs(found.aoa_deg - 20) < 4 * found.aoa_std_deg < 0.3
        assert found.trusted.all()


@pytest.mark.parametrize("angle", [-45, -30, 35, 50])
def test_an_element_pattern_does_not_split_a_near_source(scenes, angle):
    s = scenes.of([angle], [0.1], source_range=80, snr_db=45)
    along, ahead = 80 * np.sin(np.radians(angle)) - s.positions, 80 * np.cos(np.radians(angle))
    cosines = ahead / np.hypot(along, ahead)
    found = estimate(s.x * cosines[:, None], s.positions)
    assert_allclose(found.aoa_deg, [from_the_middle(angle, 80)[0]], atol=0.03)
    assert_allclose(found.taper, [1], atol=0.3)


def test_measured_patterns_are_part_of_each_path_s_response(scenes):
    sines, order = np.linspace(-1, 1, 65), scenes.rng.permutation(11)
    squints = 0.5 * scenes.rng.normal(size=(11, 1))
    x = sum(
        scenes.of([angle], [doppler], level, snr_db=60).x * np.exp(1j * squints * sine)
        for angle, sine, doppler, level in [(30, 0.5, 0.1, 0), (-53.1301, -0.8, -0.2, -3)]
    )
    assert estimate(x, scenes.nested).gain_error > 0.1
    patterns = np.exp(1j * squints * sines)
    found = estimate(x[order], scenes.nested[order], patterns=patterns[order])
    assert_allclose(found.aoa_deg, [30, -53.1301], atol=0.005)
    assert found.gain_error < 0.002
    with pytest.raises(InputError, match="each antenna a row"):
        estimate(x, scenes.nested, patterns=patterns.T)


def test_a_pointing_error_widens_every_bar_by_the_cosine(scenes):
    s = scenes.of([60], [0.1], snr_db=80)
    found = estimate(s.x, s.positions, pointing_error_deg=0.3)
    assert_allclose(found.aoa_std_deg, [0.6], rtol=1e-3)


def test_a_curvature_that_noise_could_nearly_explain_shows_no_range(scenes):
    offsets, shown, open_ended = np.array(scenes.nested) - 15.5, [], 0
    x = np.outer(np.exp(-1j * np.pi * (np.hypot(300, offsets) - 300)), np.ones(5))
    for _ in range(300):
        noisy = x * (1 + 0.3 * scenes.rng.normal(size=(11, 1, 2)) @ [1, 1j] / np.sqrt(2))
        found = estimate(noisy + 0.01 * scenes.rng.normal(size=(11, 5)), scenes.nested)
        open_ended += np.isfinite(found.range[0]) and np.isinf(found.shown_range[0])
        if np.isfinite(found.shown_range[0]):
            shown.append(abs(found.range[0] - 300) / found.range_std[0])
    assert open_ended
    assert np.mean(np.array(shown) > 4) < 0.05


def test_a_curvature_too_slight_to_report_is_not_taken_for_echoes(scenes):
    positions, bars = np.array([0, 1, 4, 6]), []
    for distance in (90, np.inf):
        phases = -np.pi * (positions - 3) ** 2 / (2 * distance)
        frames = [
            np.exp(1j * phases + 0.03 * scenes.rng.normal(size=(4, 2)) @ [1, 1j])[:, None]
            + 0.003 * scenes.rng.normal(size=(4, 5, 2)) @ [1, 1j]
            for _ in range(60)
        ]
        bars.append(
            np.median([estimate(x, positions, gain_error=0.02).aoa_std_deg for x in frames])
        )
    assert bars[0] < 1.7 * bars[1]


@pytest.mark.parametrize("seed", [4190, 5416, 6418, 7080])
def test_echoes_do_not_hold_a_source_at_a_false_angle_and_range(scenes, seed):
    """In these rooms, a much nearer source at another angle, with one echo, fits nearly as well."""
    rng, offsets = np.random.default_rng(seed), np.array(scenes.nested) - 15.5

    def wave(aoa_deg, distance):
        along, ahead = distance * np.sin(np.radians(aoa_deg)), np.cos(np.radians(aoa_deg))
        lengths = np.hypot(along - offsets, distance * ahead)
        return np.exp(-1j * np.pi * (lengths - distance)) * distance / lengths

    aoa_deg = rng.uniform(-45, 45)
    field = wave(aoa_deg, rng.uniform(80, 200))
    for echo_deg in (0.75 * aoa_deg, 0.72 * aoa_deg, *rng.uniform(-70, 70, 2)):
        field += 0.22 * np.exp(2j * np.pi * rng.random()) * wave(echo_deg, 250)
    field *= 1 + 0.11 * rng.normal(size=22).view(complex)
    x = field[:, None] + 0.01 * rng.normal(size=(11, 10)).view(complex)
    found = estimate(x, scenes.nested, gain_error=0.16)
    assert abs(found.aoa_deg[0] - aoa_deg) < 3 or not found.trusted[0]
