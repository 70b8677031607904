"""`ocp-run --list`."""

import inspect
from typing import Any

import attrs

from ocpkit._algorithms.mixers import ALGORITHMS
from ocpkit._cli.flags import flag
from ocpkit._errors import printable
from ocpkit._parameters import fields
from ocpkit._registry import Offer, Registry
from ocpkit._result import plain


def catalogue(registry: Registry, only: type | None) -> dict[str, Any]:
    problems = [
        {
            **_described(offer),
            "predictors": [_described(o) for o in registry.of("predictor", offer.cls.name)],
            "baselines": [_described(o) for o in registry.of("baseline", offer.cls.name)],
        }
        for offer in registry.of("problem")
        if only in (None, offer.cls)
    ]
    algorithms = [{"name": name, "summary": a.summary} for name, a in ALGORITHMS.items()]
    return {"problems": problems, "algorithms": algorithms}


def _described(offer: Offer) -> dict[str, Any]:
    parameters = {}
    for keyword, field in fields(offer.cls).items():
        required = field.default is attrs.NOTHING
        simple = isinstance(field.default, str | int | float)
        parameters[keyword] = "..." if required else plain(field.default) if simple else None
    return {
        "name": offer.cls.name,
        "package": offer.package,
        "summary": inspect.cleandoc(offer.cls.__doc__ or "").partition("\n")[0],
        "parameters": parameters,
        "oracle": getattr(offer.cls, "oracle", False) is True,
        "ratio": getattr(offer.cls, "ratio", None),
    }


def as_listing(catalogue: dict[str, Any]) -> str:
    lines = []
    for problem in catalogue["problems"]:
        lines.append(f"{problem['name']} [{problem['package']}]: {problem['summary']}")
        if problem["parameters"]:
            lines.append(f"  flags: {' '.join(map(flag, problem['parameters']))}")
        for kind in ("predictors", "baselines"):
            lines += [f"  {kind}:"] * bool(problem[kind])
            for item in problem[kind]:
                pairs = item["parameters"].items()
                spec = item["name"] + "".join(f":{k}={'' if v is None else v}" for k, v in pairs)
                tags = "(oracle) " * item["oracle"] + f"[{item['package']}]"
                lines.append(f"    {spec:<30} {item['summary']} {tags}")
                if item["ratio"]:
                    lines.append(f"    {'':<30} Ratio: {item['ratio']}")
        lines.append("")
    lines.append("algorithms [ocpkit], for every problem:")
    lines += [f"    {item['name']:<30} {item['summary']}" for item in catalogue["algorithms"]]
    return "\n".join(map(printable, lines))
