"""From a raw buffer to a frame: demodulate, correct, estimate, check. No device is involved."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.estimation import Estimate, Tracker, estimate
from testbed.processing.clock import from_the_tone, tone_offset
from testbed.processing.comb_sampling import sample_comb
from testbed.processing.flags import FLAG_MEANINGS, sharing_doubts
from testbed.processing.frame import Frame, RawFrame, Reals, decibels
from testbed.processing.health import (
    LEAKAGE_NOTE,
    clipping_note,
    doubts_about,
    is_only_noise,
    leaked_paths,
)
from testbed.processing.listening import LIKE_MODULATION, Listener, channel_of, hides_modulation
from testbed.processing.phase_noise import COPY_NOTE, copies, steady
from testbed.processing.sampling import Sampled, sample
from testbed.processing.sections import (
    PARTS_PER_BLOCK,
    ArraySection,
    SignalSection,
    in_half_wavelengths,
)
from testbed.processing.sounding import GHOST_NOTE, ghosts, sounding_of
from testbed.processing.struck import without_struck


class Interpreter:
    """Turns each antenna's blocks into a frame, wherever they came from."""

    def __init__(self, signal: SignalSection, method: str, n_paths: int | None) -> None:
        self._signal = signal
        self.method = method
        self.n_paths = n_paths
        self._tracker = Tracker(method, n_paths)

    def interpret(
        self,
        raw: RawFrame,
        sampled: Sampled | None,
        notes: dict[str, str],
        positions: Reals,
        emitted_hz: float,
        source_range: float | None,
    ) -> Frame:
        """`notes` are the flags raised so far. Lengths are in half wavelengths."""
        signal = self._signal
        if sampled is None:
            sampled = measured = _nothing(raw, signal.snapshots)
            notes["marker_not_found"] = FLAG_MEANINGS["marker_not_found"]
            found = estimate(sampled.snapshots, positions)
        else:
            sampled = measured = sampled.divided_by(raw.correction.responses)
            sampled, found = self._estimate(raw, sampled, positions, source_range, emitted_hz)
            if fewer := without_struck(measured, sampled, found, positions):
                context = positions, source_range, emitted_hz
                sampled, found = self._estimate(raw, fewer, *context, is_repeat=True)
            notes |= doubts_about(found, raw, sampled, positions)
            if not sampled.subcarriers and hides_modulation(found, measured, notes):
                found = found.doubted("modulated")
                notes = {flag: note for flag, note in notes.items() if flag not in LIKE_MODULATION}
            if (leaked := leaked_paths(found, raw, sampled)).any():
                found, notes["weak_path"] = found.doubted("weak_path", leaked), LEAKAGE_NOTE
            copied = copies(found, positions, "doppler_aliased" in notes)
            found = _doubted_as_weak(found, copied, COPY_NOTE, notes)
            if about := sampled.subcarriers:
                share = raw.settings.sample_rate_hz / about.spacing_hz / signal.block_samples
                smear = ghosts(found, positions, sampled.times, float(np.nan_to_num(share)))
                found = _doubted_as_weak(found, smear, GHOST_NOTE, notes)
        if not len(found.gains) and is_only_noise(sampled):
            # The estimator cannot tell noise from a badly calibrated array, but the samples can.
            found = replace(found, flags=())
        # Averaging over a block weakens a path that turns during it.
        turns = np.nan_to_num(found.unwrapped_doppler) * sampled.fill
        amplitudes = abs(found.gains * np.sinc(turns / signal.block_samples) / np.sinc(turns))
        period_s = signal.block_samples / raw.settings.sample_rate_hz
        offset = tone_offset(found, sampled, signal)
        found, shift, doubts = from_the_tone(found, sampled, signal)
        notes |= doubts | {flag: notes.get(flag, FLAG_MEANINGS[flag]) for flag in found.flags}
        found = sharing_doubts(found, notes)
        turned, sounding = np.exp(2j * np.pi * shift * sampled.times), None
        if about := measured.subcarriers:
            sounding = sounding_of(found, measured.snapshots * turned[..., None], about)

        return Frame(
            raw=raw,
            estimate=found,
            method=self.method,
            n_paths=self.n_paths,
            notes=notes,
            snapshots=sounding.near_carrier if sounding else sampled.snapshots * turned,
            sounding=sounding,
            positions=positions,
            times=sampled.times if sampled.is_staggered else None,
            period_s=period_s,
            power_db=decibels(amplitudes**2),
            levels_dbfs=decibels(sampled.power),
            emitted_hz=emitted_hz,
            reflection=signal.link == "reflection",
            switch_clock_error=sampled.clock_error,
            phase_noise_deg=sampled.wander_deg,
            frequency_offset_hz=None if offset is None else offset / period_s,
            rivals=sampled.rivals,
            clock_is_free=signal.clock == "free" and signal.static_path_deg is None,
        )

    def _estimate(
        self,
        raw: RawFrame,
        sampled: Sampled,
        positions: Reals,
        source_range: float | None,
        emitted_hz: float,
        is_repeat: bool = False,
    ) -> tuple[Sampled, Estimate]:
        """Also the samples without any phase noise that had to be taken out."""
        known: dict[str, Any] = {
            "gain_error": raw.correction.error,
            "pointing_error_deg": raw.correction.pointing_error_deg,
            "patterns": raw.correction.patterns,
            "source_range": source_range,
        }
        times = sampled.times if sampled.is_staggered else None
        if about := sampled.subcarriers:
            known |= {"subcarriers": about.steps, "carrier": about.carrier(emitted_hz)}
        again = partial(estimate, positions=positions, n_paths=self.n_paths, times=times, **known)
        if is_repeat:  # The tracks have already taken this frame's step.
            found = self._tracker.revise(again(x=sampled.snapshots))
        else:
            known["noise_power"] = float(sampled.noise_power.mean())
            found = self._tracker.update(sampled.snapshots, positions, times, **known)
        # Where antennas take turns, too few listen at once to show a common phase.
        counts_paths = self.method == "fast" and self.n_paths is None
        if sampled.is_staggered or not counts_paths or "poor_fit" in found.flags:
            return sampled, found
        if (steadied := steady(sampled.parts, found, again)) is None:
            return sampled, found
        phase, found = steadied
        return sampled.without_phase(phase), self._tracker.revise(found)


