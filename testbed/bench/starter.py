"""A commented bench file to start from, with the values of a bundled bench."""

import json
import math

import numpy as np

from testbed.arrays import Geometry
from testbed.arrays.grid_designs import designs_for
from testbed.bench.beacon_advice import advised_keys, keys_for
from testbed.bench.config import BenchFile, bundled_names, load_bench_file
from testbed.drivers.converter import ConverterSection
from testbed.errors import InputError
from testbed.processing.sections import SPEED_OF_LIGHT_M_PER_S

COMMENT_COLUMN = 32
SWITCHES = ("serial", "gpio", "scpi", "none")

_DRIVER_TABLES = {
    "gpio": """
[switch.gpio] # the lines to a chain of 74HC595s; or lines = [...], one for each bit
data = 10
clock = 11
latch = 8
enable = 25 # /OE, held high until the first route
""",
    "scpi": """
[switch.scpi] # your box's commands; {switch} is the chain, {port} the antenna, 0 for none
set = "SOR{switch} {port}"
query = "RO{switch}"
reply = "*#{port}"
set_replies = true
line_ending = "\\r"
""",
}
_CONVERTER = """\
[converter] # it brings {air} GHz in the air to the board
lo_hz = "{lo} GHz" # as the mixer sees it, after any multiplier
sideband = "{sideband}" # "upper" if the signal lies above lo_hz, "lower" if below
"""
_NO_CONVERTER = """\
# [converter] # only if a mixer stands in front of the board
# lo_hz = "8 GHz"
# sideband = "upper" # "lower" if the signal in the air lies below lo_hz
"""
# These benches have tables that the template lacks, so their own files are the start.
_COPIED = {
    "kraken": "a KrakenSDR has no switch",
    "office": "the office has a mock switch",
    "wideband": "the channel sounder has a serial switch",
}
_CHAIN_NOTES = {"zu11eg-fmcomms8": " # over 5 need an FPGA image with capture memory"}
_PORTS = {
    "serial": 'such as "/dev/ttyACM0"; or give --port',
    "gpio": 'the chip\'s label, such as "pinctrl-rp1"; or give --port',
    "scpi": 'such as "socket://192.168.1.20:5025"; or give --port',
}


