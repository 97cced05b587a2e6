"""Find, read and cross-check a bench file."""

import difflib
import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import model_validator

from testbed.arrays import select_from
from testbed.bench.directions import check_directions
from testbed.bench.feasibility import check_feasible
from testbed.bench.waveform_files import with_own_samples
from testbed.calibration.conditions import Conditions
from testbed.calibration.section import CalibrationSection
from testbed.drivers.converter import ConverterSection
from testbed.drivers.protocols import CALIBRATION_PORT, Port, RadioSettings, Route
from testbed.drivers.radios import RadioSection
from testbed.drivers.switches import SwitchSection, Topology, build_topology
from testbed.drivers.turntables import TurntableSection
from testbed.errors import BenchFileError, InputError
from testbed.estimation.methods import check_signal
from testbed.processing.channel import FEWEST_BINS
from testbed.processing.schedule import Schedule, plan_schedule
from testbed.processing.sections import (
    ArraySection,
    EstimationSection,
    SignalSection,
    in_half_wavelengths,
)
from testbed.processing.waveform import Waveform
from testbed.sections import Section, bundled_folder
from testbed.simulation.radios import EmulatorSection
from testbed.simulation.section import SimulationSection
from testbed.toml_file import read_toml, validate

VERSION = 1
MAX_FRAME_SAMPLES = 2**26  # Over all chains.
MIN_SPACING_WAVELENGTHS, MAX_SPACING_WAVELENGTHS = 0.01, 20  # Beyond these, a unit is wrong.
# In one block, from DC and from the band's edge. With fewer, DC and the image leak into the tone.
MIN_TONE_CYCLES = 8


class BenchTables(Section):
    version: int = VERSION
    description: str = ""
    array: ArraySection
    radio: RadioSection
    switch: SwitchSection
    signal: SignalSection
    estimation: EstimationSection = EstimationSection()
    calibration: CalibrationSection = CalibrationSection()
    simulation: SimulationSection = SimulationSection()
    emulator: EmulatorSection = EmulatorSection()
    converter: ConverterSection | None = None
    turntable: TurntableSection | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "BenchTables":
        check_tone(self.signal, self.radio.sample_rate_hz)
        if self.signal.frame_samples * self.radio.chains > MAX_FRAME_SAMPLES:
            raise ValueError(
                f"block_samples × snapshots × chains is over the limit of {MAX_FRAME_SAMPLES:,}"
            )
        if (self.radio.board == "mock") != (self.switch.driver == "mock"):
            raise ValueError('radio.board and switch.driver must both be "mock", or neither')
        emitted_hz = carrier_in_air_hz(self.radio, self.converter) + self.signal.tone_hz
        wavelengths = in_half_wavelengths(self.array.spacing_m, emitted_hz) / 2
        if not MIN_SPACING_WAVELENGTHS <= wavelengths <= MAX_SPACING_WAVELENGTHS:
            key = self.array.size_key
            raise ValueError(
                f"the antennas would be {wavelengths:.3g} wavelengths apart; array.{key} is in "
                'metres, and radio.carrier_hz in hertz or with a unit, as in "2.45 GHz"'
                + (f"; [converter] puts {emitted_hz / 1e9:g} GHz in the air" * bool(self.converter))
            )
        if (self.calibration.beacon_range_m or np.inf) <= self.array.reach_m:
            raise ValueError(f"calibration.beacon_range_m must exceed {self.array.reach_in_words}")
        check_directions(self.array, self.signal, self.calibration, self.simulation)
        fake = self.simulation
        if fake.room:
            fake.room.require_room_for(*np.ptp(self.array.geometry.points, axis=0))
        antennas = {
            "calibration.skip_antennas": self.calibration.skip_antennas,
            "simulation.dead_antennas": fake.dead_antennas,
            "simulation.swapped_antennas": [n for pair in fake.swapped_antennas for n in pair],
        }
        chains = {
            "simulation.dead_chains": fake.dead_chains,
            "simulation.phase_jumps": [jump.chain for jump in fake.phase_jumps],
        }
        for keys, last in ((antennas, self.array.antennas), (chains, self.radio.chains)):
            for key, labels in keys.items():
                if not all(1 <= label <= last for label in labels):
                    raise ValueError(f"{key} must name numbers from 1 to {last}")
        return self


def carrier_in_air_hz(radio: RadioSection, converter: ConverterSection | None) -> float:
    if converter is None:
        return radio.carrier_hz
    if (in_air_hz := converter.in_air_hz(radio.carrier_hz)) <= radio.sample_rate_hz / 2:
        raise ValueError(
            f"with radio.carrier_hz at {radio.carrier_hz / 1e9:g} GHz, {converter}, would put"
            f" {in_air_hz / 1e9:g} GHz in the air; radio.carrier_hz is what the board is tuned to"
        )
    return in_air_hz


