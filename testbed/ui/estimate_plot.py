"""The picture that `testbed estimate --plot` saves."""

from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from testbed.errors import InputError
from testbed.estimation import Estimate, spectrum
from testbed.estimation.model import Complexes, Reals, unit_vectors
from testbed.estimation.shape import shape_of
from testbed.pictures import Picture
from testbed.processing.frame import Frame
from testbed.writing import save_figure

FORMATS = (".png", ".svg", ".pdf")
# Below the peak. A deeper map fills with sidelobes, which a thinned plane has more of than a line.
FLOOR_DB, SKY_FLOOR_DB = -35, -15
_LINE, _MARK, _DOUBT = "#0072b2", "#d55e00", "#6e6e6e"
_ANGLES_DEG = np.linspace(-90, 90, 721)
_MAX_DOPPLER_BINS, _MAX_SKY_DOPPLERS = 512, 64  # More are sharper, and take more time and memory.


class Window(NamedTuple):
    document: dict[str, Any]
    snapshots: Complexes
    positions: Reals
    times: Reals | None
    estimate: Estimate
    is_line: bool = True


class EstimatePlot:
    """The first window's spectrum under its paths; for several windows, their history too."""

    def __init__(self, path: Path, title: str) -> None:
        if path.suffix.lower() not in FORMATS or not path.parent.is_dir():
            raise InputError(
                f"Cannot save a picture as {str(path)!r}.",
                f"Name a file in an existing folder, ending in {', '.join(FORMATS)}.",
            )
        self._path, self._title = path, title
        self._first: Window | None = None
        self._windows = 0
        self._flags: dict[str, None] = {}
        self._history = array("d")

    def add(self, frame: Frame) -> None:
        window = Window(
            frame.to_json(),
            frame.snapshots,
            frame.positions,
            frame.times,
            frame.estimate,
            frame.is_line,
        )
        self._first = self._first or window
        self._windows += 1
        document = window.document
        self._flags.update(dict.fromkeys(document["warnings"]))
        when = document["time_s" if "time_s" in document else "start"]
        dopplers = window.estimate.doppler / document.get("period_s", 1)
        for path, doppler in zip(document["paths"], dopplers, strict=True):
            self._history.extend(
                (when, path["aoa_deg"], doppler, path["power_db"], path["trusted"])
            )
            self._history.append(path.get("elevation_deg", 0))

    def figure(self) -> Figure:
        assert self._first is not None
        first, several = self._first, self._windows > 1
        moves = first.snapshots.shape[1] > 1 and "open_share" not in first.document
        figure = Picture(figsize=(12, 5.4) if several else (8, 5.4), layout="constrained")
        names = ["angle", *["elevation"] * (not first.is_line), *["doppler"] * moves]
        mosaic = [["map", name] for name in names]
        axes = figure.subplot_mosaic(mosaic if several else [["map"]])  # type: ignore[arg-type]
        if first.is_line:
            (_draw_plane if moves else _draw_beam)(axes["map"], first)
            axes["map"].set(xlabel="Angle (°)", xlim=(-90, 90), xticks=range(-90, 91, 30))
        else:
            _draw_sky(axes["map"], first)
        if axes["map"].get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower left", ncols=3, frameon=False)
        if several:
            axes["map"].set_title(f"First of {self._windows:,} windows", loc="left")
            self._draw_history(figure, {name: axes[name] for name in names}, first)
        name = "".join(c if c.isprintable() else "?" for c in self._title[:80])
        flags = f"\nFlagged: {', '.join(self._flags)}" if self._flags else ""
        figure.suptitle(name + flags, parse_math=False)
        return figure

    def save(self) -> None:
        try:
            save_figure(self.figure(), self._path, dpi=110)
        except OSError as error:
            raise InputError(
                f"Cannot write {self._path}: {error.strerror}.", "Check the folder's permissions."
            ) from error

    def _draw_history(self, figure: Figure, named: dict[str, Axes], first: Window) -> None:
        points = np.array(self._history).reshape(-1, 6)
        when, angle, doppler, power, trusted, elevation = points[np.argsort(points[:, 3])].T
        sure = trusted > 0
        # With least spans, so that a steady path does not fill the panel with its noise.
        series = {
            "angle": (angle, "Angle (°)" if first.is_line else "Azimuth (°)", 2.0),
            "elevation": (elevation, "Elevation (°)", 2.0),
            "doppler": (doppler, _doppler_label(first), 0.02 / first.document.get("period_s", 1)),
        }
        scale, panels = Normalize(*_at_least(power, 6.0)), list(named.values())
        for name, axes in named.items():
            values, label, span = series[name]
            dots = axes.scatter(
                when[sure],
                values[sure],
                14,
                power[sure],
                cmap="viridis_r",
                norm=scale,
                rasterized=True,
            )
            axes.plot(when[~sure], values[~sure], "x", c=_DOUBT, ms=4, zorder=0.9, rasterized=True)
            axes.set_ylim(_at_least(values, span))
            axes.set_ylabel(label)
            axes.grid(alpha=0.25)
        panels[0].set_title("Every window", loc="left")
        panels[-1].set_xlabel("Time (s)" if "time_s" in first.document else "Snapshot")
        figure.colorbar(dots, ax=panels, label="Path power (dB)")


