"""The errors and warnings that users see."""

import difflib
from collections.abc import Callable, Iterable
from contextvars import ContextVar

rewording: ContextVar[Callable[[str], str]] = ContextVar("rewording", default=str)
"""Applied to each message as it is made. The Python API names its keywords where a message has a flag."""


class InputError(ValueError):
    """A file, table or argument cannot be used. The message names it, the line if there is one, and the cause."""

    def __init__(self, cause: str, path: str | None = None, line: int | None = None) -> None:
        cause, path = rewording.get()(cause), without_query(path) if isinstance(path, str) else path
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class NotFiniteError(InputError):
    """NaN or infinity went into or came out of a network. Going on would give wrong tracks in silence."""


class InputWarning(UserWarning):
    """The input was used, but something in it was dropped, assumed or looks wrong."""

    def __init__(self, message: str = "") -> None:
        super().__init__(rewording.get()(message))


def without_query(url: str) -> str:
    """An HTTP URL without its query, which may be a signature. In any other path, `?` is part of a name."""
    return url.partition("?")[0] if url.startswith(("http://", "https://")) else url


def unknown_name(kind: str, name: str, known: Iterable[str], path: str | None = None) -> InputError:
    """An error for a mistyped name, which suggests the nearest right one."""
    choices = sorted(known)
    hint = suggestion(name, choices)
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices) or 'nothing'}.", path)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to append, or nothing."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
