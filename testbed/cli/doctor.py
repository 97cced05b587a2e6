"""`testbed doctor`."""

import json
import shutil
import sys
import textwrap
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from testbed.cli.common import options
from testbed.cli.common.standard_streams import terminal
from testbed.printable import printable

if TYPE_CHECKING:
    from testbed.bench.doctor import Finding

_LABELS = {
    "ok": ("ok", "green"),
    "warn": ("WARN", "yellow"),
    "fail": ("FAIL", "red"),
    "skip": ("skip", None),
}
_INDENT = 20  # The status, the longest name of a check, and a space.


def doctor(
    config: options.Config = "mock",
    as_json: options.Json = False,
    emulate: options.Emulate = False,
    seed: options.Seed = 0,
    uri: options.Uri = None,
    port: options.SwitchPort = None,
) -> None:
    """Check a bench, and say what to fix.

    The exit status is 1 if a check fails.
    """
    from testbed.bench.doctor import examine

    findings = []
    for finding in examine(config, emulate=emulate, seed=seed, uri=uri, port=port):
        findings.append(finding)
        if not as_json:
            _show(finding)
    counts = Counter[str](finding.status for finding in findings)
    if as_json:
        report = {
            "bench": config,
            "ok": not counts["fail"],
            "findings": list(map(asdict, findings)),
        }
        print(json.dumps(report))
    else:
        words = {"ok": "passed", "warn": "with a warning", "fail": "failed", "skip": "skipped"}
        print("\n" + ", ".join(f"{counts[key]} {words[key]}" for key in words if counts[key]) + ".")
    if counts["fail"]:
        raise typer.Exit(1)


def _show(finding: "Finding") -> None:
    label, colour = _LABELS[finding.status]
    paragraphs = [finding.message]
    if finding.status == "skip":
        paragraphs = [finding.remedy]
    elif finding.remedy:
        paragraphs.append(f"Fix: {finding.remedy}")
    width = max(min(shutil.get_terminal_size((100, 24)).columns, 120) - _INDENT, 30)
    lines = [
        line
        for paragraph in paragraphs
        for line in textwrap.wrap(
            printable(paragraph), width, break_long_words=False, break_on_hyphens=False
        )
    ]
    head = typer.style(f"{label:<6}", fg=colour) + f"{finding.check:<{_INDENT - 6}}"
    typer.echo(head + ("\n" + " " * _INDENT).join(lines), terminal(sys.stdout))
