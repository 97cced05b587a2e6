"""The user is called for faults and lasting doubts, and for nothing else."""

import csv
import io
from dataclasses import replace

import pytest
from rich.console import Console

from testbed import Bench
from testbed.cli.common.stream import print_frames
from testbed.cli.common.stream_summary import Summary
from testbed.cli.common.stream_table import LiveTable
from testbed.ui.attention import Attention


def doubted(frame, flag, where=True):
    return replace(frame, estimate=frame.estimate.doubted(flag, where), notes={flag: "Why."})


@pytest.mark.parametrize(
    ("stream", "alerted"),
    [
        ("..p....pp.........a", "..................."),
        ("..c.", "..!."),
        ("papapa", "....!!"),
        ("p...p...p...p...p...p...", "................!!!!!!!!"),
        ("ppppp" + "." * 19, "...." + "!" * 18 + ".."),
        ("uuuuuu.", "!!!!!!."),
        ("eeeeeeee", "........"),
        ("oooooo", "......"),
    ],
)
def test_faults_count_at_once_and_doubts_when_they_persist(frames, stream, alerted):
    frame, attention = frames[0], Attention()
    poor = doubted(frame, "poor_fit")
    kinds = {
        ".": frame,
        "p": poor,
        "a": doubted(frame, "ambiguous_angle"),
        "e": doubted(frame, "weak_path", [False, False, True]),
        "c": replace(frame, notes={"clipped": "Why."}),
        "u": replace(poor, notes={"uncalibrated": "Why.", "poor_fit": "Why."}),
        "o": replace(frame, notes={"frequency_offset": "Why."}, clock_is_free=True),
    }
    assert "".join(".!"[bool(attention.alerts(kinds[k]))] for k in stream) == alerted


def test_the_terminal_marks_only_the_untrusted_path_and_stays_calm(frames, capsys, tmp_path):
    frame = doubted(frames[0], "weak_path", [False, False, True])
    print_frames([frame], as_json=False, csv=tmp_path / "log.csv")
    plain = capsys.readouterr().out
    assert plain.count("untrusted (weak_path)") == 1 and "!" not in plain
    rows = csv.DictReader(io.StringIO((tmp_path / "log.csv").read_text()))
    assert [(r["trusted"], r["path_flags"]) for r in rows] == [("1", "")] * 2 + [("0", "weak_path")]

    for shown, is_yellow in ((frame, False), (replace(frame, notes={"clipped": "Why."}), True)):
        console = Console(file=io.StringIO(), width=80, force_terminal=True, no_color=False)
        table = LiveTable("", console)
        table.show(shown)
        console.print(table.live.get_renderable())
        text = console.file.getvalue()
        assert ("33m" in text) == is_yellow and "2?" in text and "…" not in text


def test_a_walker_in_the_office_is_followed_with_a_range_and_no_alert():
    summary = Summary()
    with Bench.open("office") as bench:
        assert not [line for frame in bench.frames(20) for line in summary.take(frame)]
    assert summary.counts == "" and "of 20 frame(s). Its range was 2." in summary.verdict
