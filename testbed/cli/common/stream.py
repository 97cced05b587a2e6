"""Print a stream of frames: as JSON, as a live table on a terminal, or as plain lines."""

import json
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from testbed.bench import Frame
from testbed.cli.common.standard_streams import reader_left, terminal
from testbed.cli.common.stream_csv import PathLog
from testbed.printable import printable
from testbed.ui.attention import Attention
from testbed.ui.pacing import Pacer
from testbed.ui.readout import PathText, delay_origin_text, path_texts


def print_frames(
    frames: Iterable[Frame],
    *,
    as_json: bool,
    csv: Path | None = None,
    overwrite: bool = False,
    title: str = "",
    paced: bool = False,
    to_the_end: bool = False,
) -> None:
    """Return when the frames end, or when the reader of a pipe has had enough.

    csv: log the paths there too. An existing file is refused unless `overwrite`.
    title: heads the live table.
    paced: hold the live table to the frames' own clock. JSON and plain lines are never paced.
    to_the_end: go on without a reader, because a file would otherwise be left short.
    """
    with ExitStack() as stack:
        log = stack.enter_context(closing(PathLog(csv, overwrite))) if csv else None
        show: Callable[[Frame], None] = _print_json if as_json else _PlainLines().show
        pacer = None
        if not as_json and sys.stdout.isatty():
            from rich.console import Console

            from testbed.cli.common.stream_table import LiveTable

            if (console := Console(file=terminal(sys.stdout))).is_interactive:
                table = LiveTable(printable(title), console)
                stack.enter_context(table.live)
                show, pacer = table.show, Pacer() if paced else None
        for frame in frames:
            if log:
                log.write(frame)
            if pacer:
                time.sleep(pacer.delay_s(frame.time_s))
            show(frame)
            if reader_left() and not to_the_end:
                return


def _print_json(frame: Frame) -> None:
    print(json.dumps(frame.to_json()))


def _path_cell(path: PathText, alerts: dict[str, str]) -> str:
    cell = f"#{path.id} {path.angle_deg.split()[0]:>6}° "
    if path.elevation_deg:
        cell += f"el {path.elevation_deg.split()[0]:>6}° "
    if path.doppler_hz != "unknown":
        cell += f"{path.doppler_hz.split()[0]:>6} Hz "
    cell += f"{path.power_dbfs:>5} dBFS"
    if path.delay_ns:
        cell += f" {path.delay_ns.split()[0]:>5} ns"
    if path.range_m != "far":
        cell += f" {path.range_m.split()[0]:>4} m"
    if path.trusted:
        return cell
    own = " ".join(flag for flag in path.flags if flag not in alerts)
    return f"{cell} untrusted{f' ({own})' if own else ''}"


class _PlainLines:
    """One line a frame. A flag's note is printed when it is new, with "!" for an alert."""

    def __init__(self) -> None:
        self._attention = Attention()
        self._told: dict[tuple[str, bool], str] = {}
        self._dropped = 0
        self._delay_origin = ""

    def show(self, frame: Frame) -> None:
        alerts = self._attention.alerts(frame)
        cells = [f"frame {frame.index:<4d} {frame.time_s:8.3f} s"]
        cells += [_path_cell(path, alerts) for path in path_texts(frame)] or ["no paths"]
        # A free clock's offset is on every frame, so its note is enough.
        if flags := [f for f in frame.flags if f != "frequency_offset" or f in frame.warnings]:
            cells.append(f"flags: {' '.join(flags)}")
        lines = [" | ".join(cells)]
        for flag, note in (alerts | dict(frame.notes)).items():
            if self._told.get((flag, flag in alerts)) != note:
                self._told[flag, flag in alerts] = self._told[flag, False] = note
                lines.append(f"  {'!' if flag in alerts else ' '} {flag}: {note}")
        if frame.sounding and self._delay_origin != delay_origin_text(frame):
            self._delay_origin = delay_origin_text(frame)
            lines.append(f"    {self._delay_origin}.")
        if frame.dropped > self._dropped:
            lines.append(f"  ! {frame.dropped} buffer(s) dropped so far")
        self._dropped = frame.dropped
        print("\n".join(lines))
