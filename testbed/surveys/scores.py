"""How one frame compares with where the source stood, and with what all antennas heard."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from testbed.arrays.geometry import Geometry, angles_deg, direction
from testbed.bench.placing import Spot
from testbed.calibration.solve import Survey as Routes
from testbed.calibration.table import Calibration, Complex, Real
from testbed.processing.flags import DOPPLER_ONLY
from testbed.processing.frame import Frame
from testbed.processing.sections import in_half_wavelengths
from testbed.processing.tables import Row
from testbed.processing.whole_array import seen_from


def from_the_middle(offset: Real, toward: Real, distance: float) -> Real:
    """Where a ray from `offset` is `distance` from the middle, which is at 0."""
    along = float(offset @ toward)
    reach = -along + math.sqrt(max(along**2 + distance**2 - float(offset @ offset), 0))
    return np.asarray(offset + reach * toward)


def angle_row(frame: Frame, spot: Spot) -> Row:
    """The strongest path, seen from the middle of the whole array as the true angle is.

    The true angle plays no part in choosing the path or in moving the point of view.
    """
    found, array = frame.estimate, Geometry.of(frame.all_positions)
    aoa_deg = std_deg = elevation_deg = elevation_std_deg = range_m = power_db = math.nan
    if len(found.gains):
        per_metre = in_half_wavelengths(1, frame.emitted_hz)
        offset = seen_from(found) - array.middle
        toward = place = direction(found.aoa_deg[0], found.elevation_deg[0])
        scale, range_m = 1.0, math.inf
        if math.isfinite(found.range[0]):
            place = offset + found.range[0] * toward
            range_m = float(np.linalg.norm(place)) / per_metre
        if spot.range_m is not None:  # A tape measure knows it better than the wavefront does.
            place = from_the_middle(offset, toward, spot.range_m * per_metre)
        if place is not toward:
            scale = float(np.linalg.norm(place - offset) / np.linalg.norm(place))
        aoa_deg, elevation_deg = map(float, angles_deg(place))
        aoa_deg = spot.aoa_deg + math.remainder(aoa_deg - spot.aoa_deg, 360)
        std_deg = scale * float(found.aoa_std_deg[0])
        elevation_std_deg = scale * float(found.elevation_std_deg[0])
        power_db = float(frame.power_db[0])
    row = {
        "true_deg": spot.aoa_deg,
        "aoa_deg": aoa_deg,
        "error_deg": aoa_deg - spot.aoa_deg,
        "aoa_std_deg": std_deg,
    }
    if not array.is_line:
        row |= {
            "true_elevation_deg": spot.elevation_deg,
            "elevation_deg": elevation_deg,
            "elevation_error_deg": elevation_deg - spot.elevation_deg,
            "elevation_std_deg": elevation_std_deg,
        }
    return row | {
        "range_m": range_m,
        "power_db": power_db,
        "trusted": bool(frame.trusted[:1].any()),
        "flags": " ".join(frame.path_flags[0] if len(found.gains) else frame.flags),
    }


def combined(rows: Sequence[Row]) -> Row:
    """A placement's frames as one row: medians over all that found a path, trusted or not."""
    numbers = [key for key, value in rows[0].items() if isinstance(value, float)]
    found = [row["aoa_deg"] for row in rows if math.isfinite(row["aoa_deg"])]
    flags = dict.fromkeys(flag for row in rows for flag in row["flags"].split())
    return {key: median([row[key] for row in rows]) for key in numbers} | {
        "scatter_deg": float(np.std(found, ddof=1)) if len(found) > 1 else math.nan,
        "frames": len(rows),
        "found": len(found),
        "trusted": sum(row["trusted"] for row in rows),
        "flags": " ".join(flags),
    }


def median(values: Sequence[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan


def describe_placement(rows: Sequence[Row]) -> str:
    row = combined(rows)
    if not row["found"]:
        return f"at {row['true_deg']:+.2f}°, no path was found. Is the source on?"
    text = f"at {row['true_deg']:+.2f}°, measured {row['aoa_deg']:+.2f} ± {row['aoa_std_deg']:.2f}°"
    if "elevation_deg" in row:
        text += f", {row['elevation_deg']:+.2f}° up"
    if row["trusted"] < row["frames"]:
        causes = " ".join(flag for flag in row["flags"].split() if flag not in DOPPLER_ONLY)
        text += f"; trusted in {row['trusted']} of {row['frames']} frames"
        text += f" ({causes})" * bool(causes)
    return f"{text}."


def measured_channel(routes: Routes, table: Calibration) -> Complex:
    """Each antenna's mean over the chains that reach it; NaN where none does."""
    with np.errstate(invalid="ignore"):
        each = routes.responses / table.paths
        return np.asarray(np.nansum(each, axis=0) / np.isfinite(each).sum(axis=0))


def channel_row(frame: Frame, measured: Complex, direct_path_only: bool = False) -> Row:
    if direct_path_only:
        gains = frame.estimate.gains * (np.arange(len(frame.estimate.gains)) == 0)
        frame = replace(frame, estimate=replace(frame.estimate, gains=gains, _echoes=None))
    middle = (frame.snapshots.shape[1] - 1) / 2 if frame.times is None else frame.times.mean()
    selected = np.isin(np.arange(len(measured)) + 1, frame.antennas)
    return compare_channels(frame.channel(middle), measured, selected)


def compare_channels(rebuilt: Complex, measured: Complex, selected: NDArray[np.bool_]) -> Row:
    """Buffers share no phase, so one factor is fitted, on the selected antennas alone."""
    heard = np.isfinite(measured)
    rebuilt, measured, selected = rebuilt[heard], measured[heard], selected[heard]
    powers = abs(measured) ** 2
    overlap = np.vdot(measured[selected], rebuilt[selected])
    scaled = rebuilt * powers[selected].sum() / overlap if overlap else 0 * rebuilt
    misses = abs(scaled - measured) ** 2
    gain = abs(np.vdot(rebuilt, measured)) ** 2 / max(np.sum(abs(rebuilt) ** 2), 1e-300)
    return {
        "nmse_db": _ratio_db(misses.sum(), powers.sum()),
        "unselected_nmse_db": _ratio_db(misses[~selected].sum(), powers[~selected].sum()),
        "beam_loss_db": _ratio_db(powers.sum(), gain) if gain else math.inf,
        "selected_only_loss_db": _ratio_db(powers.sum(), powers[selected].sum()),
    }


def _ratio_db(above: float, below: float) -> float:
    return 10 * math.log10(max(above / below, 1e-30)) if below else math.nan
