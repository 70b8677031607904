"""JSON, with a limit on nesting and no silently repeated keys."""

import json
import re

import numpy as np

from ocpkit._base.errors import quoted

DEEPEST = 100

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')


class BadJson(Exception):
    """The arguments are the cause, and the line within the text if it is known."""


def parse_json(text: str) -> object:
    if text.count("[") + text.count("{") > DEEPEST:
        # Setting the bit 0x20 turns [ and ] into { and }.
        bare = np.frombuffer(_STRING.sub("", text).encode(), dtype=np.uint8) | 0x20
        brackets = bare[(bare == ord("{")) | (bare == ord("}"))]
        if np.cumsum(np.where(brackets == ord("{"), 1, -1)).max(initial=0) > DEEPEST:
            raise BadJson(f"the JSON is nested more than {DEEPEST} deep", None)
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        ended = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it ends early; is the file truncated?" if ended else error.msg.lower()
        raise BadJson(f"invalid JSON at column {error.colno}: {cause}", error.lineno) from None
    except ValueError:
        raise BadJson("a number in the JSON has thousands of digits", None) from None


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise BadJson(f"the key {quoted(key)} appears twice in one object", None)
            seen.add(key)
    return mapping
