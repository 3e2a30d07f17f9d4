"""Messages name the command line's flags. In the Python API they name its keywords instead."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from tracking.errors import InputError, rewording

P = ParamSpec("P")
T = TypeVar("T")

_CHOICES = "[xc][xycwh]{3,5}n?|given|color|resnet|pixels|none|tuned|cuda|mps|auto|complete|partial|plain|points"
_NUMBER, _QUOTED = r"(?P<number>-?\d+(\.\d+)?)(?![\w/-]|,\S)", r"(?P<quoted>'[^']*')"
_TEXT = rf"(?P<text>({_CHOICES}|with-boxes|first-to-last|\d+x\d+)\b|[\w-]+([=,/][\w-]+)+)"
_START = r"(?<![\w/-])(?<!`inspect )(?<!`score )"  # a quoted command keeps its flags
_FLAG = re.compile(rf"{_START}--(?P<flag>[a-z]+(-[a-z]+)*)(?!\w|[/.-]\w)( ({_NUMBER}|{_QUOTED}|{_TEXT}))?")


def as_keywords(message: str) -> str:
    """Turn `--box-format xyxy` into `box_format="xyxy"`, and `--fps` into `fps=`."""
    return _FLAG.sub(_keyword, message)


def _keyword(found: re.Match[str]) -> str:
    name, text = found["flag"].replace("-", "_"), found["text"]
    if text is None:
        return f"{name}={found['number'] or found['quoted'] or ''}"
    if name == "class_map" and "=" in text:
        return 'class_map={{"{}": "{}"}}'.format(*text.split("=", 1))
    return text if name == "set" else f'{name}="{text}"'


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Reword the errors and warnings about input that are made in the block."""
    outer = rewording.get()
    token = rewording.set(lambda message: outer(reword(message)))
    try:
        yield
    except InputError as error:  # one that was made on another thread, or on a worker
        error.cause, error.path = reword(error.cause), error.path and reword(error.path)
        error.args = error.cause, error.path, error.line
        raise
    finally:
        rewording.reset(token)


def in_keywords(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        with reworded(as_keywords):
            return function(*arguments, **keywords)

    return call
