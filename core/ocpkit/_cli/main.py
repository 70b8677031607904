"""`ocp-run`."""

import argparse
import json
import os
import sys
import traceback
from collections.abc import Sequence

from ocpkit._cli import flags, interrupt, listing, stderr
from ocpkit._cli.outputs import Outputs
from ocpkit._errors import InputError, OcpError, PredictorError, described
from ocpkit._registry import discover
from ocpkit._request import Request
from ocpkit._run import execute
from ocpkit.files import Source


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status: 0 done, 2 bad usage or input, 1 anything else."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with interrupt.watched(), stderr.messages():
            return _command(arguments)
    except BrokenPipeError:
        # Python would flush standard output again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if "--traceback" in arguments:
            traceback.print_exc()
        stderr.say(f"error: {_explained(error)}")
        cause = error.__cause__ if isinstance(error, PredictorError) else None
        return 2 if isinstance(cause or error, InputError) else 1


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; try --limit, or --benchmark none"
    if isinstance(error, OcpError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{described(error)} (in {frame.filename}, line {frame.lineno}; see --traceback)"


def _command(arguments: Sequence[str]) -> int:
    early = flags.first_look(arguments)
    registry = discover(map(Source, early.plugin))
    problem = None if early.problem is None else registry.get("problem", early.problem).cls
    parsed = flags.parse(arguments, registry, problem)
    outputs = Outputs.of(parsed)
    if parsed.list:
        found = listing.catalogue(registry, problem)
        as_json = outputs.format == "json"
        outputs.emit(json.dumps(found, indent=2) if as_json else listing.as_listing(found))
        return 0
    if problem is None:
        names = ", ".join(offer.cls.name for offer in registry.of("problem"))
        raise InputError(f"choose a problem with --problem: {names}; see --help")
    request = _request(parsed)
    outputs.check(request)
    with stderr.progress_bar() as progress:
        result = execute(request, outputs.record, progress)
    outputs.write(result)
    return 0


def _request(parsed: argparse.Namespace) -> Request:
    names = {
        f"{kind}s": ",".join(given) if (given := getattr(parsed, kind)) else None
        for kind in ("predictor", "baseline", "algorithm", "benchmark")
    }
    options = {
        key.removeprefix(flags.OPTION): value
        for key, value in vars(parsed).items()
        if key.startswith(flags.OPTION)
    }
    inputs = parsed.input or [None]
    return Request(
        problem=parsed.problem, inputs=inputs, plugins=parsed.plugin, options=options, **names
    )
