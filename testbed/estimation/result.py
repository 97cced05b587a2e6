"""What an estimator returns."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.errors import InputError
from testbed.estimation.arguments import numbers, places, vector
from testbed.estimation.echoes import Echoes
from testbed.estimation.model import (
    Complexes,
    Reals,
    across_the_band,
    leads,
    unit_vectors,
    wavefronts,
)
from testbed.estimation.observation import checked_range
from testbed.estimation.shape import FLAT_WITHIN

FLAG_MEANINGS: dict[str, str] = {
    "poor_fit": "The data do not look like a few paths on a calibrated array, so paths may be "
    "wrong or missing; calibrate, and check the signal level, the positions and the wiring.",
    "modulated": "The signal is no steady tone, so paths may be wrong or missing; give --signal "
    'unknown, or signal="unknown" in Python.',
    "ambiguous_angle": "Another angle fits about as well, through a grating lobe, a sidelobe in "
    "noise or echoes, or the far end of the field; make the signal stronger, or use more antennas, "
    "some of them at most half a wavelength apart.",
    "ambiguous_doppler": "Another Doppler, or another pair of angle and Doppler, fits the data as "
    "well, because of the sample times; scramble the order in which antennas are visited, and "
    "sample at least once per snapshot period.",
    "ambiguous_delay": "Another delay fits as well, because the subcarriers are evenly more than "
    "one step apart; give them in steps of their own spacing, or add some in between.",
    "doppler_wrapped": "The sample times show a Doppler beyond half a cycle per snapshot, which is "
    "reported folded back; shorten the snapshot period, or read unwrapped_doppler.",
    "near_field": "A source stands too near the array for its angle to be measured; move it at "
    "least one array length away.",
    "unresolved": "Two paths lie too close to tell apart, so their gains and error bars are "
    "unreliable; use more snapshots or a wider array, or ask for fewer paths.",
    "weak_path": "A path does not stand out from the noise and the gain errors; ask for fewer "
    "paths, calibrate, or use more antennas.",
    "search_cut_short": "The search reached its limit of effort, so a better set of paths may "
    "exist; calibrate, or shorten the frame so that paths move less within it.",
    "solver_inaccurate": "The solver stopped short of its tolerance, so the paths may be off; use "
    "the method 'fast'.",
}


# These say nothing against a path's direction.
DOPPLER_FLAGS = frozenset({"ambiguous_doppler", "doppler_wrapped", "ambiguous_delay"})


def _unset() -> Reals:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The paths of one frame, strongest first. The arrays are read-only.

    aoa_deg, aoa_std_deg: on a line, the angle from broadside, positive toward higher positions;
        otherwise the azimuth, from x toward y. Error bars are one sigma.
    elevation_deg, elevation_std_deg: toward z; NaN on a line.
    delay, delay_std: in cycles per subcarrier step, in [-0.5, 0.5); NaN without subcarriers.
    range, range_std: in half wavelengths; inf where the wavefront is flat, and the error bar also
        where it may be. Where the data agree with `source_range`, they are that and NaN.
    origin: the position from which angles and ranges are seen.
    doppler, doppler_std: cycles per snapshot in [-0.5, 0.5); NaN if all samples share one time.
    gains: complex, at position 0, time 0 and subcarrier 0.
    noise_power: per antenna and snapshot, in the units of |x|².
    gain_error: the rms relative complex error per antenna, echoes included, as the data show it.
    goodness_of_fit: the share of the data's power that the paths explain, from 0 to 1.
    flags: all reasons for doubt, each a key of FLAG_MEANINGS.
    path_flags: for each path, those that concern it.
    ids: each path's identity; a Tracker keeps them from frame to frame.
    unwrapped_doppler: the same as doppler, unless uneven sample times show it to lie beyond ±0.5.
    source_range: the range that was stated, in half wavelengths, if any.
    carrier: as given, in steps of the subcarriers; inf if they all have one wavelength. With it,
        delays are those at `origin`.
    taper: a near source's amplitude falls with its distance to the power 1 + taper, because the
        antennas see it from different angles.
    """

    aoa_deg: Reals
    doppler: Reals
    gains: Complexes
    aoa_std_deg: Reals
    doppler_std: Reals
    noise_power: float
    gain_error: float
    goodness_of_fit: float
    flags: tuple[str, ...]
    ids: NDArray[np.int64]
    unwrapped_doppler: Reals
    source_range: float | None = None
    path_flags: tuple[tuple[str, ...], ...] = ()
    range: Reals = field(default_factory=_unset)
    range_std: Reals = field(default_factory=_unset)
    taper: Reals = field(default_factory=_unset, repr=False)
    origin: float | Reals = 0.0
    elevation_deg: Reals = field(default_factory=_unset)
    elevation_std_deg: Reals = field(default_factory=_unset)
    delay: Reals = field(default_factory=_unset)
    delay_std: Reals = field(default_factory=_unset)
    carrier: float = field(default=np.inf, repr=False)
    _line: Reals = field(default_factory=lambda: np.array([0.0, 1, 0]), repr=False)
    _echoes: Echoes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        count = len(self.gains)
        if len(self.path_flags) != count:
            object.__setattr__(self, "path_flags", (self.flags,) * count)
        if not len(self.range) == len(self.range_std) == len(self.taper) == count:
            stated = self.source_range
            object.__setattr__(self, "range", np.full(count, stated or np.inf))
            object.__setattr__(self, "range_std", np.full(count, np.nan if stated else np.inf))
            object.__setattr__(self, "taper", np.zeros(count))
        for name in ("elevation_deg", "elevation_std_deg", "delay", "delay_std"):
            if len(getattr(self, name)) != count:
                object.__setattr__(self, name, np.full(count, np.nan))
        for array in (
            self.aoa_deg,
            self.doppler,
            self.gains,
            self.aoa_std_deg,
            self.doppler_std,
            self.ids,
            self.unwrapped_doppler,
            self.range,
            self.range_std,
            self.taper,
            self.elevation_deg,
            self.elevation_std_deg,
            self.delay,
            self.delay_std,
        ):
            if array.flags.writeable:
                array.setflags(write=False)

    def __repr__(self) -> str:
        def listed(name: str) -> str:
            values = getattr(self, name)
            shown = [f"{value:.4g}" for value in values[:6]] + ["..."] * (len(values) > 6)
            return f"{name}=[{', '.join(shown)}]"

        others = ("elevation_deg", "doppler", "delay")
        known = [name for name in others if np.isfinite(getattr(self, name)).any()]
        return f"Estimate({', '.join(map(listed, ['aoa_deg', *known]))}, flags={self.flags})"

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """For each path, whether it is a real arrival within four error bars of its angle."""
        return np.array([DOPPLER_FLAGS.issuperset(own) for own in self.path_flags], dtype=bool)

    @property
    def shown_range(self) -> Reals:
        """`range`, or inf where the wavefront may be flat."""
        return np.where(np.isinf(self.range_std), np.inf, self.range)

    def doubted(self, flag: str, where: ArrayLike = True) -> "Estimate":
        """A copy with one more flag, on all paths or on those that `where` marks."""
        marked = np.broadcast_to(where, len(self.gains))
        path_flags = tuple(
            (flag, *own) if mark and flag not in own else own
            for own, mark in zip(self.path_flags, marked, strict=True)
        )
        flags = self.flags if flag in self.flags else (flag, *self.flags)
        return replace(self, flags=flags, path_flags=path_flags)

    def responses(
        self, positions: ArrayLike, times: ArrayLike = 0, subcarriers: ArrayLike | None = None
    ) -> Complexes:
        """What each path would leave with a gain of 1, shaped (positions, times, paths).

        `times` is one time, a list of them, or a row of them for each position. With subcarriers
        the shape is (positions, times, subcarriers, paths).
        """
        points = self._own_places(positions)
        unit = self._on_the_carrier(points, numbers(times, "times"))
        if subcarriers is None:
            return unit
        return unit[:, :, None] * self._off_it(points, vector(subcarriers, "subcarriers"))[:, None]

    def channel(
        self, positions: ArrayLike, t: ArrayLike = 0, subcarriers: ArrayLike | None = None
    ) -> Complexes:
        """The best estimate of the channel, shaped (positions, *shape of t[, subcarriers]).

        It holds the paths, and what the frame shows of echoes that are not listed. `t` is in
        snapshot periods and may lie outside the frame. Where the Doppler or the delay is unknown,
        the channel is held constant. Without subcarriers it is that on subcarrier 0.
        """
        points, times = self._own_places(positions), numbers(t, "t")
        tones = np.zeros(1) if subcarriers is None else vector(subcarriers, "subcarriers")
        if self.source_range is not None:
            checked_range(self.source_range, points)
        waves = self._on_the_carrier(points, times.ravel()) * self.gains
        channel = waves @ self._off_it(points, tones).swapaxes(1, 2)
        if self._echoes is not None and len(self.gains):
            band = across_the_band(tones, np.nan_to_num(self.delay[:1]))[:, 0]
            strongest = self.responses([0], times.ravel())[..., :1] * self.gains[0] * band
            channel += strongest * self._echoes.at(points, times.ravel(), tones)
        last = () if subcarriers is None else np.shape(subcarriers)
        return channel.reshape(len(points), *times.shape, *last)

    def _directions(self, points: Reals) -> Reals:
        if points.ndim == 1:
            return np.sin(np.radians(self.aoa_deg))
        return unit_vectors(self.aoa_deg, self.elevation_deg)

    def _on_the_carrier(self, points: Reals, times: Reals) -> Complexes:
        """Shaped (positions, times, paths)."""
        offsets = np.concatenate([points, np.zeros((1, *points.shape[1:]))]) - self.origin
        waves = wavefronts(offsets, self._directions(points), 1 / self.range, self.taper)
        cycles = np.multiply.outer(times, np.nan_to_num(self.unwrapped_doppler))
        return np.asarray((waves[:-1] / waves[-1])[:, None] * np.exp(2j * np.pi * cycles))

    def _off_it(self, points: Reals, tones: Reals) -> Complexes:
        """The further factor, shaped (positions or 1, subcarriers, paths)."""
        band = across_the_band(tones, np.nan_to_num(self.delay))[None]
        if self.carrier == np.inf:
            return band
        nearer = leads(points - self.origin, self._directions(points), 1 / self.range)[0]
        return np.asarray(
            band * np.exp(1j * np.pi / self.carrier * nearer[:, None] * tones[:, None])
        )

    def _own_places(self, positions: ArrayLike) -> Reals:
        """Along the line for a line's paths, and as rows of x, y and z for any other's."""
        points = places(positions)
        if np.ndim(self.origin) or np.isfinite(self.elevation_deg).any():
            return points if points.ndim == 2 else np.outer(points, [0, 1, 0])
        if points.ndim == 1:
            return points
        along = points @ self._line
        if (
            len(points)
            and np.ptp(points - np.outer(along, self._line), axis=0).max() > 4 * FLAT_WITHIN
        ):
            raise InputError(
                "These positions are not on one line with the antennas, which saw no elevation.",
                "Ask for positions along the line, or measure with antennas in a plane.",
            )
        return np.asarray(along)