def check_tone(signal: SignalSection, sample_rate_hz: float) -> None:
    if signal.waveform_at(sample_rate_hz):
        return
    if signal.kind == "unknown" and signal.width_hz:
        if abs(signal.tone_hz) + signal.width_hz / 2 > sample_rate_hz / 2:
            raise ValueError(
                "the channel of signal.tone_hz and signal.width_hz must lie within "
                f"{sample_rate_hz / 2:g} Hz of the carrier"
            )
        if signal.width_hz < (least_hz := FEWEST_BINS * sample_rate_hz / signal.frame_samples):
            raise ValueError(
                f"signal.width_hz must be at least {least_hz:g} Hz, or the frame longer"
            )
    lowest_hz = MIN_TONE_CYCLES * sample_rate_hz / signal.block_samples
    highest_hz = sample_rate_hz / 2 - lowest_hz
    if not lowest_hz <= abs(signal.tone_hz) <= highest_hz:
        raise ValueError(
            f"signal.tone_hz must lie between {lowest_hz:g} and {highest_hz:g} Hz, on either "
            "side of the carrier, to stay clear of DC and inside the band"
        )


@dataclass(frozen=True)
class BenchFile:
    """A checked bench file, and what follows from it."""

    path: Path
    description: str
    array: ArraySection
    radio: RadioSection
    switch: SwitchSection
    signal: SignalSection
    estimation: EstimationSection
    calibration: CalibrationSection
    simulation: SimulationSection
    emulator: EmulatorSection
    topology: Topology
    converter: ConverterSection | None = None
    turntable: TurntableSection | None = None

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_mock(self) -> bool:
        return self.radio.board == "mock"

    @property
    def emitted_hz(self) -> float:
        """The tone's frequency in the air, which sets the wavelength."""
        return carrier_in_air_hz(self.radio, self.converter) + self.signal.tone_hz

    @property
    def waveform(self) -> Waveform | None:
        return self.signal.waveform_at(self.radio.sample_rate_hz)

    @property
    def period_s(self) -> float:
        return self.signal.block_samples / self.radio.sample_rate_hz

    @property
    def has_calibration_port(self) -> bool:
        return all(CALIBRATION_PORT in self.topology.reach(c) for c in range(self.radio.chains))

    @property
    def port_route(self) -> Route:
        """Every chain on the calibration port."""
        return tuple(CALIBRATION_PORT for _ in range(self.radio.chains))

    @property
    def takes_turns(self) -> bool:
        """Whether the file selects more antennas than there are chains."""
        selection = self.array.selection
        count = (self.array.count or 0) if isinstance(selection, str) else len(selection)
        return count > self.radio.chains

    @property
    def selection(self) -> tuple[int, ...]:
        return self.resolve(self.array.selection)

    def positions(self, antennas: ArrayLike) -> NDArray[np.float64]:
        return self.array.positions(antennas, self.emitted_hz)

    def conditions(self, settings: RadioSettings, simulated: bool) -> Conditions:
        """What a calibration made now would depend on. `settings` has the carrier in the air."""
        ways = [
            (chain, str(port), [position for _, position in self.topology.path(chain, port)])
            for chain in range(self.radio.chains)
            for port in sorted(self.topology.reach(chain), key=str)
        ]
        waveform = self.signal.waveform_at(settings.sample_rate_hz)
        return Conditions(
            bench=self.name,
            simulated_hardware=self.simulation.hardware_seed if simulated else None,
            board=self.radio.board + (f" behind {self.converter}" if self.converter else ""),
            channels=settings.channels,
            antennas=self.array.antennas,
            spacing_m=self.array.spacing_m,
            points_m=None if self.array.shape == "line" else self.array.geometry.points.tolist(),
            switch=hashlib.sha256(repr(ways).encode()).hexdigest()[:12],
            carrier_hz=settings.carrier_hz,
            tone_hz=self.signal.tone_hz,
            sample_rate_hz=settings.sample_rate_hz,
            gain_db=settings.gain_db,
            bandwidth_hz=settings.bandwidth_hz,
            waveform=str(waveform) if waveform else None,
        )

    def resolve(self, selection: str | Sequence[int]) -> tuple[int, ...]:
        """A design's name, or antenna labels in any order, as sorted labels."""
        last, geometry = self.array.antennas, self.array.geometry
        chains = self.radio.chains - (self.signal.clock == "reference-chain")
        if isinstance(selection, str):
            selection = select_from(geometry, selection, self.array.count or min(chains, last))
        antennas = tuple(sorted(selection))
        if len(set(antennas)) != len(antennas) or not set(antennas) <= set(range(1, last + 1)):
            raise InputError(
                f"The selection {str(list(antennas))[:200]} repeats an antenna or names one "
                "that the array lacks.",
                f"Antennas are labelled from 1 to {last}.",
            )
        if not 2 <= len(antennas) <= (last if self.takes_turns else chains):
            raise InputError(
                f"The selection has {len(antennas)} antenna(s), and {chains} chain(s) are free.",
                "Select at least 2 antennas, and no more than there are chains.",
            )
        if skipped := sorted(set(antennas) & set(self.calibration.skip_antennas)):
            raise InputError(
                f"The selection uses antennas {skipped}, which calibration.skip_antennas lists.",
                "Select other antennas.",
            )
        if not geometry.is_line and geometry.select(map(int, antennas)).dimensions == 1:
            raise InputError(
                f"The antennas {list(antennas)} lie on one line, which gives one angle of two.",
                "Select at least one antenna off that line.",
            )
        return tuple(map(int, antennas))

    def schedule(
        self, antennas: Sequence[int], sample_rate_hz: float | None = None
    ) -> Schedule | None:
        """How these antennas take turns, one block to a dwell; None if each has its own chain."""
        if not self.takes_turns:
            return None
        rate_hz, signal = sample_rate_hz or self.radio.sample_rate_hz, self.signal
        array = self.array.geometry.scaled(in_half_wavelengths(1, self.emitted_hz))
        places = tuple(map(tuple, array.points.tolist()))
        dwell_s = signal.block_samples / rate_hz
        schedule = plan_schedule(self.topology, tuple(antennas), places, signal.snapshots, dwell_s)
        if 2 * schedule.kept_samples(signal.block_samples, rate_hz) < signal.block_samples:
            raise InputError(
                f"Over half of each dwell of {signal.block_samples} samples would go to settling.",
                "Raise signal.block_samples.",
            )
        return schedule

    def route(self, antennas: Sequence[int]) -> Route:
        """The route for a selection, with a spare chain on the reference if the clock needs it."""
        if schedule := self.schedule(antennas):
            return schedule.first_route
        route = self.topology.assign(antennas)
        if self.signal.clock != "reference-chain":
            return route
        used: dict[int, Port] = {c: port for c, port in enumerate(route) if port in antennas}
        spare = max(set(range(len(route))) - set(used))
        return self.topology.complete({**used, spare: CALIBRATION_PORT})


