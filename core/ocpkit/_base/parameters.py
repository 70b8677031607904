"""Parameters: attrs fields, set from keywords or from text such as `noisy:sigma=2`."""

import math
import numbers
import os
import re
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import attrs

from ocpkit._base.errors import InputError, OcpError, PluginError, quoted, unknown

T = TypeVar("T")

YIELDS = "yields"
"""Marks, in its metadata, a built-in parameter whose name a plugin may have used first.

A sweep over that name varies it only if nothing else in the run has the name, as `*.name`.
"""

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_UNPROCESSED = type(attrs.field())


def parameter(
    default: Any = attrs.NOTHING,
    help: str = "",
    *,
    least: float = -math.inf,
    most: float = math.inf,
    choices: tuple[str, ...] = (),
    file: bool = False,
    nested: bool = False,
) -> Any:
    """Declare a parameter of a problem, predictor, baseline or algorithm.

    The class needs `@attrs.define`. A problem's parameters become flags, and the others' are set
    as in `name:key=value`. Such text is converted by the annotation: int, float, bool or str.

    Args:
        default: The value when none is given. Without one the parameter is required.
        help: What `--help` says about a problem's flag.
        least, most: The range of a number, both ends included. It must also be finite.
        choices: The only values that are allowed, apart from None.
        file: Whether the value is a path. A sweep then hashes the file, and sends it to its
            workers. In the library, data in memory may be given in its place.
        nested: Whether the value is another predictor. In text it takes all that follows it,
            so that the inner predictor can have parameters too.

    Returns:
        An attrs field. The class's constructor raises InputError for a value that is out of
        range, or not among the choices.

    Example:
        >>> import attrs, ocpkit
        >>> @attrs.define
        ... class Noisy:
        ...     sigma: float = ocpkit.parameter(1.0, "the size of the noise", least=0)
        >>> Noisy()
        Noisy(sigma=1.0)
        >>> try:
        ...     Noisy(sigma=-2)
        ... except ocpkit.InputError as error:
        ...     print(error)
        sigma must be at least 0, not -2
    """

    def check(_: object, field: "attrs.Attribute[object]", value: object) -> None:
        name = field.name.replace("_", "-")
        if choices and value is not None and value not in choices:
            raise unknown(name, value, choices)
        if isinstance(value, numbers.Real) and not (
            least <= float(value) <= most and math.isfinite(value)
        ):
            limits = [f"at least {least:g}"] * (least > -math.inf)
            limits += [f"at most {most:g}"] * (most < math.inf)
            raise InputError(f"{name} must be {' and '.join(limits) or 'finite'}, not {value}")

    metadata = {"help": help, "choices": choices, "file": file, "nested": nested}
    return attrs.field(default=default, validator=check, metadata=metadata)


def fields(cls: type) -> dict[str, "attrs.Attribute[object]"]:
    """List a class's parameters by keyword."""
    for name, value in vars(cls).items():
        if isinstance(value, _UNPROCESSED):
            raise PluginError(f"{cls.__name__} has the field {name}, and so needs @attrs.define")
    found = attrs.fields(cls) if attrs.has(cls) else ()
    return {field.alias: field for field in found if field.init and field.name[0] != "_"}


def kinds(cls: type, field: "attrs.Attribute[object]") -> tuple[object, ...]:
    """List the types that a field accepts: from its annotation, or else from its default."""
    if field.metadata.get("file"):
        return (Any,)  # In the library, data in memory may stand in for the file.
    hint: object = field.type
    if isinstance(hint, str):
        try:
            hint = typing.get_type_hints(cls)[field.name]
        except (NameError, KeyError, TypeError):
            hint = None
    if hint is None:
        return (type(field.default),) if type(field.default) in _KINDS else (Any,)
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def convert(value: Any, accepted: tuple[Any, ...], name: str) -> Any:
    """Convert text, or a number of another type such as NumPy's, to one of the accepted types."""
    simple = [kind for kind in _KINDS if kind in accepted]
    if not simple or (value is None and type(None) in accepted):
        return value
    for kind in simple:
        try:
            return _as_kind(value, kind)
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
    if set(accepted) - {*simple, type(None)}:
        return value
    raise InputError(
        f"{name} must be {' or '.join(_KINDS[kind] for kind in simple)}, not {quoted(value)}"
    )


def _as_kind(value: Any, kind: type) -> Any:
    if kind is bool:
        return _TRUTH[str(value).strip().lower()]
    if kind is str:
        return os.fspath(value)
    if isinstance(value, bool):
        raise TypeError
    if kind is int and not isinstance(value, str) and value != int(value):
        raise ValueError
    return kind(value)


def build(cls: type[T], values: Mapping[str, object], owner: str) -> T:
    """Make an object from its parameters' values. Errors start with `owner`, unless it is empty."""
    known = fields(cls)
    keywords = {}
    try:
        for key, value in values.items():
            keyword = key.replace("-", "_")
            if keyword not in known:
                raise unknown("parameter", key, known)
            keywords[keyword] = convert(value, kinds(cls, known[keyword]), key.replace("_", "-"))
        for keyword, field in known.items():
            if field.default is attrs.NOTHING and keyword not in keywords:
                raise InputError(f"the parameter {keyword} needs a value, as in {keyword}=...")
        return cls(**keywords)
    except (OcpError, TypeError, ValueError) as error:
        cause = error.args[0] if error.args else error
        raise InputError(f"{owner}: {cause}" if owner else str(cause)) from None


def listed(value: object) -> list[Any]:
    """Turn "a,b", a sequence or a single object into a list. "none" is the empty list."""
    if isinstance(value, str):
        value = value.split(",")
    items = list(value) if isinstance(value, list | tuple) else [value]
    items = [item.strip() if isinstance(item, str) else item for item in items]
    return [item for item in items if not (isinstance(item, str) and item in ("", "none"))]


def split_spec(spec: str) -> tuple[str, list[tuple[str, str]]]:
    """Split `name:key=value:key=value`. A colon that starts no `key=` belongs to the value."""
    name, colon, rest = spec.strip().partition(":")
    pairs = []
    for piece in re.split(r":(?=[A-Za-z_][\w-]*=)", rest) if colon else []:
        key, equals, value = piece.partition("=")
        if not equals:
            raise InputError(f"{quoted(spec)}: write each parameter as {name}:key=value")
        pairs.append((key.strip(), value.strip()))
    return name.strip(), pairs


def join_spec(name: str, pairs: list[tuple[str, str]]) -> str:
    return ":".join([name, *(f"{key}={value}" for key, value in pairs)])


def spec_of(value: object) -> str:
    """Name an object as a user would write it, with the parameters that are not defaults."""
    if isinstance(value, str):
        return value.strip()
    name = getattr(value, "name", None)
    if not isinstance(name, str):
        name = getattr(value, "__name__", type(value).__name__).strip("<>")
    pairs = []
    for keyword, field in fields(type(value)).items():
        setting = getattr(value, field.name)
        if field.metadata.get("nested"):
            pairs.append((keyword, spec_of(setting)))
        elif type(setting) in _KINDS and setting != field.default:
            text = f"{setting:g}" if isinstance(setting, float) else str(setting)
            pairs.append((keyword, text.lower() if isinstance(setting, bool) else text))
    return join_spec(name, pairs)