class Processor(Interpreter):
    """For a bench's buffers, live or replayed."""

    def __init__(
        self, array: ArraySection, signal: SignalSection, method: str, n_paths: int | None
    ) -> None:
        super().__init__(signal, method, n_paths)
        self._array = array
        self._listener = Listener(signal, method, n_paths) if signal.kind == "unknown" else None

    def process(self, raw: RawFrame) -> Frame:
        emitted_hz = raw.settings.carrier_hz + self._signal.tone_hz
        range_m = self._array.source_range_m
        waveform = self._signal.waveform_at(raw.settings.sample_rate_hz)
        context = (
            dict(raw.alerts) | clipping_note(raw),
            self._array.positions(raw.antennas, emitted_hz),
            emitted_hz,
            range_m and in_half_wavelengths(range_m, emitted_hz),
        )
        if self._listener:
            frame = self._listener.interpret(raw, channel_of(raw, self._signal), *context)
        elif waveform:
            frame = self.interpret(raw, sample_comb(raw, self._signal, waveform), *context)
        else:
            frame = self.interpret(raw, sample(raw, self._signal), *context)
        return replace(frame, array_positions=self._array.all_positions(emitted_hz))


def _nothing(raw: RawFrame, snapshots: int) -> Sampled:
    """For a buffer in which no sample can be credited to an antenna."""
    shape = (len(raw.antennas), snapshots)
    times = np.broadcast_to(np.arange(snapshots, dtype=float), shape)
    power = np.var(raw.iq, axis=1)[[chain for chain, _ in raw.pairs]].astype(float)
    parts = np.zeros((*shape, PARTS_PER_BLOCK), complex)
    return Sampled(parts, times, power, 0 * power, 0.0, is_staggered=True)


def _doubted_as_weak(
    found: Estimate, paths: NDArray[np.bool_], note: str, notes: dict[str, str]
) -> Estimate:
    """Only those still trusted. `notes` gets the note, unless a path is weak for another reason."""
    if not paths.any() or not (trusted := paths & found.trusted).any():
        return found
    if "weak_path" not in found.flags:
        notes["weak_path"] = note
    return found.doubted("weak_path", trusted)
