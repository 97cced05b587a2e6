"""`testbed survey`."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli.common import options
from testbed.cli.common.serving import Serve, serving
from testbed.cli.common.standard_streams import confirmed, say
from testbed.errors import InputError
from testbed.printable import printable

if TYPE_CHECKING:
    from testbed.surveys import SurveyResult


def survey(
    out: options.Folder,
    angles: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="The source's angles in degrees, seen from the middle of the whole array: "
            "first:last:step, as in -60:60:10, or a list, as in -40,0,25. Without it, "
            "nothing is measured, and the survey in --out is scored again.",
        ),
    ] = None,
    config: options.Config = "mock",
    range_: Annotated[
        str | None,
        typer.Option(
            "--range",
            metavar="LENGTH",
            help="The distance from the array's middle to the source, such as 3m. By default, "
            "that of the calibration's beacon.",
        ),
    ] = None,
    elevations: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="For a plane or a circle: the source's elevations in degrees. All angles are "
            "measured at each.",
        ),
    ] = "0",
    frames: Annotated[
        int, typer.Option(min=1, metavar="N", help="Frames to capture at each angle.")
    ] = 10,
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DESIGNS_OR_LIST",
            help="Choices of antennas to compare: designs, as in nested,uniform, or one list, as "
            "in 1-4,8,12. May be repeated.",
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M,...", help="Estimators to compare, as in fast,sdp."),
    ] = None,
    paths: options.Paths = None,
    calibration: options.CalibrationFile = None,
    save_calibration: Annotated[
        bool,
        typer.Option(
            "--save-calibration", help="Also store a new calibration, made from this survey."
        ),
    ] = False,
    selected_only: Annotated[
        bool,
        typer.Option(
            "--selected-only",
            help="Measure only the selected antennas. It is quicker, but the channel on the "
            "others cannot be scored.",
        ),
    ] = False,
    turntable: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Turn the array with the turntable at this address: rotctld's HOST:PORT, or the "
            "port of the one in the bench file.",
        ),
    ] = None,
    by_hand: Annotated[
        bool,
        typer.Option(
            "--by-hand", help="Move the source by hand, although the bench file has a turntable."
        ),
    ] = False,
    yes: Annotated[
        bool,
        typer.Option(
            "--yes", "-y", help="With a turntable: do not ask whether the source is in place."
        ),
    ] = False,
    emulate: options.Emulate = False,
    seed: options.Seed = 0,
    uri: options.Uri = None,
    port: options.SwitchPort = None,
    as_json: options.Json = False,
    serve: Serve = None,
    signal: options.Signal = None,
) -> None:
    """Step a source through known angles, and report the errors.

    After an interruption, the same command goes on where it stopped.
    """
    from testbed import surveys
    from testbed.calibration import save_table
    from testbed.cli.common.opening import open_bench, parse_selection
    from testbed.cli.common.progress import route_progress
    from testbed.cli.sweep.values import names
    from testbed.values import METRES, required

    methods = names(method or [], "--method")
    if angles is None:
        if range_ or select or turntable or serve or signal:
            raise InputError(
                "--range, --select, --turntable, --serve and --signal are for measuring.",
                "Give --angles too.",
            )
        result = surveys.read_survey(out, methods=methods, n_paths=paths, calibration=calibration)
        tags = [*methods, *[f"{paths}paths"] * (paths is not None)]
        written = result.save("-".join(tags + ([calibration.stem] if calibration else [])))
        where = ", ".join(map(str, written))
    else:
        if by_hand and turntable:
            raise InputError("--by-hand contradicts --turntable.", "Give only one.")
        range_m = required("--range", range_, {"": 1.0, **METRES}, "3 m")
        selections: list[str | list[int]] = []
        for chosen in map(parse_selection, select or []):
            selections += names([chosen], "--select") if isinstance(chosen, str) else [chosen]
        with (
            _saying_how_to_resume(),
            serving(serve) as served,
            open_bench(
                config,
                emulate=emulate,
                seed=seed,
                uri=uri,
                port=port,
                calibration=calibration,
                paths=paths,
                signal=signal,
            ) as bench,
            route_progress() as progress,
        ):

            def ask(text: str) -> None:
                served.waiting(f"Someone at the bench is being asked: {text}")
                if not confirmed(text):
                    raise InputError(
                        "Nobody answered the prompt.",
                        "Run the same command in a terminal to go on.",
                    )

            turns = bool(turntable or (bench.config.turntable and not by_hand))
            result = surveys.survey(
                bench,
                angles,
                out,
                range_m=range_m,
                elevations=elevations,
                frames=frames,
                selections=selections,
                methods=methods,
                all_antennas=not selected_only,
                turntable=turntable or not by_hand,
                source_in_place=yes and turns,
                ask=ask,
                say=say,
                progress=progress,
                on_frame=served.on_frame(bench),
            )
        where = f"{out / 'errors.csv'} and {out / 'errors.png'}, with the other tables beside them"
    _print_summary(result, as_json)
    say(f"Wrote {where}.")
    if save_calibration:
        say(
            f"Stored {save_table(result.calibration())}. It is fitted to these placements, so "
            "judge it on a survey at other angles."
        )


@contextmanager
def _saying_how_to_resume() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        say("Stopped. The finished placements are kept, and the same command resumes.")
        raise


def _known(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _known(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_known(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_summary(result: "SurveyResult", as_json: bool) -> None:
    summary = _known(result.summary())
    if as_json:
        print(json.dumps(summary))
        return

    def shown(row: dict[str, Any], key: str, form: str, unit: str = "") -> str:
        return "-" if row[key] is None else format(row[key], form) + unit

    sizes = ", ".join(
        f"{name} {shown(summary, f'{name}_error_deg', '+.2f' if name == 'mean' else '.2f', '°')}"
        for name in ("median", "rms", "largest", "mean")
    )
    print(f"Error over {summary['placements']} placement(s): {sizes}.")
    if "median_elevation_error_deg" in summary:
        rise = shown(summary, "median_elevation_error_deg", ".2f", "°")
        print(f"Those are of the azimuth. The elevation's median error is {rise}.")
    print(
        f"Trusted: {summary['trusted_share']:.0%} of frames. Of those, within two error bars: "
        f"{shown(summary, 'within_two_bars_share', '.0%')}.\n"
    )
    lines = [("selection", "method", "error", "channel NMSE", "beam loss", "selected alone")]
    lines += [
        (
            row["selection"],
            row["method"],
            shown(row, "median_error_deg", ".2f", "°"),
            shown(row, "nmse_db", ".1f", " dB"),
            shown(row, "beam_loss_db", ".2f", " dB"),
            shown(row, "selected_only_loss_db", ".2f", " dB"),
        )
        for row in summary["comparison"]
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    for remark in summary["remarks"]:
        print(printable(remark))
