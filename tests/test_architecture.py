import ast
import importlib
import re

import pytest

from processes import ROOT

PLUGINS = sorted(path.name for path in (ROOT / "plugins").glob("ocpkit_*"))
PUBLIC = ["ocpkit", "ocpkit.files", "ocpkit.offline", "ocpkit.testing", *PLUGINS]
MANUAL = "\n".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))


def nodes(folder):
    return [node for path in folder.rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]


def imports(folder):
    """List the dotted names that a package imports, or reads off the module `ocpkit`."""
    names = set()
    for node in nodes(folder):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and ast.unparse(node).startswith("ocpkit."):
            names.add(ast.unparse(node))
    return names


def test_the_core_never_names_a_problem():
    core = ROOT / "core"
    assert not [name for name in imports(core) if name.startswith("ocpkit_")]
    texts = {node.value for node in nodes(core) if isinstance(node, ast.Constant)}
    assert not [
        t for t in texts if isinstance(t, str) and re.search("caching|setcover|facility", t)
    ]


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_built_in_plugin_uses_only_what_a_third_party_can(plugin):
    used = imports(ROOT / "plugins" / plugin)
    assert {name.partition(".")[0] for name in used if name.startswith("ocpkit")} == {
        "ocpkit",
        plugin,
    }
    assert not [name for name in used if name.startswith("ocpkit.") and "._" in name]


@pytest.mark.parametrize("name", PUBLIC)
def test_only_documented_names_are_exposed(name):
    module = importlib.import_module(name)
    if name != "ocpkit.testing":
        assert {n for n in dir(module) if not n.startswith("_")} == set(module.__all__)
    for exposed in module.__all__:
        assert re.search(rf"[`.]{exposed}\b", MANUAL), exposed
        assert getattr(module, exposed).__doc__


@pytest.mark.parametrize("package", ["core/ocpkit", *(f"plugins/{name}" for name in PLUGINS)])
def test_every_package_is_typed(package):
    assert (ROOT / package / "py.typed").exists()
