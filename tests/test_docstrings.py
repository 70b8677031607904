"""Public docstrings are complete, and every example in the source runs."""

import ast
import doctest
import re

import pytest

from interface import exported, lineage, members, parameters
from processes import ROOT

MAIN = [
    "ocpkit.OnlineCovering",
    "ocpkit.Predictor",
    "ocpkit.Problem",
    "ocpkit.Result",
    "ocpkit.Row",
    "ocpkit.TrustRule",
    "ocpkit.files.Source",
    "ocpkit.parameter",
    "ocpkit.run",
    "ocpkit.sweep",
    "ocpkit.testing.check_predictor",
    "ocpkit_caching.AdaptiveCache",
    "ocpkit_caching.cached",
    "ocpkit_facility.Planner",
    "ocpkit_setcover.Planner",
]
"""The names that a user meets first. Each has an example."""


def examples():
    """Find them in the source: doctest's own finder misses compiled functions and constants."""
    for path in sorted([*(ROOT / "core").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]):
        source, name = path.read_text(), path.relative_to(ROOT).as_posix()
        for node in ast.walk(ast.parse(source)) if ">>>" in source else ():
            if isinstance(node, ast.Constant) and ">>>" in str(node.value):
                yield pytest.param(node.value, name, node.lineno, id=f"{name}:{node.lineno}")


@pytest.mark.parametrize(("text", "path", "line"), list(examples()))
def test_an_example_runs_as_pasted_and_prints_what_is_shown(
    text, path, line, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, path, path, line - 1)
    flags, report = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    failed, attempted = runner.run(test, out=report.append)
    assert attempted
    if failed:
        pytest.fail("".join(report), pytrace=False)


def docstring(thing):
    return thing.docstring.value if thing and thing.docstring else ""


def method_docstring(method, cls):
    """An override that has none takes the docstring of what it overrides, as `help` shows it."""
    overridden = (owner.members.get(method.name) for owner in lineage(cls))
    return next(filter(None, map(docstring, overridden)), "")


def constructor_docstring(cls):
    """Join what the class, its ancestors, their `__init__` and their fields say."""
    texts = []
    for owner in lineage(cls):
        texts += [docstring(owner), docstring(owner.members.get("__init__"))]
    fields = [own for own in members(cls).values() if own.is_attribute and docstring(own)]
    return "\n".join([*texts, *(f"{own.name}: {docstring(own)}" for own in fields)])


def unexplained(signature, text):
    """List the parameters that are neither in `backticks` nor the head of an entry, `a, b: ...`.

    A bare word does not count, since `row` or `path` turns up in many a sentence by chance.
    """
    marked = re.findall(r"`\**(\w+)`|^ *((?:\**\w+, )*\**\w+):", text, re.M)
    named = set(re.findall(r"\w+", " ".join(map("".join, marked))))
    return [own.name for own in signature if own.name not in named and own.name[0] != "_"]


def place(thing):
    line = f":{thing.lineno}" if thing.lineno else ""
    return f"{thing.filepath.relative_to(ROOT).as_posix()}{line} {thing.name}"


def refuse(what, faults):
    if faults:
        pytest.fail("\n".join([f"{what}:", *sorted(set(faults))]), pytrace=False)


def test_every_exported_name_has_a_docstring_of_ours():
    refuse("no docstring", [place(own) for own in exported(ROOT).values() if not docstring(own)])


def test_every_parameter_is_explained():
    texts = []
    for thing in exported(ROOT).values():
        if thing.is_function:
            texts.append((thing, docstring(thing)))
        elif thing.is_class:
            texts.append((thing, constructor_docstring(thing)))
            for name, own in members(thing).items():
                if own.is_function and not name.startswith("_"):
                    texts.append((own, method_docstring(own, thing)))
    missing = [(own, unexplained(parameters(own), text)) for own, text in texts]
    refuse(
        'parameters with no entry under "Args:" or "Attributes:", and not in `backticks`',
        [f"{place(own)}: {', '.join(names)}" for own, names in missing if names],
    )


def test_the_main_names_have_an_example():
    main = [exported(ROOT)[name] for name in MAIN]
    refuse("no example", [place(own) for own in main if ">>>" not in docstring(own)])
