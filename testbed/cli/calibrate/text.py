"""What `testbed calibrate` prints."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from testbed.bench import Bench, summarise_calibration
from testbed.calibration import Calibration
from testbed.calibration.table import Room
from testbed.calibration.wiring import WiringReport

NO_ECHO_TO_SPEAK_OF = 0.01


def print_table(table: Calibration, path: Path, bench: Bench, as_json: bool) -> None:
    summary = summarise_calibration(table, bench) | {"file": str(path)}
    print(json.dumps(summary) if as_json else "\n".join(_lines(table, summary)))


def print_wiring(report: WiringReport, as_json: bool) -> None:
    if as_json:
        print(
            json.dumps({"ok": not report.findings, "findings": report.findings, **asdict(report)})
        )
    else:
        print("\n".join(report.findings) or "Every input has its own antenna, in the right order.")
        if report.lookalikes:
            print("Echoes could hide a swap of antennas {} and {}.".format(*report.lookalikes))


def _lines(table: Calibration, summary: dict[str, Any]) -> Iterator[str]:
    room, source = table.room, table.procedure
    if room and len(room.placements) > 1:
        source += f", {len(room.placements)} placements"
    yield f"Calibrated {summary['antennas']} antennas on {summary['routes']} routes ({source})."
    if (pointing_deg := summary["pointing_error_deg"]) is not None:
        yield f"  pointing      ±{pointing_deg:.2f}° in every angle from the selected antennas"
    yield (
        f"  uncertainty   {table.uncertainty_deg:.2f}°, {table.uncertainty_db:.3f} dB rms in each "
        "antenna's phase and gain"
    )
    yield f"  residual      {table.residual_deg:.2f}° rms"
    if room and room.echo is not None:
        yield from _room_lines(room, room.echo)
    if table.chain_delays_s is not None:
        spread = np.ptp(table.chain_delays_s) * table.conditions.sample_rate_hz
        yield f"  chain delays  within {spread:.2f} samples of each other"
    if "true_pointing_error_deg" in summary:
        yield (
            f"  true error    {abs(summary['true_pointing_error_deg']):.2f}° of pointing; "
            f"{summary['true_phase_error_deg']:.2f}°, {summary['true_gain_error_db']:.3f} dB rms, "
            "known from the simulator"
        )
    yield from summary["notes"]
    yield f"Stored in {summary['file']}"


def _room_lines(room: Room, echo: float) -> Iterator[str]:
    level = "none to speak of"
    if echo >= NO_ECHO_TO_SPEAK_OF:
        level = f"{-20 * math.log10(echo):.0f} dB below the direct wave"
    yield f"  echoes        {level}"
    if room.model and room.model_leaves is not None:
        yield (
            f"  patterns      {room.model}, which explained {1 - room.model_leaves:.0%} of the "
            "misfit on placements left out"
        )
    elif len({placement.name for placement in room.placements}) < 3:
        yield "  patterns      none: they need three angles or more"
    else:
        yield "  patterns      none: plain antennas explain the placements as well"
