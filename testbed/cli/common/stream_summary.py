"""What a command that prints no frames says of them: alerts as they come, and a closing count."""

from collections import Counter

from testbed.bench import Frame
from testbed.ui.attention import Attention
from testbed.ui.readout import OFFSET_REMARK


class Summary:
    def __init__(self) -> None:
        self._attention = Attention()
        self._warned: Counter[str] = Counter()
        self._alerted: set[str] = set()
        self._frames = self._trusted = 0
        self._ranges_m: tuple[float, ...] = ()
        self._has_offset = False

    def take(self, frame: Frame) -> list[str]:
        """A line for each alert that is new."""
        warnings, alerts = frame.warnings, self._attention.alerts(frame)
        self._frames += 1
        self._warned.update(warnings.keys())
        self._has_offset |= "frequency_offset" in frame.notes.keys() - warnings.keys()
        if frame.trusted[:1].any():
            self._trusted += 1
            seen_m = (*self._ranges_m, float(frame.range_m[0]))
            self._ranges_m = min(seen_m), max(seen_m)
        new = [flag for flag in alerts if flag not in self._alerted]
        self._alerted.update(new)
        return [f"Frame {frame.index} is flagged {flag}: {alerts[flag]}" for flag in new]

    @property
    def counts(self) -> str:
        """To end a sentence with. Doubts that never called for action are left out."""
        return "".join(
            f"; {n:,} flagged {flag}" for flag, n in self._warned.items() if flag in self._alerted
        )

    @property
    def verdict(self) -> str:
        text = f"The strongest path is trusted in {self._trusted:,} of {self._frames:,} frame(s)"
        ends = list(dict.fromkeys(f"{range_m:.1f} m" for range_m in self._ranges_m))
        if ends and ends[0] != "inf m":
            text += f". Its range was {' to '.join(ends)}".replace("to inf m", "or more")
        return f"{text}. {OFFSET_REMARK}." if self._has_offset else f"{text}."
