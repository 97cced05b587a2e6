"""The bench as a script, a test or a command sees it."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count as count_up

from testbed.bench.config import BenchFile, carrier_in_air_hz, check_tone, load_bench_file
from testbed.bench.devices import Emulators, open_devices, refuse_addresses_if_emulated
from testbed.bench.methods import obstacle
from testbed.bench.procedures.all_routes import measure_all_routes
from testbed.bench.procedures.band import BandSurvey
from testbed.bench.procedures.calibrate import measure_table
from testbed.bench.procedures.refresh import refresh_chains, takes_the_angle_on_trust
from testbed.bench.procedures.stage import (
    AlreadySetUp,
    Beacon,
    Operator,
    Progress,
    SimulatedOperator,
    first_beacon,
)
from testbed.bench.procedures.wiring import check_wiring
from testbed.bench.rig import Rig
from testbed.bench.upkeep import Upkeep
from testbed.calibration.solve import Survey
from testbed.calibration.store import load_table, stored_tables, table_folder
from testbed.calibration.table import Calibration
from testbed.calibration.wiring import WiringReport
from testbed.drivers.protocols import Capture, Port, Radio, Switch
from testbed.drivers.radios import RadioSection
from testbed.errors import CalibrationError, DeviceError, InputError, TestbedError
from testbed.processing.flags import FLAG_MEANINGS, sharing_doubts
from testbed.processing.frame import Frame, RawFrame, name_clipped, pairs_of
from testbed.processing.processor import Processor
from testbed.simulation.world import World
from testbed.toml_file import validate

PROCEDURES = ("beacon", "splitter", "port", "refresh")


def _quietly(label: str, done: int, total: int) -> None:
    pass


class Bench:
    """A radio and a switch, as a bench file describes them. Use it from one thread at a time.

    `Bench.open` builds the devices. To bring your own, pass a radio that is already configured
    and any switch that fit the protocols in `testbed.drivers`; the bench then closes them.
    """

    def __init__(
        self,
        config: BenchFile,
        radio: Radio,
        switch: Switch,
        *,
        world: World | None = None,
        auto_calibrate: bool = True,
    ) -> None:
        self.config = config
        self.radio = radio
        self.switch = switch
        self.world = world
        self.emulators: Emulators | None = None
        opened_s = time.monotonic()

        def clock_s() -> float:
            return world.time_s if world else time.monotonic() - opened_s

        self._rig = Rig(config, radio, switch, clock_s, simulated=world is not None)
        self._upkeep = Upkeep(self._rig)
        self._auto_calibrate = auto_calibrate
        self._next_index = 0
        self._closed = False
        self._cleanup = ExitStack()
        self.set_method(config.estimation.method, config.estimation.paths)
        self.select(config.selection)
        self._rig.send_tone()

    @classmethod
    def open(
        cls,
        name_or_path: str | os.PathLike[str] = "mock",
        *,
        emulate: bool = False,
        seed: int = 0,
        uri: str | None = None,
        port: str | None = None,
        auto_calibrate: bool = True,
        signal: str | None = None,
    ) -> "Bench":
        """Open a bundled bench or a bench file.

        With `auto_calibrate`, the first frame of an uncalibrated bench is preceded by a
        calibration (simulated benches) or by loading the newest stored table (real ones).
        `signal`, "known" or "unknown", replaces the file's [signal] kind.
        """
        refuse_addresses_if_emulated(emulate, uri, port)
        config = load_bench_file(name_or_path, uri=uri, port=port, signal=signal)
        with ExitStack() as stack:
            devices = stack.enter_context(open_devices(config, emulate, seed))
            bench = cls(
                config,
                devices.radio,
                devices.switch,
                world=devices.world,
                auto_calibrate=auto_calibrate,
            )
            bench.emulators = devices.emulators
            bench._cleanup = stack.pop_all()
        return bench

    def close(self) -> None:
        """Turn the transmitter off and let go of the devices."""
        self._closed = True
        with self._cleanup as stack:
            stack.callback(self.switch.close)
            stack.callback(self.radio.close)

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def selection(self) -> tuple[int, ...]:
        return self._antennas

    @property
    def method(self) -> str:
        return self._processor.method

    @property
    def n_paths(self) -> int | None:
        return self._processor.n_paths

    @property
    def calibration(self) -> Calibration | None:
        return self._upkeep.table

    def select(self, selection: str | Sequence[int]) -> None:
        """Switch to a design ("nested", ...) or to these antennas. The calibration still holds."""
        self._require_open()
        antennas = self.config.resolve(selection)
        route = self.config.route(antennas)
        schedule = self.config.schedule(antennas, self.radio.settings.sample_rate_hz)
        self._rig.set_route(schedule or route)
        self._antennas, self._route, self._schedule = antennas, route, schedule

    def set_method(self, method: str = "fast", n_paths: int | None = None) -> None:
        if error := obstacle(
            method, self.config.array, self.config.takes_turns, self.config.signal
        ):
            raise error
        self._processor = Processor(self.config.array, self.config.signal, method, n_paths)

    def retune(
        self,
        *,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        gain_db: float | None = None,
    ) -> None:
        """Tune again, with any new values. This voids the chains' calibration.

        `carrier_hz` is the board's own, as in [radio], even behind a converter.
        """
        self._require_open()
        old = self.radio.settings
        settings = replace(
            old,
            carrier_hz=old.carrier_hz if carrier_hz is None else carrier_hz,
            sample_rate_hz=old.sample_rate_hz if sample_rate_hz is None else sample_rate_hz,
            gain_db=old.gain_db if gain_db is None else gain_db,
        )
        keys = {**dict(self.config.radio), **vars(settings)}
        section = validate(RadioSection, keys, "the new settings")
        try:
            carrier_in_air_hz(section, self.config.converter)
        except ValueError as error:
            raise InputError(f"Cannot retune: {error}.", "Choose another carrier.") from error
        try:
            check_tone(self.config.signal, settings.sample_rate_hz)
        except ValueError as error:
            raise InputError(f"At that rate, {error}.", "Choose another rate.") from error
        schedule = self.config.schedule(self._antennas, settings.sample_rate_hz)
        self.radio.configure(settings)
        if self.world and carrier_hz is not None:
            self.world.follow_carrier(carrier_hz)
        self._schedule, self._rig.chain_shapes = schedule, None
        self._rig.send_tone()

    def choose_tone(self, offset_hz: float) -> None:
        """Take the carrier at this offset, such as a rival's, as the tone from now on."""
        self._rig.choose_tone(offset_hz)

    def calibrate(
        self,
        procedure: str | None = None,
        *,
        operator: Operator | None = None,
        progress: Progress = _quietly,
    ) -> Calibration:
        """Measure a calibration and use it. `testbed.calibration.save_table` stores it.

        `procedure` is "beacon", "splitter", "port" or "refresh"; by default the bench file's. On
        a real bench without an `operator`, whatever is on the air is taken as the beacon, and
        frames are flagged until it moves. After a failure the earlier calibration stays in force.
        """
        procedure = procedure or self.config.calibration.procedure
        if procedure not in PROCEDURES:
            raise InputError(
                f"There is no calibration procedure {procedure!r}.",
                f"Choose one of: {', '.join(PROCEDURES)}.",
            )
        moves = procedure == "beacon" and len(self.config.calibration.beacon_deg) > 1
        with self._staged(operator, moves) as operator:
            band = BandSurvey(self._rig, w, operator) if (w := self._rig.waveform) else None
            if procedure == "refresh":
                old = self.calibration or self.load_calibration()
                self._upkeep.require_applicable(old)
                table = refresh_chains(self._rig, old, band or operator, progress)
            else:
                table = measure_table(self._rig, procedure, band or operator, progress)
            table = band.completed(table) if band else table
            self._upkeep.adopt(table, fresh=True)
            sets_angles = procedure != "refresh" or takes_the_angle_on_trust(table)
            if isinstance(operator, AlreadySetUp) and table.procedure == "beacon" and sets_angles:
                self._upkeep.assume(first_beacon(self.config))
        return table

    def check_wiring(
        self, *, operator: Operator | None = None, progress: Progress = _quietly
    ) -> WiringReport:
        """Find swapped, dead and reversed inputs, with a beacon at three angles or more."""
        with self._staged(operator, moves=True) as operator:
            return check_wiring(self._rig, operator, progress)

    def _measure_all_routes(self, source: Beacon, progress: Progress) -> Survey:
        """For a survey, whose source is in place."""
        with self._staged(AlreadySetUp(), moves=False):
            table = self.calibration or self.load_calibration()
            return measure_all_routes(self._rig, table, source, progress)

    def load_calibration(
        self, table: Calibration | str | os.PathLike[str] | None = None
    ) -> Calibration:
        """Use this table or file; by default, the newest stored table that applies.

        Its chain layer is from another start. A bench with a calibration port refreshes it before
        the next frame; on others, frames are flagged until `calibrate("refresh")`.
        """
        if table is None:
            table = self._newest_table()
        elif not isinstance(table, Calibration):
            table = load_table(table)
        self._upkeep.adopt(table, fresh=False)
        return table

    def frames(self, count: int | None = None) -> Iterator[Frame]:
        """Capture and process `count` frames, or go on for ever. Call again after an error."""
        for number in count_up() if count is None else range(count):
            yield self._next_frame(follows=number > 0)

    def capture(self, route: Sequence[Port] | None = None) -> Capture:
        """One raw buffer, on the selection's route or on another: one port for each chain."""
        self._require_open()
        if route is None:
            return self._rig.capture(self._schedule or self._route)
        return self._rig.capture(self.config.topology.checked(route))

    def _next_frame(self, follows: bool = False) -> Frame:
        self._require_open()
        if self._auto_calibrate and self.calibration is None:
            self._calibrate_at_start()
        upkeep, alerts = self._upkeep, {}
        if upkeep.is_due() and upkeep.can_check():
            alerts = upkeep.check()
        capture = self._rig.capture(self._schedule or self._route, follows)
        if upkeep.is_void() and upkeep.can_check():  # The radio reconnected for this very buffer.
            self._rig.dropped += 1
            alerts |= upkeep.check()
            capture = self.capture()
        exposure = self.world.last_rendered if self.world else None
        pairs = pairs_of(self._antennas, self._route, self._schedule)
        correction, doubts = upkeep.correction(pairs)
        if overdriven := [pair for pair in pairs if pair[0] in capture.clipped]:
            alerts["clipped"] = f"The ADC clipped on {name_clipped(overdriven)}; lower the gain."
        if capture.overflowed:
            alerts["overflow"] = FLAG_MEANINGS["overflow"]
        offset_hz, unsure = self._rig.follow_tone(capture.iq[sorted({chain for chain, _ in pairs})])
        raw = RawFrame(
            index=self._next_index,
            time_s=self._rig.clock_s(),
            iq=capture.iq,
            settings=self._rig.radio.settings,
            route=self._route,
            antennas=self._antennas,
            correction=correction,
            alerts=doubts | alerts | unsure,
            dropped=self._rig.dropped,
            schedule=self._schedule,
            tone_offset_hz=offset_hz,
        )
        frame = self._processor.process(raw)
        late = upkeep.assumption(frame)
        if upkeep.is_surprised_by(frame.estimate) and upkeep.can_check():
            late |= upkeep.check() | upkeep.correction(pairs)[1]
        if late:
            raw = replace(raw, alerts={**raw.alerts, **late})
            notes = {**raw.alerts, **frame.notes}
            found = sharing_doubts(frame.estimate, notes)
            frame = replace(frame, raw=raw, notes=notes, estimate=found)
        self._next_index += 1
        if self.world is None or exposure is None:
            return frame
        seen_from = () if self.config.array.source_range_m else self._antennas
        return replace(frame, truth=self.world.truth(exposure, seen_from))

    def _calibrate_at_start(self) -> None:
        try:
            if self.world:
                self.calibrate()
            else:
                self.load_calibration()
        except CalibrationError as error:
            self._upkeep.absence = str(error)
        self._auto_calibrate = False

    def _newest_table(self) -> Calibration:
        now, reason = self._rig.conditions(), ""
        for path in stored_tables(self.config.name):
            table = load_table(path)
            if not (conflicts := table.conditions.conflicts(now)):
                return table
            reason = reason or f" (in the newest, {'; '.join(conflicts)})"
        raise CalibrationError(
            f"No table in {table_folder(self.config.name).absolute()} applies to this bench"
            f"{reason}.",
            "Run from the folder where you calibrated, set TESTBED_CALIBRATION_DIR, or measure one "
            "with `testbed calibrate`.",
        )

    @contextmanager
    def _staged(self, operator: Operator | None, moves: bool) -> Iterator[Operator]:
        """Leave source, switch and transmitter as they were, however the procedure ends."""
        self._require_open()
        operator = operator or (SimulatedOperator(self.world) if self.world else AlreadySetUp())
        if isinstance(operator, AlreadySetUp) and moves:
            raise InputError(
                "Someone has to move the beacon between angles.",
                "Leave out --yes to be prompted for each move; in Python, pass an operator.",
            )
        try:
            yield operator
        finally:
            # A device that has failed says so again at the next frame, which also sets the route.
            with suppress(TestbedError):
                self._rig.set_route(self._schedule or self._route)
            operator.restore()

    def _require_open(self) -> None:
        if self._closed:
            raise DeviceError("The bench is closed.", "Open it again.")
