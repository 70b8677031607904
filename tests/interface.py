"""Reads the public interface of a checkout from its source, without importing any of it.

Everything goes by the name that users write, such as `ocpkit.Result`, wherever it is defined.
"""

import functools
from typing import NamedTuple

import griffe
from griffe import ParameterKind as Kind

ATTRS_DECORATORS = {"attrs.define", "attrs.frozen", "attrs.mutable"}
ATTRS_FIELDS = {"field", "parameter"}


class Parameter(NamedTuple):
    name: str
    kind: Kind
    default: str | None
    """The default as source text, or None if there is none."""


@functools.cache
def exported(root):
    """Map each name in the `__all__` of a public module to its definition."""
    folders = [root / "core", root / "plugins"]
    loader = griffe.GriffeLoader(search_paths=folders, allow_inspection=False)
    packages = sorted(path.parent.name for own in folders for path in own.glob("*/__init__.py"))
    modules, found = [loader.load(name) for name in packages], {}
    while modules:
        module = modules.pop(0)
        found[module.path] = module
        for name in map(str, module.exports or ()):
            found[f"{module.path}.{name}"] = definition(module[name])
        modules += [
            own
            for name, own in module.members.items()
            if not own.is_alias and own.is_module and not name.startswith("_")
        ]
    return found


def definition(member):
    """Follow imports to what they name."""
    return member.final_target if member.is_alias else member


def lineage(cls):
    """List a class and those of its ancestors that are defined in the checkout, nearest first."""
    return [cls, *cls.mro()]


def members(cls):
    """Map the public members of a class, inherited and special ones too, to their definitions."""
    found = {}
    for owner in reversed(lineage(cls)):
        for name, member in owner.members.items():
            if not member.is_alias and (not name.startswith("_") or name.endswith("__")):
                found[name] = member
    return found


def referent(expression, scope):
    """Give the variable of the checkout that a name stands for, or None."""
    if not isinstance(expression, griffe.ExprName | griffe.ExprAttribute):
        return None
    try:
        found = definition(scope.modules_collection[expression.canonical_path])
    except (KeyError, griffe.AliasResolutionError):
        return None
    return found if found.is_attribute and found is not scope else None


def spelt_out(expression, scope):
    """Give an expression as text, with the value in place of a constant's or an alias's name."""
    while variable := referent(expression, scope):
        expression, scope = variable.value, variable
    return None if expression is None else str(expression)


def parameters(thing):
    """List what a caller passes to a function, a method or a class."""
    if thing.is_class:
        return _constructor(thing)
    is_bound = thing.parent.is_class and "staticmethod" not in thing.labels
    return [
        Parameter(own.name, own.kind, spelt_out(own.default, thing))
        for own in list(thing.parameters)[is_bound:]
    ]


def _constructor(cls):
    for owner in lineage(cls):
        if "__init__" in owner.members:
            return parameters(owner["__init__"])
        if _record_options(owner) is not None:
            fields = {own.name: own for base in reversed(lineage(owner)) for own in _fields(base)}
            return sorted(fields.values(), key=lambda own: own.kind is Kind.keyword_only)
    return []


def _record_options(cls):
    """Give the options of an attrs class, none for a named tuple, and None for any other class."""
    for decorator in cls.decorators:
        if decorator.callable_path in ATTRS_DECORATORS:
            return _keywords(decorator.value)
    return {} if "NamedTuple" in map(str, cls.bases) else None


def _keywords(call):
    arguments = call.arguments if isinstance(call, griffe.ExprCall) else ()
    return {own.name: own.value for own in arguments if isinstance(own, griffe.ExprKeyword)}


def _fields(cls):
    """Yield the constructor's parameters that this class's own fields make."""
    options = _record_options(cls)
    for field in cls.members.values() if options is not None else ():
        if field.is_alias or "instance-attribute" not in field.labels or not field.annotation:
            continue
        default, own = field.value, {}
        if isinstance(default, griffe.ExprCall) and default.canonical_name in ATTRS_FIELDS:
            own = _keywords(default)
            plain = [
                given for given in default.arguments if not isinstance(given, griffe.ExprKeyword)
            ]
            default = plain[0] if plain else own.get("default")
            if "factory" in own:
                default = f"{own['factory']}()"
        if own.get("init") != "False":
            by_keyword = own.get("kw_only", options.get("kw_only")) == "True"
            kind = Kind.keyword_only if by_keyword else Kind.positional_or_keyword
            yield Parameter(field.name, kind, spelt_out(default, field))
