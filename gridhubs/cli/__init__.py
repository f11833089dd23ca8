"""The `gridhubs` command. Heavy imports wait until the arguments are known to be sound."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import IO

from gridhubs.cli.arguments import build_parser
from gridhubs.cli.replies import EXIT_CODES
from gridhubs.errors import InputError, InputWarning, NoSolutionError
from gridhubs.files.data import Figures

INTERRUPTED = 130
RESUMING = (
    "rolling",
    "simulate",
    "compare",
    "sweep",
    "igdt",
    "interval",
    "pareto",
    "hybrid",
    "out-of-sample",
    "hosting",
)


@contextlib.contextmanager
def _reserved_output() -> Iterator[IO[str]]:
    """Standard output for the answer alone: whatever a library or solver prints goes to standard error."""
    try:
        descriptor = sys.stdout.fileno()
        spare = sys.stderr.fileno()
    except (OSError, ValueError):  # not a file, as in a notebook
        answer = sys.stdout
        with contextlib.redirect_stdout(sys.stderr):
            yield answer
        return
    sys.stdout.flush()
    with os.fdopen(os.dup(descriptor), "w", encoding=sys.stdout.encoding, errors="replace") as answer:
        os.dup2(spare, descriptor)
        try:
            yield answer
        finally:
            sys.stdout.flush()
            os.dup2(answer.fileno(), descriptor)


def _complain(kind: str, text: str) -> None:
    for line in text.splitlines():
        print(f"{kind}: " + "".join(letter if letter.isprintable() else "?" for letter in line), file=sys.stderr)


def _bad_input(error: InputError) -> Figures:
    _complain("error", str(error))
    return {"status": "bad_input", "errors": [vars(fault) for fault in error.faults]}


def _answer(arguments: argparse.Namespace) -> tuple[int, Figures | None, str | None]:
    """The exit code, the JSON document and the text."""
    try:
        from gridhubs.cli.commands import run_command

        reply = run_command(arguments, lambda text: _complain("warning", text))
        return reply.code, reply.document() if arguments.json else None, None if arguments.json else reply.text()
    except InputError as error:
        return 2, _bad_input(error), None
    except NoSolutionError as error:
        _complain("error", str(error))
        document = error.result.to_dict() if error.result is not None else {}
        return EXIT_CODES[error.status], document | {"status": error.status, "message": str(error)}, None
    except KeyboardInterrupt:
        message = "stopped by Ctrl-C" + (
            "; what was finished is saved, and a rerun resumes"
            if getattr(arguments, "out", None) and arguments.command in RESUMING
            else ""
        )
        _complain("error", message)
        return INTERRUPTED, {"status": "failed", "message": message}, None
    except MemoryError:
        _complain("error", message := "out of memory; use `rolling`, representative days or fewer outcomes")
        return 4, {"status": "failed", "message": message}, None


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    try:
        arguments = build_parser().parse_args(words or ["--help"])
    except InputError as error:
        complaint = _bad_input(error)
        if "--json" in words:
            print(json.dumps(complaint))
        return 2
    with contextlib.suppress(BrokenPipeError), _reserved_output() as output, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the commands print them without Python's trimmings
        code, document, text = _answer(arguments)
        if arguments.json:
            print(json.dumps(document, allow_nan=False), file=output)
        elif text:
            print(text, file=output)
    return code


def run() -> None:
    """The program. Python would wait at its exit for a solver that was told to stop, and has not looked up yet."""
    code, aside = main(), sys.modules.get("gridhubs.solve.backends.aside")
    if aside and aside.is_any_left_running():
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
