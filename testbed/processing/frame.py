"""The two values that travel down the pipeline: a raw buffer, and the frame made from it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.calibration.table import Calibration, Pair
from testbed.drivers.protocols import Port, RadioSettings, Route
from testbed.estimation import Estimate
from testbed.estimation.shape import shape_of
from testbed.processing.flags import DOPPLER_ONLY
from testbed.processing.schedule import Schedule
from testbed.processing.sections import SPEED_OF_LIGHT_M_PER_S
from testbed.processing.sounding import Sounding
from testbed.processing.tables import frame_html, path_rows, to_pandas
from testbed.processing.tone import Rival
from testbed.processing.whole_array import channel_on, matched_weights
from testbed.simulation.scene import TruePath

Reals = NDArray[np.float64]
CalibrationState = Literal["valid", "unverified", "none"]


@dataclass(frozen=True, eq=False)
class Correction:
    """The calibration in force for one buffer."""

    state: CalibrationState
    responses: NDArray[np.complex128]
    """What to divide each selected antenna's samples by."""
    error: float = 0.0
    """The rms relative error that one of `responses` is expected to have."""
    age_s: float | None = None
    """Since the chains were last measured or checked."""
    table: Calibration | None = None
    pointing_error_deg: float = 0.0
    """The standard deviation, at broadside, of an angle error that all frames share.

    It holds all the tilt that the table may have, so none is to be derived from `error`.
    """
    patterns: NDArray[np.complex128] | None = None
    """Each antenna's further factor for a wave from each of K sines, evenly from -1 to 1."""


@dataclass(frozen=True, eq=False)
class RawFrame:
    """One buffer and all that is needed to process it. It holds no simulated truth."""

    index: int
    time_s: float
    iq: NDArray[np.complex64]
    settings: RadioSettings
    route: Route
    antennas: tuple[int, ...]
    correction: Correction
    alerts: Mapping[str, str]
    """Flags raised during acquisition, each with its message."""
    dropped: int = 0
    schedule: Schedule | None = None
    """What the switch stepped through, if antennas took turns. `route` is then one of its steps."""
    tone_offset_hz: float | None = None
    """Roughly where the bench knew a free-running tone to be. Otherwise the strongest is taken."""

    def __repr__(self) -> str:
        return f"<RawFrame {self.index}: iq {self.iq.shape} of antennas {self.antennas}>"

    @property
    def pairs(self) -> list[Pair]:
        return pairs_of(self.antennas, self.route, self.schedule)


def pairs_of(antennas: Sequence[int], route: Route, schedule: Schedule | None) -> list[Pair]:
    """Each antenna with the chain that hears it."""
    chain_of = schedule.chain_of if schedule else route.index
    return [(chain_of(antenna), antenna) for antenna in antennas]


def name_chains(pairs: Iterable[tuple[int, Port]]) -> str:
    return ", ".join(
        f"chain {chain + 1} ({'antenna' if isinstance(port, int) else 'port'} {port})"
        for chain, port in pairs
    )


def name_clipped(pairs: Sequence[tuple[int, Port]]) -> str:
    """Where many chains clip, the gain is at fault and no antenna, so their numbers are enough."""
    numbers = list(dict.fromkeys(str(chain + 1) for chain, _ in pairs))
    return f"chains {', '.join(numbers)}" if len(numbers) > 3 else name_chains(pairs)