def bundled_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder().glob("*.toml"))


def find_bench_file(name_or_path: str | os.PathLike[str]) -> Path:
    if name_or_path in bundled_names():
        return bundled_folder() / f"{name_or_path}.toml"
    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 - keeps an unknown ~user as text
    if not os.fspath(name_or_path) or not os.path.exists(path):  # noqa: PTH110 - never raises
        known = [*bundled_names(), *map(str, Path().glob("*.toml"))]
        close = difflib.get_close_matches(os.fspath(name_or_path)[:200], known, n=1, cutoff=0.5)
        raise BenchFileError(
            f"{os.fspath(name_or_path)!r} is neither a bundled bench nor a file.",
            "".join(f"Did you mean {name}? " for name in close)
            + f"Give a bench file's path, or one of: {', '.join(bundled_names())}.",
        )
    return path


def load_bench_file(
    name_or_path: str | os.PathLike[str],
    *,
    uri: str | None = None,
    port: str | None = None,
    check_routes: bool = True,
    signal: str | None = None,
) -> BenchFile:
    """`uri` and `port` replace the file's radio address and switch port, `signal` its kind.

    The commands that mend a selection turn `check_routes` off, to open a file whose own
    selection cannot be routed.
    """
    check_signal(signal or "known", "fast")
    path = find_bench_file(name_or_path)
    document = read_toml(path)
    if (version := document.get("version", VERSION)) not in (VERSION, str(VERSION)):
        raise BenchFileError(
            f"{path} has format version {version!r:.20}; this testbed reads version {VERSION}.",
            f"Upgrade testbed, or write version = {VERSION} if that is what the file is.",
        )
    replaced = ("radio", "uri", uri), ("switch", "port", port), ("signal", "kind", signal)
    for table, key, value in replaced:
        if value is not None and isinstance(document.get(table), dict):
            document[table][key] = value
    with _blamed_on(path):
        with_own_samples(document, path.parent)
    tables = validate(BenchTables, document, str(path))
    if tables.radio.board == "mock" and (uri is not None or port is not None):
        raise InputError(
            f"The bench {path.stem!r} is a mock, so it has no use for a URI or a port.",
            "Name a hardware bench with -c, such as -c quad-mxfe.",
        )
    with _blamed_on(path):
        topology = build_topology(
            tables.switch, tables.array.antennas, tables.radio.chains, path.parent
        )
    sections = {key: value for key, value in tables if key != "version"}
    config = BenchFile(path=path, topology=topology, **sections)
    if check_routes:
        with _blamed_on(path):
            check_feasible(config)
    return config


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        cause = error.cause.removeprefix("In ")
        joint = ":" if cause == error.cause else ","
        raise BenchFileError(f"In {path}{joint} {cause}", error.remedy) from error
