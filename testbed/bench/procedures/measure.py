"""Take a reading of a steady source on one route, and judge it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed.bench.procedures.subcarriers import direct_blocks, measure_chain_shapes
from testbed.bench.rig import Rig
from testbed.calibration.reading import Reading, fit_reading
from testbed.calibration.table import phase_deg_as_error
from testbed.drivers.protocols import Port, Route
from testbed.errors import CalibrationError
from testbed.processing.demodulation import clipped_chains, demodulate
from testbed.processing.frame import name_chains, name_clipped

# Captures are added until a reading is this good. A finer goal or more captures take longer, and
# soon gain nothing against a room's echoes.
GOAL_DEG, MAX_CAPTURES = 0.25, 16
# Lower limits refuse a weak beacon or a room with people in it; higher ones store their errors.
MAX_ERROR_DEG, MAX_WANDER_DEG = 2.0, 3.0


class TooWeak(CalibrationError):
    """Some chains heard too little. Their antennas may be dead, or only stand in a fade."""

    antennas: frozenset[int] = frozenset()


def take_reading(
    rig: Rig, route: Route, chains: Sequence[int], tone_hz: float | None = None
) -> Reading:
    """Of these chains, at the training tone or another. It may be weak or unsteady."""
    signal, epoch = rig.config.signal, rig.radio.epoch
    blocks, noise, reading = [], [], None
    for _ in range(MAX_CAPTURES):
        capture = rig.capture(route)
        require_epoch(rig, epoch)
        if capture.overflowed:
            rig.dropped += 1
            continue
        iq = capture.iq[list(chains)]
        if clipped := clipped_chains(iq):
            raise CalibrationError(
                f"The ADC clipped on {name_clipped(_pairs(route, chains, clipped))}.",
                "Lower the radio's gain or the source's power, and calibrate again.",
            )
        if waveform := rig.waveform:
            parts, noise_power = direct_blocks(rig, waveform, iq, chains)
        else:
            demodulated = demodulate(*rig.isolate_source(iq, route, tone_hz), signal.block_samples)
            parts, noise_power = demodulated.parts, demodulated.part_noise_power
        blocks.append(parts.reshape(len(chains), -1))
        noise.append(noise_power)
        reading = fit_reading(np.hstack(blocks), np.mean(noise, axis=0))
        if np.median(reading.errors) <= phase_deg_as_error(GOAL_DEG) and not weak(reading):
            break
    if reading is None:
        raise CalibrationError(
            f"The radio lost samples in {MAX_CAPTURES} buffers in a row.",
            "Lower the sample rate or shorten the frame.",
        )
    return reading


def weak(reading: Reading) -> list[int]:
    return [int(row) for row in np.flatnonzero(reading.errors > phase_deg_as_error(MAX_ERROR_DEG))]


def good_reading(
    rig: Rig, route: Route, chains: Sequence[int], tone_hz: float | None = None
) -> Reading:
    reading = take_reading(rig, route, chains, tone_hz)
    unsteady = np.flatnonzero(reading.wander > phase_deg_as_error(MAX_WANDER_DEG)).tolist()
    if unsteady:
        raise CalibrationError(
            f"The signal is unstable on {name_chains(_pairs(route, chains, unsteady))}: "
            f"it wanders by over {MAX_WANDER_DEG:g}° within a reading.",
            "Turn other sources off, keep people and fans still, and tighten the cables.",
        )
    if rows := weak(reading):
        everywhere = len(rows) == len(chains)
        where = "every chain" if everywhere else name_chains(_pairs(route, chains, rows))
        error = TooWeak(
            f"The signal is too weak on {where} to measure its phase within {MAX_ERROR_DEG:g}°.",
            f"Check that the source sends {rig.emitted_hz / 1e6:.6f} MHz, or raise its power."
            if everywhere
            else "Check that cable and chain; calibration.skip_antennas leaves an antenna out. "
            "If echoes may cancel the beacon there, use several angles.",
        )
        ports = [] if everywhere else [route[chains[row]] for row in rows]
        error.antennas = frozenset(port for port in ports if isinstance(port, int))
        raise error
    return reading


def port_reading(rig: Rig, afresh: bool = False) -> Reading:
    """A waveform's shapes take further buffers, so they are measured once unless `afresh`."""
    if rig.waveform and (afresh or rig.chain_shapes is None):
        measure_chain_shapes(rig, rig.waveform)
    reading = good_reading(rig, rig.config.port_route, range(rig.config.radio.chains))
    return replace(reading, shapes=rig.chain_shapes)


def require_epoch(rig: Rig, epoch: int) -> None:
    if rig.radio.epoch != epoch:
        raise CalibrationError(
            "The radio reconnected during the measurement, which changed its phases.",
            "Check the connection, and calibrate again.",
        )


def _pairs(route: Route, chains: Sequence[int], rows: Sequence[int]) -> list[tuple[int, Port]]:
    return [(chains[row], route[chains[row]]) for row in rows]