@dataclass(frozen=True, eq=False)
class Frame:
    """The paths in one buffer. Per-path arrays are in the estimate's order, strongest first."""

    raw: RawFrame
    estimate: Estimate
    method: str
    n_paths: int | None
    """As asked of the estimator; None if it counted them."""
    notes: Mapping[str, str]
    """For each flag, what is wrong and what to do."""
    snapshots: NDArray[np.complex128]
    """Calibrated, shaped (antennas, snapshots). With subcarriers, those beside the carrier."""
    positions: Reals
    """Of the selected antennas, in half wavelengths: along a line, or rows of x, y and z."""
    period_s: float
    power_db: Reals
    """Each path's power at the ADC, relative to full scale."""
    levels_dbfs: Reals
    """Each selected antenna's total power at the ADC."""
    emitted_hz: float
    reflection: bool
    truth: tuple[TruePath, ...] | None = None
    """Only on a simulated bench."""
    times: Reals | None = None
    """Of each snapshot, in periods, where antennas took turns; otherwise they are 0, 1, 2, ..."""
    switch_clock_error: float | None = None
    """Where antennas took turns: positive if the controller's clock runs fast."""
    phase_noise_deg: float | None = None
    """The rms of a common phase that was taken out, because it looked like further paths."""
    frequency_offset_hz: float | None = None
    """How far the tone is above where it should be. None with a shared clock, or with no tone.

    With a free clock, it includes the strongest path's Doppler.
    """
    rivals: tuple[Rival, ...] = ()
    clock_is_free: bool = False
    """The bench file says that the source's frequency offset is not known."""
    open_share: float | None = None
    """Only with an unknown signal: the share of the buffer for which the squelch was open."""
    averaged: int | None = None
    """Only with an unknown signal: the frames behind this estimate; 0 while the squelch is shut."""
    array_positions: Reals | None = None
    """Of every antenna of a bench. `all_positions` serves for a file's frames too."""
    sounding: Sounding | None = None
    """With subcarriers: the measured channel on each, and what the delays count from."""

    def __repr__(self) -> str:
        marks = zip(self.estimate.aoa_deg[:6], self.trusted, strict=False)
        angles = ", ".join(f"{aoa_deg:+.1f}°{'' if sure else '?'}" for aoa_deg, sure in marks)
        angles += ", ..." * (len(self.trusted) > 6)
        paths = f"{len(self.trusted)} path(s) at {angles}" if angles else "no path"
        return f"<Frame {self.index}: {'; '.join([paths, *self.warnings])}>"

    def _repr_html_(self) -> str:
        return frame_html(f"Frame {self.index}: {len(self.trusted)} path(s)", self.to_json())

    @property
    def all_positions(self) -> Reals:
        """Of the whole array, selected or not, in half wavelengths. Row 0 is antenna 1."""
        return self.positions if self.array_positions is None else self.array_positions

    def channel(
        self, t: ArrayLike = 0, subcarriers: ArrayLike | None = None
    ) -> NDArray[np.complex128]:
        """What every antenna would show among `snapshots`, `t` periods after the first.

        It is shaped (all antennas, *shape of t), and then subcarriers if some are given.
        """
        table, patterns = self.raw.correction.table, self.raw.correction.patterns
        if patterns is not None and self.array_positions is not None:
            patterns = table.room.patterns if table and table.room else None
        return channel_on(self.estimate, self.all_positions, patterns, t, subcarriers)

    def weights(
        self, t: ArrayLike = 0, subcarriers: ArrayLike | None = None
    ) -> NDArray[np.complex128]:
        """The matched beam of the whole array, of unit norm. Its output is `w.conj() @ x`."""
        return matched_weights(self.channel(t, subcarriers))

    def to_pandas(self) -> Any:
        """A table with a row for each path."""
        return to_pandas(path_rows(self.to_json())[: len(self.trusted)])

    @property
    def index(self) -> int:
        return self.raw.index

    @property
    def time_s(self) -> float:
        """Since the bench was opened; simulated time on a simulated bench."""
        return self.raw.time_s

    @property
    def antennas(self) -> tuple[int, ...]:
        return self.raw.antennas

    @property
    def is_line(self) -> bool:
        """Whether the antennas stand on a line. If not, paths have an azimuth and an elevation."""
        return self.positions.ndim == 1 or shape_of(self.positions).dimensions == 1

    @property
    def flags(self) -> tuple[str, ...]:
        """Reasons to doubt this frame. Empty if there are none."""
        return tuple(self.notes)

    @property
    def path_flags(self) -> tuple[tuple[str, ...], ...]:
        """For each path, the flags that concern it."""
        shared = tuple(flag for flag in self.notes if flag not in self.estimate.flags)
        return tuple(tuple(dict.fromkeys(shared + own)) for own in self.estimate.path_flags)

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """For each path, whether it is a real arrival within four error bars of its angle."""
        return np.array([DOPPLER_ONLY.issuperset(own) for own in self.path_flags], dtype=bool)

    @property
    def warnings(self) -> dict[str, str]:
        """The notes that the user should act on.

        A doubt about some paths is not among them while another path is trusted, and nor is an
        offset that the bench file says is unknown.
        """
        ordinary = {"frequency_offset"} if self.clock_is_free else set()
        if (trusted := np.flatnonzero(self.trusted)).size:
            ordinary |= set(self.estimate.flags) - set(self.path_flags[trusted[0]])
        return {flag: note for flag, note in self.notes.items() if flag not in ordinary}

    @property
    def calibration(self) -> CalibrationState:
        return self.raw.correction.state

    @property
    def dropped(self) -> int:
        """Buffers lost since the bench was opened."""
        return self.raw.dropped

    @property
    def doppler_hz(self) -> Reals:
        return self.estimate.doppler / self.period_s

    @property
    def velocity_m_per_s(self) -> Reals:
        """Positive when approaching. NaN while the Doppler may be the transmitter's offset."""
        if "frequency_offset" in self.notes:
            return np.full(len(self.doppler_hz), np.nan)
        wavelength_m = SPEED_OF_LIGHT_M_PER_S / self.emitted_hz
        return self.doppler_hz * wavelength_m / (2 if self.reflection else 1)

    @property
    def range_m(self) -> Reals:
        """From the array's middle, or from antenna 1 with a stated range; inf if it may be flat."""
        return self.estimate.shown_range * (SPEED_OF_LIGHT_M_PER_S / self.emitted_hz / 2)

    @property
    def range_std_m(self) -> Reals:
        return self.estimate.range_std * (SPEED_OF_LIGHT_M_PER_S / self.emitted_hz / 2)

    @property
    def delay_s(self) -> Reals:
        """After the first path, unless `delay_is_absolute`. NaN with a tone."""
        sounding = self.sounding
        return sounding.delay / sounding.subcarriers.spacing_hz if sounding else self.estimate.delay

    @property
    def delay_std_s(self) -> Reals:
        if (sounding := self.sounding) is None:
            return self.estimate.delay_std
        return sounding.delay_std / sounding.subcarriers.spacing_hz

    @property
    def delay_is_absolute(self) -> bool:
        """Whether `delay_s` counts from the transmitter."""
        return self.sounding is not None and self.sounding.subcarriers.delay_is_absolute

    @property
    def true_delays_s(self) -> list[float]:
        """Of each path in `truth`, counted as `delay_s` is."""
        delays_s = [path.delay_s for path in self.truth or ()]
        first_s = 0 if self.delay_is_absolute else min(delays_s, default=0)
        return [delay_s - first_s for delay_s in delays_s]

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        found = self.estimate
        paths = paths_to_json(
            found,
            self.power_db,
            doppler_hz=self.doppler_hz,
            doppler_std_hz=found.doppler_std / self.period_s,
            velocity_m_per_s=self.velocity_m_per_s,
            range_m=self.range_m,
            range_std_m=self.range_std_m,
            **(self.sounding.columns() if self.sounding else {}),
        )
        for path, trusted, flags in zip(paths, self.trusted.tolist(), self.path_flags, strict=True):
            path |= {"trusted": trusted, "flags": list(flags)}
        document = {
            "frame": self.index,
            "time_s": self.time_s,
            "period_s": self.period_s,
            "paths": paths,
            "flags": list(self.flags),
            "notes": dict(self.notes),
            "warnings": list(self.warnings),
            "antennas": list(self.antennas),
            "calibration": self.calibration,
            "dropped": self.dropped,
            "frequency_offset_hz": self.frequency_offset_hz,
            "rivals": [asdict(rival) for rival in self.rivals],
        }
        if self.sounding:
            document |= self.sounding.to_json()
        if self.switch_clock_error is not None:
            document["switch_clock_error"] = self.switch_clock_error
        if self.open_share is not None:
            document |= {"open_share": self.open_share, "averaged": self.averaged}
        if self.phase_noise_deg is not None:
            document["phase_noise_deg"] = self.phase_noise_deg
        if self.truth is not None:
            keys = ["aoa_deg", "doppler_hz", "range_m", "power_db"]
            keys += ["elevation_deg"] * (not self.is_line)
            document["truth"] = truth = [
                {key: getattr(path, key) for key in keys} for path in self.truth
            ]
            if self.sounding:
                for path, delay_s in zip(truth, self.true_delays_s, strict=True):
                    path["delay_s"] = delay_s
        return document


def decibels(power: NDArray[np.floating[Any]]) -> Reals:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300, dtype=float)))


def paths_to_json(found: Estimate, power_db: Reals, **more: Reals) -> list[dict[str, Any]]:
    """One object for each path. JSON has no NaN, so what is unknown is null."""
    columns = {
        "id": found.ids,
        "aoa_deg": found.aoa_deg,
        "aoa_std_deg": found.aoa_std_deg,
        "doppler": found.doppler,
        "doppler_std": found.doppler_std,
        **more,
        "power_db": power_db,
    }
    if np.isfinite(found.elevation_deg).any():
        columns |= {
            "elevation_deg": found.elevation_deg,
            "elevation_std_deg": found.elevation_std_deg,
        }
    paths = [
        {
            key: value if math.isfinite(value) else None
            for key, value in zip(columns, row, strict=True)
        }
        for row in zip(*(column.tolist() for column in columns.values()), strict=True)
    ]
    verdicts = zip(found.gains.tolist(), found.trusted.tolist(), found.path_flags, strict=True)
    for path, (gain, trusted, flags) in zip(paths, verdicts, strict=True):
        path |= {"gain": [gain.real, gain.imag], "trusted": trusted, "flags": list(flags)}
    return paths
