"""Read a TOML file, as people really save it, into a validated section."""

import codecs
import difflib
import re
import sys
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from testbed.errors import BenchFileError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 256 * 1024
MAX_DOTS_IN_LINE = 2000  # The parser is quadratic in the depth of a dotted key.
MAX_PROBLEMS_SHOWN = 5

Model = TypeVar("Model", bound=BaseModel)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BenchFileError(
            f"Cannot read {path}: {error.strerror}.", "Check the path and its permissions."
        ) from error
    if len(raw) > MAX_BYTES:
        raise BenchFileError(
            f"{path} is larger than the limit of {MAX_BYTES // 1024} KiB.",
            "Check that it is the right file.",
        )
    return _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    too_deep = BenchFileError(f"{path} is nested too deeply.", "Check that it is the right file.")
    if any(line.count(".") > MAX_DOTS_IN_LINE for line in text.split("\n")):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = _syntax_hint(text, str(error))
        raise BenchFileError(f"{path} is not valid TOML: {error}.", hint) from error


def _decode(raw: bytes, path: Path) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise BenchFileError(
            f"Line {line} of {path} is not UTF-8 text.", "Save the file as UTF-8."
        ) from error
    if "\0" in text:
        raise BenchFileError(f"{path} is not UTF-8 text.", "Save the file as UTF-8.")
    return text


def _syntax_hint(text: str, fault: str) -> str:
    if fault.startswith(("Cannot declare", "Cannot overwrite")):
        return "Each [table] and key may stand only once, so merge this one into the earlier one."
    if any(quote in text for quote in "“”‘’"):
        return 'Replace the curly quotes with straight ones (").'
    if re.search("^```", text, re.MULTILINE):
        return "Remove the ``` lines, which were copied along from a Markdown page."
    if "\xa0" in text:
        return "Replace the non-breaking spaces with plain ones."
    return 'Each line is key = value, with a decimal point in numbers and quotes around "text".'


def validate(model: type[Model], tables: dict[str, Any], origin: str) -> Model:
    """Build `model`, or raise one error that names each wrong key."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one: report only the cause.
        problems = [p for p in error.errors() if p["type"] == "extra_forbidden"] or error.errors()
        lines = dict.fromkeys(_describe(model, p) for p in problems[:MAX_PROBLEMS_SHOWN])
        raise BenchFileError(
            f"In {origin}: {'; '.join(lines)}.",
            "Correct the file; docs/bench-file.md lists every key.",
        ) from error


def _describe(model: type[BaseModel], problem: ErrorDetails) -> str:
    where = problem["loc"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in where).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "extra_forbidden":
        known = _keys_at(model, where[:-1])
        close = difflib.get_close_matches(str(where[-1]).lower(), known, n=1, cutoff=0.5)
        hint = f"did you mean {close[0]}?" if close else f"known here: {', '.join(known)}"
        return f"{key!r} is not a known key ({hint})"
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    reason = reason.replace("Input should", "it should")
    if isinstance(problem["input"], dict):
        return f"{key}: {reason}" if key else reason
    return f"{key} is {problem['input']!r:.60}: {reason}"


def _keys_at(model: type[BaseModel], where: tuple[int | str, ...]) -> list[str]:
    for step in where:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if inner := get_args(annotation):
        return next(filter(None, map(_model_in, inner)), None)
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_model else None