def _at_least(values: Reals, span: float) -> tuple[float, float]:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    half = max(span, 1.1 * (high - low)) / 2
    return float((low + high) / 2 - half), float((low + high) / 2 + half)


def _doppler_label(window: Window) -> str:
    return "Doppler (Hz)" if "period_s" in window.document else "Doppler (cycles per snapshot)"


def _power_db(window: Window, dopplers: Reals) -> Reals:
    power = spectrum(
        window.snapshots,
        window.positions,
        np.sin(np.radians(_ANGLES_DEG)),
        dopplers,
        window.times,
        source_range=window.estimate.source_range,
    )
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300)))


def _mark_paths(axes: Axes, window: Window, heights: Reals, errors: Reals) -> None:
    found, paths = window.estimate, window.document["paths"]
    trusted = np.array([path["trusted"] for path in paths], bool)
    for which, mark, colour, edge, label in (
        (trusted, "o", _MARK, "white", "Trusted path ± 1σ"),
        (~trusted, "x", _DOUBT, _DOUBT, "Untrusted path"),
    ):
        if which.any():
            style: dict[str, Any] = {"fmt": mark, "c": colour, "mec": edge, "mew": 1.2, "ms": 7}
            bars = errors[which], found.aoa_std_deg[which]
            axes.errorbar(found.aoa_deg[which], heights[which], *bars, label=label, **style)
    for path, height in zip(paths, heights, strict=True):
        metres, wavelengths = path["range_m"], path.get("range_wavelengths")
        if path["trusted"] and (metres or wavelengths):
            text = f"{metres:.3g} m" if metres else f"{wavelengths:.3g} λ"
            where = path["aoa_deg"], height
            axes.annotate(text, where, (8, 6), textcoords="offset points", color=_MARK)


def _draw_beam(axes: Axes, window: Window) -> None:
    level = _power_db(window, np.zeros(1))[:, 0]
    powers = [path["power_db"] for path in window.document["paths"]]
    axes.plot(_ANGLES_DEG, level, color=_LINE, lw=1, label="Beamformer")
    _mark_paths(axes, window, np.array(powers), np.zeros(len(powers)))
    top = max([level.max(), *powers])
    axes.set(ylabel="Power (dB)", ylim=(min([top + FLOOR_DB, *powers]) - 3, top + 3))
    axes.grid(alpha=0.25)


def _draw_sky(axes: Axes, window: Window) -> None:
    """Azimuth against elevation, at whichever Doppler is strongest in each direction."""
    shape, found = shape_of(window.positions), window.estimate
    forward, _, up = abs(shape.basis[2]) * (shape.dimensions == 2) > 0.999
    edge, lowest = 90 if forward else 180, 0 if up else -90
    azimuths, elevations = np.linspace(-edge, edge, 181), np.linspace(lowest, 90, 91)
    toward = unit_vectors(azimuths[None], elevations[:, None]).reshape(-1, 3)
    count = min(2 * window.snapshots.shape[1], _MAX_SKY_DOPPLERS)
    dopplers = np.append(np.fft.fftfreq(count), np.nan_to_num(found.unwrapped_doppler))
    power = spectrum(
        window.snapshots,
        window.positions,
        toward,
        dopplers,
        window.times,
        source_range=found.source_range,
    )
    level = 10 * np.log10(np.maximum(power.max(axis=1), 1e-300)).reshape(len(elevations), -1)
    style: dict[str, Any] = {
        "cmap": "Blues",
        "vmin": level.max() + SKY_FLOOR_DB,
        "rasterized": True,
    }
    image = axes.pcolormesh(azimuths, elevations, level, shading="gouraud", **style)
    axes.figure.colorbar(image, ax=axes, label="Beamformer power (dB)")
    _mark_paths(axes, window, found.elevation_deg, found.elevation_std_deg)
    axes.set(xlabel="Azimuth (°)", xlim=(-edge, edge), xticks=range(-edge, edge + 1, edge // 3))
    axes.set(ylabel="Elevation (°)", ylim=(lowest - 2, 90), yticks=range(lowest, 91, 30))


def _draw_plane(axes: Axes, window: Window) -> None:
    # A long window's peaks are narrower than a pixel, so each pixel shows the highest of several.
    fine = -(-2 * window.snapshots.shape[1] // _MAX_DOPPLER_BINS)
    count = fine * _MAX_DOPPLER_BINS
    dopplers = ((np.arange(count) + 0.5) / count - 0.5).reshape(-1, fine)
    level = np.max([_power_db(window, column) for column in dopplers.T], axis=0)
    scale, found = 1 / window.document.get("period_s", 1), window.estimate
    image = axes.imshow(
        level.T,
        origin="lower",
        extent=(-90.125, 90.125, -scale / 2, scale / 2),
        aspect="auto",
        cmap="Blues",
        vmin=level.max() + FLOOR_DB,
    )
    axes.figure.colorbar(image, ax=axes, label="Beamformer power (dB)")
    _mark_paths(axes, window, found.doppler * scale, found.doppler_std * scale)
    axes.set(ylabel=_doppler_label(window), ylim=(-scale / 2, scale / 2))
