"""The table that `testbed estimate` prints."""

from typing import Any

from testbed.printable import printable

# Heading, key, key of its error bar, decimals.
_COLUMNS = (
    ("angle (°)", "aoa_deg", "aoa_std_deg", 2),
    ("elevation (°)", "elevation_deg", "elevation_std_deg", 2),
    ("Doppler (cycles)", "doppler", "doppler_std", 4),
    ("Doppler (Hz)", "doppler_hz", "doppler_std_hz", 1),
    ("speed (m/s)", "velocity_m_per_s", None, 3),
    ("delay (cycles)", "delay", "delay_std", 4),
    ("delay (ns)", "delay_s", "delay_std_s", 2),
    ("range (m)", "range_m", "range_std_m", 2),
    ("range (λ)", "range_wavelengths", "range_std_wavelengths", 1),
    ("power (dB)", "power_db", None, 1),
)


class PathTable:
    """One line for each path. Each flag is explained the first time it is raised."""

    def __init__(self, numbered: bool) -> None:
        self._numbered = numbered
        self._heading = ""
        self._explained: set[str] = set()

    def lines(self, document: dict[str, Any]) -> list[str]:
        paths, lines = document["paths"], []
        columns = [c for c in _COLUMNS if any(path.get(c[1]) is not None for path in paths)]
        heading = "window  " * self._numbered + "subcarrier  " * ("subcarrier" in document) + "path"
        heading += "".join(f"{title:>{20 if bar else 13}}" for title, _, bar, _ in columns)
        heading += "  verdict"
        if "elevation" in heading:
            heading = heading.replace("  angle (°)", "azimuth (°)")
        if paths and heading != self._heading:
            lines.append(heading)
            self._heading = heading
        number = f"{document['frame']:6d}  " * self._numbered
        if "subcarrier" in document:
            number += f"{document['subcarrier']:10d}  "
        rows = [f"{p['id']:4d}" + "".join(_cell(p, *c[1:]) for c in columns) for p in paths]
        sure = "trusted" + " if the channels match" * (document["calibration"] == "none")
        rows = [f"{row}  {_verdict(path, sure)}" for row, path in zip(rows, paths, strict=True)]
        if not rows:
            flags = document["flags"] * self._numbered
            rows = ["  ".join(["No path stands out from the noise.", *flags])]
        lines += [number + row for row in rows]
        lines += [
            printable(f"{f}: {text}")
            for f, text in document["notes"].items()
            if f not in self._explained
        ]
        self._explained.update(document["notes"])
        return lines


def _verdict(path: dict[str, Any], sure: str) -> str:
    verdict = sure if path["trusted"] else "untrusted"
    return f"{verdict}: {', '.join(path['flags'])}" if path["flags"] else verdict


def _cell(path: dict[str, Any], key: str, bar: str | None, decimals: int) -> str:
    if key == "delay_s":
        path = {name: path[name] and 1e9 * path[name] for name in (key, bar or key)}
    is_range = key.startswith("range")
    if is_range and (path[key] is None or path[bar or key] is None):
        return f"{'far' if path[key] is None else format(path[key], f'.{decimals}f'):>20}"
    text = "?" if path[key] is None else f"{path[key]:{'-' if is_range else '+'}.{decimals}f}"
    if bar is None:
        return f"{text:>13}"
    # An error bar must not be rounded down to zero.
    spread = "?" if path[bar] is None else f"{max(path[bar], 10**-decimals):.{decimals}f}"
    return f" {text + ' ± ' + spread:>19}"
