"""A picture of a calibration table."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from testbed.calibration import Calibration
from testbed.calibration.table import Room, error_as_phase_deg, without_common_factor
from testbed.errors import InputError
from testbed.writing import save_figure

BLUE, ORANGE = "#0072B2", "#D55E00"


def save_report(table: Calibration, path: Path) -> None:
    try:
        save_figure(draw_report(table), path, dpi=100)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot save the report as {path}: {getattr(error, 'strerror', error)}.",
            "Give a writable name that ends in .png, .pdf or .svg.",
        ) from error


def draw_report(table: Calibration) -> Figure:
    room = table.room if table.room and table.room.echo is not None else None
    figure = Figure(figsize=(11, 9.6 if room else 7), layout="constrained")
    hardware: Figure | SubFigure = figure
    if room:
        rows = figure.add_gridspec(2, height_ratios=(6.4, 2.6))
        hardware, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        _draw_room(below, room)
    (phase, chain_phase), (gain, chain_gain), (error, delay) = hardware.subplots(
        3, 2, sharex="col", width_ratios=(5, 2)
    )
    conditions = table.conditions
    simulated = "" if conditions.simulated_hardware is None else " (simulated)"
    figure.suptitle(
        f"{conditions.bench}{simulated}: {table.procedure} calibration at "
        f"{conditions.carrier_hz / 1e9:g} GHz, {table.measured_at}\n"
        f"uncertainty {table.uncertainty_deg:.2f}°, residual {table.residual_deg:.2f}° rms",
        parse_math=False,
    )
    measured = ~np.isnan(table.paths)
    antennas = np.nonzero(measured)[1] + 1
    chains = np.arange(len(table.chains)) + 1
    paths = without_common_factor(table.paths[measured])
    for phase_axes, gain_axes, labels, values in (
        (phase, gain, antennas, paths),
        (chain_phase, chain_gain, chains, table.chains),
    ):
        phase_axes.plot(labels, np.degrees(np.angle(values)), "o", color=BLUE, markersize=4)
        phase_axes.set(ylabel="Phase (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))
        gain_axes.plot(labels, 20 * np.log10(abs(values)), "o", color=BLUE, markersize=4)
        gain_axes.set(ylabel="Gain (dB)")
    for shift, sizes, marker, colour, label in (
        (-0.15, table.errors, "o", BLUE, "uncertainty"),
        (0.15, table.path_residuals, "x", ORANGE, "residual"),
    ):
        degrees = np.degrees(sizes[measured] / np.sqrt(2))
        error.plot(antennas + shift, degrees, marker, color=colour, markersize=4, label=label)
    error.set(xlabel="Antenna", ylabel="Phase error (° rms)")
    error.set_ylim(0, 1.3 * error.get_ylim()[1])
    error.legend(ncols=2, loc="upper right")
    if table.chain_delays_s is None:
        delay.text(0.5, 0.5, "not measured", ha="center", transform=delay.transAxes)
        delay.set_yticks([])
    else:
        samples = table.chain_delays_s * conditions.sample_rate_hz
        delay.plot(chains, samples, "o", color=BLUE, markersize=4)
    delay.set(xlabel="Chain", ylabel="Delay (samples)")
    phase.set_title("Routes from each antenna: the same at every start", fontsize="medium")
    chain_phase.set_title("Chains: new at every start", fontsize="medium")
    for axes in (phase, chain_phase, gain, chain_gain, error, delay):
        axes.grid(alpha=0.3)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _draw_room(figure: SubFigure, room: Room) -> None:
    offset, misfit, pattern = figure.subplots(1, 3)
    for placement in room.placements:
        colour = ORANGE if placement.doubtful else BLUE
        misfit_deg = error_as_phase_deg(placement.misfit or 0)
        offset.plot(placement.aoa_deg, placement.offset_deg or 0, "o", color=colour, markersize=4)
        misfit.plot(placement.aoa_deg, misfit_deg, "o", color=colour, markersize=4)
    reach_deg = max(1.0, *(1.1 * abs(limit) for limit in offset.get_ylim()))
    offset.set(xlabel="Beacon's angle (°)", ylabel="Offset (°)", ylim=(-reach_deg, reach_deg))
    offset.set_title("Each placement against the others", fontsize="medium")
    misfit.set(xlabel="Beacon's angle (°)", ylabel="Phase error (° rms)")
    misfit.set_ylim(0, 1.3 * misfit.get_ylim()[1])
    misfit.set_title("Echoes at each placement", fontsize="medium")
    if room.patterns is None:
        pattern.text(0.5, 0.5, "none in use", ha="center", transform=pattern.transAxes)
        pattern.set_yticks([])
    else:
        angles_deg = np.degrees(np.arcsin(np.linspace(-1, 1, room.patterns.shape[1])))
        patterns = room.patterns
        if patterns.ndim == 3:  # The cut along the horizon.
            angles_deg = np.linspace(-180, 180, patterns.shape[1])
            patterns = patterns[..., patterns.shape[2] // 2]
        pattern.plot(angles_deg, np.degrees(np.angle(patterns.T)), color=BLUE, linewidth=0.8)
    edge = 90 if all(abs(placement.aoa_deg) < 90 for placement in room.placements) else 180
    along = "Direction (°)" if room.placements[0].elevation_deg is None else "Azimuth, level (°)"
    pattern.set(xlabel=along, ylabel="Phase (°)", xlim=(-edge, edge))
    pattern.set_xticks(range(-edge, edge + 1, edge // 2))
    learnt = f": {room.model}" if room.model else ""
    pattern.set_title(f"Each antenna's pattern{learnt}", fontsize="medium")
    for axes in (offset, misfit, pattern):
        axes.grid(alpha=0.3)
