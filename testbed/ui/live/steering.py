"""The commands that change a running bench, whether the window is beside it or far away."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

from testbed.arrays.grid_designs import designs_for
from testbed.bench import Bench, Frame
from testbed.errors import InputError
from testbed.processing.tone import OWN_SPANS, Band, offset_text
from testbed.ui.live import tuning
from testbed.ui.live.band import centre_of_power
from testbed.ui.live.messages import Command, Setup, Status
from testbed.ui.live.outline import outline_of
from testbed.ui.readout import hertz_text
from testbed.values import whole_list


class Audience(Protocol):
    status: Status

    def report(self, **status: Any) -> None: ...

    def notify(self, text: str, *, is_error: bool = False) -> None: ...


def show_progress(audience: Audience, label: str, done: int, total: int) -> None:
    audience.report(message=f"{label}: route {done} of {total}", progress=done / total)


def setup_of(bench: Bench) -> Setup:
    config = bench.config
    procedures = [config.calibration.procedure, "refresh", "beacon", "splitter"]
    if config.has_calibration_port:
        procedures.append("port")
    signal = config.signal
    # A tone that is tied to the radio's clock is always in its place, and cannot be chosen.
    is_tied = signal.kind == "known" and (
        signal.clock in ("shared", "reference-chain") or signal.waveform
    )
    return Setup(
        name=config.name,
        kind="emulated" if bench.emulators else "simulated" if bench.world else "hardware",
        **outline_of(config.array, config.signal, config.takes_turns),
        designs=designs_for(config.array.geometry),
        procedures=list(dict.fromkeys(procedures)),
        withheld=["choose_tone"] if is_tied else [],
    )


class Steering:
    """None of it waits for an answer, so a window that goes away leaves the bench running."""

    def __init__(self, bench: Bench, audience: Audience) -> None:
        self._bench, self._audience = bench, audience
        self.newest: Frame | None = None
        self._offered_hz: float | None = None
        config = bench.config
        self._report_selection(
            config.array.selection if bench.selection == config.selection else None
        )
        self._report_settings()

    def obey(self, command: Command) -> None:
        offered_hz = self.withdraw_offer()
        try:
            match command.action:
                case "select":
                    self._bench.select(asked := whole_list(command.text) or command.text)
                    self._report_selection(asked)
                    self._audience.notify(f"Selected antennas {self._labels()}.")
                case "set_method":
                    self._bench.set_method(command.text, command.number)
                case "set_gain":
                    self._retune(gain_db=tuning.parse_gain(command.text))
                case "set_carrier":
                    self._retune(carrier_hz=tuning.parse_carrier(command.text))
                case "choose_tone":
                    self._choose(tuning.parse_carrier(command.text), command.number or 0)
                case "proceed" if offered_hz is not None:
                    self._retune(carrier_hz=offered_hz)
                case "calibrate":
                    self._calibrate(command.text or self._bench.config.calibration.procedure)
                    self._audience.notify("Calibrated.")
        finally:
            self._report_settings()

    def withdraw_offer(self) -> float | None:
        offered_hz, self._offered_hz = self._offered_hz, None
        if offered_hz is not None:
            self._audience.report(prompt="")
        return offered_hz

    def _labels(self) -> str:
        return ", ".join(map(str, self._bench.selection))

    def _report_selection(self, asked: str | Sequence[int] | None) -> None:
        self._audience.report(selection=asked if isinstance(asked, str) else self._labels())

    def _report_settings(self) -> None:
        settings = tuning.settings_in_air(self._bench)
        self._audience.report(
            method=self._bench.method,
            n_paths=self._bench.n_paths,
            gain_db=float(settings.gain_db),
            carrier_hz=float(settings.carrier_hz),
        )

    def _retune(self, **change: float) -> None:
        self.newest = None
        self._audience.notify(tuning.retune(self._bench, self._calibrate, **change))

    def _calibrate(self, procedure: str) -> None:
        if not tuning.needs_nobody(self._bench, procedure):
            raise InputError("That calibration needs someone at the bench.", "Calibrate there.")
        audience, before = self._audience, self._audience.status
        audience.report(state="retuning", message="Measuring…")
        try:
            self._bench.calibrate(procedure, progress=partial(show_progress, audience))
        finally:
            audience.report(state=before.state, message=before.message, progress=None)

    def _choose(self, clicked_hz: float, within_hz: float) -> None:
        """Follow the strongest line near a click, or offer the carrier that brings it in reach."""
        if (frame := self.newest) is None:
            raise InputError("No frame has come since the last change.", "Wait for one.")
        signal, settings = self._bench.config.signal, frame.raw.settings
        if signal.kind == "unknown":
            self._offer_channel(frame, clicked_hz, within_hz)
            return
        chains = sorted({chain for chain, _ in frame.raw.pairs})
        band = Band(frame.raw.iq[chains], signal, settings.sample_rate_hz)
        due_hz, within_hz = settings.carrier_hz + signal.tone_hz, max(within_hz, band.span_hz)
        offsets_hz = (band.offset_hz(line) for line in band.lines)
        offset_hz = next(
            (hz for hz in offsets_hz if abs(due_hz + hz - clicked_hz) < within_hz), None
        )
        if offset_hz is None:
            self._audience.notify(
                "No carrier stands out there, apart from any DC or image of the receiver's own."
            )
            return
        place = f"The carrier at {hertz_text(round(due_hz + offset_hz, -2))}"
        if abs(offset_hz - (frame.frequency_offset_hz or 0)) < OWN_SPANS * band.span_hz and (
            "ambiguous_tone" not in frame.notes
        ):
            self._audience.notify(f"{place} is the tone already.")
        elif abs(offset_hz) < band.reach_hz:
            self._bench.choose_tone(offset_hz)
            self._audience.notify(
                f"{place} is now the tone, {offset_text(offset_hz)} off. The calibration is kept."
            )
        elif signal.transmit:
            self._audience.notify(
                f"{place} is out of reach, and retuning would put the bench's own tone on top of "
                "it. To measure it, set signal.transmit = false."
            )
        else:
            self._offered_hz = round(settings.carrier_hz + offset_hz, -2)
            self._audience.report(
                prompt=f"{place} is out of the tone's reach. Tuning to "
                f"{hertz_text(self._offered_hz)} makes it the tone, and voids the calibration."
            )

    def _offer_channel(self, frame: Frame, clicked_hz: float, within_hz: float) -> None:
        signal, carrier_hz = self._bench.config.signal, frame.raw.settings.carrier_hz
        half_hz = (signal.width_hz or frame.raw.settings.sample_rate_hz) / 2
        if abs(clicked_hz - carrier_hz - signal.tone_hz) < half_hz:
            self._audience.notify("That is inside the channel already.")
            return
        found_hz = centre_of_power(frame, clicked_hz - carrier_hz, max(within_hz, half_hz))
        centre_hz = round(carrier_hz + found_hz, -3)
        self._offered_hz = centre_hz - signal.tone_hz
        self._audience.report(
            prompt=f"Tuning to {hertz_text(self._offered_hz)} centres the channel on "
            f"{hertz_text(centre_hz)}, and voids the calibration."
        )
