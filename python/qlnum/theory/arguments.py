"""The arguments that several public functions share: checked, passed on and described in one place."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Result = TypeVar("Result")

_PAPER_EXAMPLE = """\
>>> from gnuradio import qlnum
>>> true = qlnum.paper_scene(128)
>>> errors = {"amplitude": 0.25, "frequency": 0.02, "phase": 0.1}
>>> measured = qlnum.with_errors(true, 128, **errors)"""


def takes(kind: Any, **implied: Callable[[dict], Any]) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Let a function whose first argument is a `kind` take the arguments of `kind.checked` in its place.

    They go into its signature, and into its docstring at the line `{parameters}`. Those in `implied` are left out, and
    worked out from the rest. The line `{paper example}` becomes the start of an example on the paper's scene.
    """
    shared = [each for each in inspect.signature(kind.checked).parameters.values() if each.name not in implied]
    described = inspect.cleandoc(kind.checked.__doc__ or "").partition("\n\n")[2]  # python -OO drops docstrings
    for name in implied:
        described = re.sub(rf"\n{name} : .*(\n .*)*", "", described)

    def publish(function: Callable[..., Result]) -> Callable[..., Result]:
        _, *own = inspect.signature(function).parameters.values()
        parameters = sorted(shared + own, key=lambda each: (each.kind, each.default is not each.empty))
        signature = inspect.signature(function).replace(parameters=parameters)

        @wraps(function)
        def public(*args: Any, **keywords: Any) -> Result:
            if args and isinstance(args[0], kind):
                return function(*args, **keywords)
            rest = signature.bind(*args, **keywords).arguments
            given = {each.name: rest.pop(each.name, each.default) for each in shared}
            return function(kind.checked(**given, **{name: find(given) for name, find in implied.items()}), **rest)

        text = inspect.cleandoc(function.__doc__ or "").replace("{paper example}", _PAPER_EXAMPLE)
        public.__doc__ = text.replace("{parameters}", described)
        public.__signature__ = signature  # type: ignore[attr-defined]
        return public

    return publish
