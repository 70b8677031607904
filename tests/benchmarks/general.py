"""Set cover and facility location: speed beside the first release, scale, and OPT's bounds."""

import contextlib
import itertools
import json
import shlex
import subprocess
import sys
import time

import numpy as np
from measures import DATA, released, report
from speed import peak_gigabytes
from workloads import clients_file, plane, set_cover_file

import ocpkit

_TIMED = """
import json, sys, time, ocpkit
options, times = json.loads(sys.argv[1]), []
for _ in range(int(sys.argv[2])):
    start = time.perf_counter()
    result = ocpkit.run(algorithms="ocp,robust,auto", benchmarks=[], record=False, **options)
    times.append(time.perf_counter() - start)
print(json.dumps([times, result["ocp"].fractional_cost]))
"""


def _timed(options, rounds, env=None):
    command = [sys.executable, "-W", "ignore", "-c", _TIMED, json.dumps(options, default=str)]
    return json.loads(subprocess.check_output([*command, str(rounds)], env=env))


def _regional(scratch, clients):
    roads = DATA / "facility" / "ChicagoRegional_net.tntp"
    listed = clients_file(scratch / f"regional{clients}", clients, 9000)
    return {"input": roads, "clients": listed, "opening_cost": 100}


def engine(scratch):
    then = released(scratch)
    for name, (problem, options) in {
        "rail507": ("setcover", {"input": DATA / "setcover" / "rail507.txt"}),
        "40,000 random rows": ("setcover", {"input": set_cover_file(scratch / "rows", 40_000)}),
        "20,000 clients, 1,000 sites": ("facility", plane(scratch, 20_000, 1000)),
        "ChicagoRegional, 10,000 clients": ("facility", _regional(scratch, 10_000)),
    }.items():
        options["problem"] = problem
        _timed(options, 1)  # Compilation is not timed.
        ((old,), before), ((first, *later), now) = _timed(options, 1, then), _timed(options, 4)
        print(f" {name}: {old:.1f} s at 9cf95e0")
        report("seconds now, in a new process", first)
        report("seconds now, with the libraries loaded", np.median(later))
        report("speed over that, in a new process", old / first)
        report("speed over that, with the libraries loaded", old / np.median(later), least=10)
        report("relative change in ocp's fractional cost", abs(now / before - 1), most=1e-9)


_STEPPED = """
import json, sys, time, numpy as np, ocpkit
algorithm, width, variables = json.loads(sys.argv[1])
rng, times = np.random.default_rng(0), []
costs = rng.uniform(1, 10, variables).tolist()
rows = [rng.choice(variables, width, replace=False).tolist() for _ in range(2000)]
steps = [(dict.fromkeys(row, 1), [{i: 1} for i in row[:3]]) for row in rows]
for _ in range(3):
    cover, start = ocpkit.OnlineCovering(costs, algorithm), time.perf_counter()
    for step in steps:
        cover.step(*step)
    times.append((time.perf_counter() - start) / len(steps))
print(min(times))
"""


def stepping(scratch):
    then = released(scratch)
    for case in itertools.product(("ocp", "auto"), (4, 40), (1000, 100_000)):
        command = [sys.executable, "-c", _STEPPED, json.dumps(case)]
        seconds = [[subprocess.check_output(command, env=e) for e in (None, then)] for _ in "123"]
        now, old = np.array(seconds, dtype=float).min(axis=0)
        what = "{}, rows of {} among {:,}".format(*case)
        report(f"{what}: {now * 1e6:.0f} µs a step; speed over 9cf95e0", old / now, least=1)


def _flags(options):
    return [
        word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value)
    ]


def million(scratch):
    seconds = {}
    for clients in (1000, 100_000, 1_000_000):
        flags = _flags(plane(scratch, clients, 10_000))
        start = time.perf_counter()
        peak = peak_gigabytes("--problem", "facility", "--benchmark", "none", *flags)
        seconds[clients] = time.perf_counter() - start
    report(f"GB for a million clients, which take {seconds[clients]:.0f} s", peak, most=1)
    report("time over that for 100,000", seconds[clients] / seconds[100_000], most=12)


def _gap(name, problem, aim, **options):
    start = time.perf_counter()
    result = ocpkit.run(problem, algorithms=[], baselines=[], benchmarks="opt", **options)
    opt = result.benchmarks["opt"]
    what = f"{name}: {opt.lower:,.0f} to {opt.upper:,.0f}, {time.perf_counter() - start:.0f} s"
    report(what, opt.upper / opt.lower, most=aim)


def bounds(scratch):
    _gap("rail507", "setcover", 1.04, input=DATA / "setcover" / "rail507.txt")
    _gap("40,000 random rows", "setcover", None, input=set_cover_file(scratch / "rows", 40_000))
    cases = {
        "ChicagoRegional, 2,000 clients": _regional(scratch, 2000),
        "50,000 clients, 1,000 sites": plane(scratch, 50_000, 1000),
        "50,000 clients, 10,000 sites": plane(scratch, 50_000, 10_000),
    }
    for line in (DATA / "facility/suite/cases.txt").read_text().splitlines():
        words = shlex.split(line)
        options = {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}
        kept = {k: options[k] for k in ("input", "clients", "opening_cost") if k in options}
        cases[f"{options['input'].strip('./')[:13]} {options.get('opening_cost', '')}"] = kept
    with contextlib.chdir(DATA / "facility" / "suite"):
        for name, options in cases.items():
            _gap(name, "facility", 1.04, predictors="nearest", **options)


SECTIONS = (engine, stepping, million, bounds)
