"""Checks that need only the bench file."""

import math

from testbed.arrays.lobes import unambiguous_deg
from testbed.bench.beacon_advice import blind_spot, blind_spot_remedy
from testbed.bench.config import BenchFile
from testbed.bench.doctor.finding import Finding, hertz, rounded
from testbed.processing.sections import SPEED_OF_LIGHT_M_PER_S

# A narrower field than the first is a warning, and than the second a failure. Wider limits would
# fault arrays that are a few percent over half a wavelength, which are common and work.
FULL_FIELD_DEG, USABLE_FIELD_DEG = 80.0, 60.0
# Antennas nearer than this on a line, or than the second anywhere, couple strongly. More would warn
# of the small circles that direction finders use.
CROWDED_WAVELENGTHS, TOUCHING_WAVELENGTHS = 0.25, 0.1
ROOM_M = 10.0  # A far field that begins beyond this is unlikely to hold the beacon.


def converter(config: BenchFile) -> Finding:
    """Only for a bench that has one. Nothing in the samples can confirm these numbers."""
    section = config.converter
    assert section is not None
    facts = (
        f"A tone at {config.emitted_hz / 1e6:.6f} MHz in the air reaches the board at"
        f" {section.at_board_hz(config.emitted_hz) / 1e6:.6f} MHz"
    )
    way = "upright" if section.sideband == "upper" else "mirrored, and is turned back"
    if config.radio.invert_spectrum and section.sideband == "lower":
        return Finding(
            "converter",
            "warn",
            f"{facts}, {way}. [radio] invert_spectrum then mirrors it once more.",
            "Remove invert_spectrum, unless the board itself also mirrors its spectrum.",
        )
    return Finding("converter", "ok", f"{facts}, {way}.")


def spacing(config: BenchFile) -> Finding:
    if config.array.shape != "line":
        return _grating_lobes(config)
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / config.emitted_hz
    spacing_m, antennas = config.array.spacing_m, config.selection
    stride = math.gcd(*(antenna - antennas[0] for antenna in antennas))
    pitch = stride * spacing_m / wavelength_m
    field_deg = math.degrees(math.asin(min(1, 0.5 / pitch)))
    facts = (
        f"{1000 * spacing_m:.4g} mm is {spacing_m / wavelength_m:.3f} wavelengths at"
        f" {hertz(config.emitted_hz)}"
    )
    half_wave = (
        f"Check [array] spacing_m, in metres; half a wavelength is {wavelength_m / 2:.4g} m, and"
        f" this spacing suits {hertz(SPEED_OF_LIGHT_M_PER_S / 2 / spacing_m)}."
    )
    if field_deg < FULL_FIELD_DEG:
        if stride > 1:
            facts += f", and the selected antennas all lie multiples of {stride} apart"
        return Finding(
            "spacing",
            "warn" if field_deg >= USABLE_FIELD_DEG else "fail",
            f"{facts}: a path beyond ±{field_deg:.0f}° is shown at a wrong angle.",
            half_wave if stride == 1 else "Include two neighbours in [array] selection.",
        )
    if pitch < CROWDED_WAVELENGTHS:
        message = f"{facts}: antennas this close couple strongly and resolve little."
        forgotten = " If a converter stands in front of the radio, describe it in [converter]."
        return Finding("spacing", "warn", message, half_wave + forgotten * (not config.converter))
    reach = "no angle is ambiguous" if pitch <= 0.5 else f"angles hold to ±{field_deg:.0f}°"
    return Finding("spacing", "ok", f"{facts}: {reach}.")


def _grating_lobes(config: BenchFile) -> Finding:
    """Off an evenly spaced line, only the beam itself shows which directions look alike."""
    array, positions = config.array, config.positions(config.selection)
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / config.emitted_hz
    pitch_m, field_deg = array.geometry.pitch, unambiguous_deg(positions)
    facts = (
        f"Neighbours are {1000 * pitch_m:.4g} mm apart, which is {pitch_m / wavelength_m:.3f}"
        f" wavelengths at {hertz(config.emitted_hz)}"
    )
    remedy = (
        f"Check [array] {array.size_key}, in metres; half a wavelength is {wavelength_m / 2:.4g} m."
        " `testbed array` shows the selection's sidelobes."
    )
    if field_deg < FULL_FIELD_DEG:
        looks_ahead = array.shape == "grid" or not array.geometry.is_flat
        harm = f"a path over {field_deg:.0f}° from broadside can be shown in a wrong direction"
        return Finding(
            "spacing",
            "warn" if field_deg >= USABLE_FIELD_DEG or not looks_ahead else "fail",
            f"{facts}: {harm if looks_ahead else 'some directions look alike'}.",
            remedy,
        )
    if (
        array.length_m < CROWDED_WAVELENGTHS * wavelength_m
        or pitch_m < TOUCHING_WAVELENGTHS * wavelength_m
    ):
        message = f"{facts}: antennas this close couple strongly and resolve little."
        return Finding("spacing", "warn", message, remedy)
    return Finding("spacing", "ok", f"{facts}: there is no grating lobe.")


def far_field(config: BenchFile, simulated: bool) -> Finding:
    distance_m = config.array.far_field_m(config.emitted_hz)
    length_m = config.array.length_m
    size = f"{length_m:.3g} m {'long' if config.array.is_line else 'across'}"
    facts = f"The array is {size}; its far field starts at {distance_m:.3g} m"
    calibration = config.calibration
    is_unplaced = calibration.procedure == "beacon" and calibration.beacon_range_m is None
    if simulated or not is_unplaced or distance_m <= ROOM_M:
        return Finding("far_field", "ok", f"{facts}. The method 'fast' allows for nearer sources.")
    return Finding(
        "far_field",
        "warn",
        f"{facts}. A nearer beacon would put its curved wavefront into the calibration.",
        "Stand the beacon beyond that, or give its distance as [calibration] beacon_range_m.",
    )


def beacon_angles(config: BenchFile) -> Finding:
    """Only for a bench whose beacon stands in several places."""
    if warning := blind_spot(config):
        return Finding("beacon_angles", "warn", warning, blind_spot_remedy(config))
    return Finding("beacon_angles", "ok", "These angles would reveal any two swapped cables.")


def doppler(config: BenchFile) -> Finding:
    span_hz = 0.5 / config.period_s
    schedule = config.schedule(config.selection)
    blocks = config.signal.snapshots if schedule is None else len(schedule.steps)
    resolution_hz = 1 / (config.period_s * blocks)
    metres = SPEED_OF_LIGHT_M_PER_S / config.emitted_hz / (1 + (config.signal.link == "reflection"))
    facts = (
        f"The span is ±{hertz(rounded(span_hz))} (±{rounded(span_hz * metres):g} m/s) and the"
        f" resolution {hertz(rounded(resolution_hz))} ({rounded(resolution_hz * metres):g} m/s)."
    )
    if schedule is not None:
        facts += (
            f" Antennas take turns, and the worst false peak is {schedule.false_peak:.2f} of a true"
            f" one ({schedule.natural_false_peak:.2f} in natural order)."
        )
    if config.signal.clock == "free":
        return Finding(
            "doppler",
            "warn",
            f"{facts} The transmitter's clock is free, and each ppm of its error reads as"
            f" {hertz(rounded(config.emitted_hz * 1e-6))} of Doppler.",
            "Share a clock or give a reference, and say which in [signal] clock.",
        )
    return Finding("doppler", "ok", facts)
