"""What subcarriers cost the estimator, and what they gain in the office.

python benchmarks/wideband.py [cost] [room] [--seeds N] [--frames N]
"""

import argparse
import os
import resource
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import tomli_w

import testbed
from testbed.sections import bundled_folder
from testbed.toml_file import read_toml

NESTED = np.array([0, 1, 2, 3, 4, 5, 6, 7, 15, 23, 31])
PATHS, SNR_DB, SCENES = 7, 10, 30
LAP_S = 13.0


def seconds(snapshots, subcarriers):
    """The median processor time for 7 paths that lie a cell apart, each scene from cold."""
    rng, steps, times = np.random.default_rng(0), np.arange(subcarriers), []
    cells = np.array([1 / 16, 1 / snapshots, 1 / subcarriers])
    while len(times) <= SCENES:
        paths = rng.uniform([-0.5, -0.4, 0], [0.5, 0.4, 0.3], (PATHS, 3))
        if ((abs(paths[:, None] - paths) / cells).max(axis=2) + np.eye(PATHS) < 1).any():
            continue
        rates = np.pi * NESTED, 2 * np.pi * np.arange(snapshots), -2 * np.pi * steps
        factors = [np.exp(1j * np.outer(*pair)) for pair in zip(rates, paths.T, strict=True)]
        x = np.einsum("ap,tp,kp,p->atk", *factors, np.exp(2j * np.pi * rng.random(PATHS)))
        x += rng.normal(size=(*x.shape, 2)) @ [1, 1j] * 10 ** (-SNR_DB / 20) / np.sqrt(2)
        x, band = (x, steps) if subcarriers > 1 else (x[..., 0].copy(), None)
        started = time.process_time()
        testbed.estimate(x, NESTED, subcarriers=band)
        times.append(time.process_time() - started)
    return np.median(times[1:])


def cost():
    usual, tone, some, many = seconds(5, 1), seconds(8, 1), seconds(8, 32), seconds(8, 320)
    print(f"A tone: {1e3 * usual:.2f} ms with 5 snapshots, {1e3 * tone:.2f} ms with 8")
    print(
        f"32 subcarriers: {1e3 * some:.2f} ms, {some / usual:.1f} and {some / tone:.1f} times those"
    )
    print(f"320 subcarriers: {1e3 * many:.2f} ms, {many / some:.1f} times as long as 32")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def frames_of(folder, seed, count, with_tone):
    """Over one lap of the walk. Each seed has its own cables, antennas and furniture."""
    document = read_toml(bundled_folder() / "wideband.toml")
    document["radio"]["board"] = document["switch"]["driver"] = "mock"
    document["simulation"]["hardware_seed"] = seed
    if with_tone:
        del document["signal"]["waveform"]
        document["signal"]["tone_hz"] = "15.625 MHz"
    path = Path(folder, "room.toml")
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    with testbed.Bench.open(path, seed=seed) as bench:
        bench.calibrate()
        for _ in range(count):
            bench.world.wait(LAP_S / count)
            bench.set_method()  # The source has leapt, so the tracker starts afresh.
            yield next(bench.frames(1))


def side_wall_echoes(frame):
    """The numbers in `truth` of the single bounces: the only images level with the source."""
    direct = frame.truth[0]
    ahead_m = direct.range_m * np.cos(np.radians(direct.aoa_deg))
    return [
        n
        for n, path in enumerate(frame.truth[1:], 1)
        if abs(path.range_m * np.cos(np.radians(path.aoa_deg)) - ahead_m) < 1e-6
        and path.range_m < 2 * 4.3 + direct.range_m
        and path.power_db > direct.power_db - 40
    ][:2]


def room(seeds, count):
    errors, echoes, sure, times = {True: [], False: []}, [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed, with_tone in np.ndindex(seeds, 2):
            for frame in frames_of(folder, seed, count, with_tone):
                found = frame.estimate
                off_deg = found.aoa_deg[:, None] - [path.aoa_deg for path in frame.truth]
                errors[bool(with_tone)].append(off_deg[0, 0] if frame.trusted[:1].any() else np.nan)
                if with_tone or not len(off_deg):
                    continue
                off_ns = 1e9 * (frame.delay_s[:, None] - frame.true_delays_s)
                apart = np.maximum(abs(off_deg), abs(off_ns))
                times.append(apart[0, 0])
                for n in side_wall_echoes(frame):
                    below_db = frame.truth[0].power_db - frame.truth[n].power_db
                    echoes.append((below_db, apart[:, n].min()))
                near = (abs(off_deg) < 4 * found.aoa_std_deg[:, None]) & (abs(off_ns) < 5)
                sure += near.any(axis=1)[frame.trusted].tolist()
    for name, values in (("a tone", errors[True]), ("the waveform", errors[False])):
        # What all frames of one calibration share is mostly the hand that placed the beacon.
        scatter = np.sqrt(np.nanvar(np.reshape(values, (seeds, -1)), axis=1, ddof=1).mean())
        print(
            f"Direct path with {name}: trusted in {np.isfinite(values).sum()} of {len(values)}; "
            f"there {np.sqrt(np.nanmean(np.square(values))):.2f}° rms, and "
            f"{scatter:.2f}° about each calibration's own mean"
        )
    print(f"Direct path within 1° and 1 ns: {np.mean(np.array(times) <= 1):.0%} of {len(times)}")
    below_db, apart = np.array(echoes).T
    for low, high in ((0, 15), (15, 20), (20, 40)):
        own = apart[(low <= below_db) & (below_db < high)]
        if len(own):
            print(
                f"Side walls {low} to {high} dB down: {np.mean(own <= 1):.0%} of {len(own)} within "
                f"1° and 1 ns, {np.mean(own <= 3):.0%} within 3° and 3 ns"
            )
    print(f"Trusted, but no arrival within 4σ and 5 ns: {sure.count(False)} of {len(sure)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cost", "room"])
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--frames", type=int, default=12)
    asked = parser.parse_args()
    if "cost" in asked.parts:
        cost()
    if "room" in asked.parts:
        room(asked.seeds, asked.frames)
