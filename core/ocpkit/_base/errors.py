"""The exceptions, and helpers that word their messages."""

import difflib
import warnings
from collections.abc import Iterable


class OcpError(Exception):
    """The base of every exception that ocpkit raises on purpose."""


class InputError(OcpError, ValueError):
    """A file, a value or an option is wrong. The message says where, why and what to do."""


class PluginError(OcpError):
    """A plugin breaks its contract, or could not be loaded."""


class PredictorError(InputError):
    """A predictor, baseline or algorithm raised an exception, or proposed something infeasible.

    Args:
        predictor: Its name in the output. It is kept as the attribute `predictor`.
        step: The step, counted from 1, or 0 before the first. It is kept as the attribute `step`.
        cause: What went wrong, in one line.
        role: What the message calls it: "predictor", "baseline" or "algorithm".
    """

    def __init__(self, predictor: str, step: int, cause: str, role: str = "predictor") -> None:
        super().__init__(predictor, step, cause, role)
        self.predictor = predictor
        self.step = step

    def __str__(self) -> str:
        predictor, step, cause, role = self.args
        when = f"step {step}" if step else "before the first step"
        return f'{role} "{predictor}", {when}: {cause}'


class SolverError(OcpError):
    """The offline solver could not be started, or died."""


class OcpWarning(UserWarning):
    """The run goes on, but the user should know something, such as how a file was read."""


def warn(message: str) -> None:
    warnings.warn(message, OcpWarning, stacklevel=3)


def printable(text: str) -> str:
    """Spell out control codes and other invisible characters."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """Show a user's value in a message, on one short line."""
    text = str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{printable(text)}"'


def described(error: BaseException) -> str:
    """Give the cause of a failure in one line, naming the type of a foreign exception."""
    text = " ".join(str(error).split())
    return text if isinstance(error, OcpError) else f"{type(error).__name__}: {text}".rstrip(": ")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Make the error for a name that is not among `known`, with its close matches."""
    choices = sorted(set(known))
    close = difflib.get_close_matches(str(name).lower(), choices, n=3, cutoff=0.6)
    hint = f"did you mean {' or '.join(close)}? " if close else ""
    shown = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    listing = f"{'Choose' if close else 'choose'} from: {shown}" if choices else "there are none"
    return InputError(f"unknown {kind} {quoted(name)}; {hint}{listing}")
