"""Each antenna's response, from a capture of one source at a known angle."""

from dataclasses import replace
from itertools import islice

import numpy as np

from testbed.calibration.sources import beacon_field
from testbed.calibration.table import without_common_factor
from testbed.errors import CalibrationError, InputError
from testbed.estimation.model import Complexes, Reals
from testbed.files.pipeline import clipping_note, misalignment_note
from testbed.files.plan import Plan
from testbed.files.snapshots import BlockReader
from testbed.files.source import Source
from testbed.files.windows import plan_runs

MAX_WINDOWS, ENOUGH_SNAPSHOTS = 256, 2**14  # More only cost time.
# Bins this far over the median are the source's. Lower adds noise; higher misses a faint source.
SIGNAL_OVER_FLOOR = 10.0
# A stronger second source would spoil the result, and a lower limit refuses ordinary rooms.
STRONGEST_RIVAL = 10 ** (-10 / 10)
WEAKEST_ANTENNA = 10 ** (-20 / 20)  # Of the median. Real chains differ less; a loose cable more.


def measure_responses(
    name: str, capture: Source, plan: Plan, angle_deg: float
) -> tuple[Complexes, float]:
    """Also their rms relative error. The capture is mixed down as the data are."""
    spectra = _spectra(name, capture, replace(plan, subcarriers=None))
    power = np.sum(abs(spectra) ** 2, axis=0)
    # Where the source is narrow, the rest of the band would only add noise.
    if (lines := power > SIGNAL_OVER_FLOOR * np.median(power)).any():
        wave, error = strongest_source(name, spectra[:, lines], _noise_floor(spectra, power))
    else:
        wave, error = strongest_source(name, spectra, 0.0)
    refuse_deaf(name, wave)
    return without_common_factor(wave / ideal_responses(capture, plan, angle_deg)), error


def _noise_floor(spectra: Complexes, power: Reals) -> float:
    """One bin's power, less the source's: in a short capture, a tone leaks into every bin."""
    peak, antennas = power.argmax(), len(spectra)
    wave = spectra[:, peak] / np.sqrt(power[peak])
    of_source = abs(wave.conj() @ spectra) ** 2
    return float(np.median(power - of_source)) * antennas / max(antennas - 1, 1)


def strongest_source(name: str, columns: Complexes, noise: float) -> tuple[Complexes, float]:
    """The wave that the columns share, and its rms relative error. `noise` is one column's."""
    vectors, sizes, _ = np.linalg.svd(columns / (scale := abs(columns).max() or 1), False)
    strongest, *others = np.pad(sizes**2, (0, 1 if len(sizes) < len(columns) else 0))
    if not strongest or others[0] > STRONGEST_RIVAL * strongest:
        raise no_single_source(name)
    # Noise averages out over the columns. A weaker second source does not, and pulls the first.
    noise = max(noise / scale**2, sum(others) / columns.shape[1])
    error = np.hypot(np.sqrt(noise / strongest), (others[0] - others[-1]) / strongest)
    return vectors[:, 0], float(min(error, 1))


def no_single_source(name: str) -> CalibrationError:
    return CalibrationError(
        f"No single source stands out in the calibration capture {name}.",
        "Capture one strong source, alone and away from the carrier itself. --tone and --block, "
        "or --offset and --width, pick out one among several; check that frequency and its sign.",
    )


def refuse_deaf(name: str, responses: Complexes) -> None:
    sizes = abs(responses)
    if (deaf := np.flatnonzero(sizes <= WEAKEST_ANTENNA * np.median(sizes))).size:
        raise CalibrationError(
            f"Channel(s) {(deaf + 1).tolist()} hear almost nothing in the calibration capture "
            f"{name}.",
            "Check their cables, and capture again.",
        )


def ideal_responses(capture: Source, plan: Plan, angle_deg: float) -> Complexes:
    """What perfect antennas would show of the source."""
    positions = plan.geometry.half_wavelengths(capture.segments[0], capture.antennas)
    if positions.ndim == 1 and abs(angle_deg) > 90:
        raise InputError(
            f"--calibration-angle is {angle_deg:g}.", "On a line, give degrees from -90 to 90."
        )
    return beacon_field(positions, angle_deg, None)


def _spectra(name: str, capture: Source, plan: Plan) -> Complexes:
    """(antennas, bins) of the first windows, side by side, within any channel."""
    runs, reader = plan_runs(capture, plan), BlockReader(capture, plan)
    faults = capture.doubts | misalignment_note(capture, runs[0].segment)
    windows = ((run, start) for run in runs for start in run.starts)
    spectra: list[Complexes] = []
    for run, start in islice(windows, MAX_WINDOWS):
        blocks = reader.read(run.segment, start, run.length)
        faults |= clipping_note(blocks.clipped)
        needs_taper = plan.time_offsets is not None or plan.width
        taper = np.hanning(run.length + 2)[1:-1] if needs_taper else 1.0
        spectrum = np.fft.fft(blocks.parts.mean(axis=2) * taper)
        cycles = np.fft.fftfreq(run.length)
        if plan.time_offsets is not None:
            spectrum *= np.exp(-2j * np.pi * np.outer(plan.time_offsets, cycles))
        spectra.append(spectrum[:, abs(cycles) <= (plan.width or 1) / 2])
        if sum(each.shape[1] for each in spectra) >= ENOUGH_SNAPSHOTS:
            break
    if faults:
        raise CalibrationError(
            f"The calibration capture {name} cannot be used.", next(iter(faults.values()))
        )
    return np.hstack(spectra)