def starter_text(
    board: str, switch: str | None, air_hz: float | None = None, lo_hz: float | None = None
) -> str:
    """With `air_hz` and `lo_hz`, a converter brings that carrier to the board."""
    if board not in (boards := sorted([*bundled_names(), "zu11eg"])):
        raise InputError(f"There is no board {board!r}.", f"Choose from {', '.join(boards)}.")
    # The plain ZU11EG has the radio of one bundled bench, and as many chains as another.
    source = load_bench_file("zu11eg-fmcomms8" if board == "zu11eg" else board)
    layout = load_bench_file("fmcomms5") if board == "zu11eg" else source
    if board in _COPIED:
        if (switch or source.switch.driver, air_hz, lo_hz) != (source.switch.driver, None, None):
            raise InputError(
                f"The file for {_COPIED[board]}, and no converter.",
                "Leave those options out, and add their tables by hand.",
            )
        text = source.path.read_text(encoding="utf-8")
        return text.replace("beacon_deg = [0]\n", "\n".join(advised_keys(source)) + "\n")
    allowed = ("mock",) if source.is_mock else ("serial",) if source.takes_turns else SWITCHES
    switch = switch or allowed[0]
    if switch not in allowed:
        raise InputError(
            f"The board {board!r} cannot have the switch {switch!r}.",
            f"Choose from {', '.join(allowed)}, or name another board with --board.",
        )
    radio, signal, chains = source.radio, source.signal, layout.radio.chains
    antennas = chains if switch == "none" else layout.array.antennas
    selection = json.dumps("uniform" if switch == "none" else layout.array.selection)
    shape = f"antennas = {antennas} # on a line; positive angles lie toward the last"
    geometry = Geometry.line(antennas)
    if layout.array.shape == "grid":
        side = math.isqrt(antennas)
        geometry = Geometry.grid(side, side)
        shape = f'shape = "grid" # or "line", "circle", "points"\nrows = {side}\ncolumns = {side}'
    count = f"count = {layout.array.count}" if layout.takes_turns else f"# count = {chains}"
    uri = "" if source.is_mock else 'uri = "" # such as "ip:192.168.2.1"; or give --uri\n'
    spacing_m, carrier_hz, converter = source.array.spacing_m, radio.carrier_hz, _NO_CONVERTER
    if air_hz is not None or lo_hz is not None:
        section = _converter_for(air_hz, lo_hz, radio.sample_rate_hz)
        assert air_hz is not None
        spacing_m = float(f"{SPEED_OF_LIGHT_M_PER_S / (air_hz + signal.tone_hz) / 2:.4g}")
        carrier_hz = section.at_board_hz(air_hz)
        converter = _CONVERTER.format(
            air=f"{air_hz / 1e9:.12g}", lo=f"{section.lo_hz / 1e9:.12g}", sideband=section.sideband
        )
    span_hz = 0.5 / source.period_s
    clock = "shared" if signal.transmit else "free"
    beacons = "\n".join(keys_for(np.asarray(geometry), SPEED_OF_LIGHT_M_PER_S / 2 / spacing_m))
    unmeasured_deg = source.calibration.unmeasured_error_deg
    unmeasured = f"{'# ' * (not unmeasured_deg)}unmeasured_error_deg = {unmeasured_deg or 1}"
    return _aligned(f"""\
# A testbed bench. docs/bench-file.md lists every key.
version = 1

[array]
{shape}
spacing_m = {spacing_m} # measure yours; this is half a wavelength
selection = {selection} # {", ".join(designs_for(layout.array.geometry))}, or a list
{count} # with more antennas than chains, they take turns

[radio]
board = "{board if board == "zu11eg" else radio.board}"
{uri}chains = {chains}{_CHAIN_NOTES.get(board, "")}
carrier_hz = "{carrier_hz / 1e9:.12g} GHz" # what the board is tuned to
sample_rate_hz = "{radio.sample_rate_hz / 1e6:.10g} MHz"
gain_db = {radio.gain_db:g} # the same on every chain

{converter}
{_switch_table(layout, switch)}
[signal]
tone_hz = "{signal.tone_hz / 1e3:.10g} kHz" # the training tone, above the carrier
block_samples = {signal.block_samples} # one snapshot; Doppler spans ±{span_hz:.0f} Hz
snapshots = {signal.snapshots} # one frame; more resolve Doppler better
transmit = {json.dumps(signal.transmit)} # true sends the tone from the board itself
clock = "{clock}" # "shared" once the tone is locked to the board's reference
link = "one-way" # or "reflection", for a radar

[calibration]
procedure = "beacon" # or "splitter", "port"; see calibration/README.md
{beacons} # several angles would reveal a swap of cables
# beacon_range_m = 3 # give it if the beacon is near
{unmeasured} # leakage, or whatever else the procedure cannot see
""")


def _converter_for(air_hz: float | None, lo_hz: float | None, rate_hz: float) -> ConverterSection:
    if air_hz is None or lo_hz is None:
        raise InputError(
            "A converter needs both the carrier in the air and its oscillator's frequency.",
            "Give both, as in --air 10.25GHz --lo 8.05GHz.",
        )
    if not all(
        max(rate_hz / 2, 1e6) < hz <= 1e12 for hz in (air_hz, abs(lo_hz), abs(air_hz - lo_hz))
    ):
        raise InputError(
            f"{air_hz:g} Hz in the air and an oscillator at {lo_hz:g} Hz would reach the board at"
            f" {abs(air_hz - lo_hz):g} Hz.",
            "Give two different frequencies with their units, as in --air 10.25GHz --lo 8.05GHz.",
        )
    return ConverterSection(lo_hz=lo_hz, sideband="upper" if air_hz > lo_hz else "lower")


def _switch_table(layout: BenchFile, driver: str) -> str:
    lines = ["[switch]", f'driver = "{driver}"']
    if driver == "none":
        return "\n".join(lines) + " # antenna 1 is cabled to chain 1, and so on\n"
    if driver in _PORTS:
        lines.append(f'port = "" # {_PORTS[driver]}')
    has_port = json.dumps(layout.switch.calibration_port)
    lines.append(f"calibration_port = {has_port} # true if every chain has an input for the tone")
    if driver == "scpi":
        lines.append("settling_s = 0.02 # without banks, the box is a full matrix")
    elif layout.switch.bank:
        lines.append("bank = [ # one for each switch: describe yours (docs/switches.md)")
        for bank in layout.switch.bank:
            ports = json.dumps(bank.ports)
            lines.append(f'    {{ chain = {bank.chain}, part = "{bank.part}", ports = {ports} }},')
        lines.append("]")
    return "\n".join(lines) + "\n" + _DRIVER_TABLES.get(driver, "")


def _aligned(text: str) -> str:
    rows = (line.partition(" # ") for line in text.splitlines())
    return "".join(
        f"{code:<{COMMENT_COLUMN - 1}} # {note}\n" if note else f"{code}\n"
        for code, _, note in rows
    )
