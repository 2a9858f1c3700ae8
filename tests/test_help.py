"""help() of every public name: its parameters, its result, and an example that runs as shown."""

import dataclasses
import doctest
import inspect
import re

import pytest
from gnuradio import qlnum

COLUMNS = 80
each_name = pytest.mark.parametrize("name", qlnum.__all__)


def section(public, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[ \w]*\n---|\Z)", inspect.getdoc(public), re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def described(public, title):
    """The names in a section, as in `start_s, duration_s : float`."""
    entries = re.findall(r"^(\S[^:\n]*)", section(public, title), re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@each_name
def test_every_parameter_and_field_is_described(name):
    public = getattr(qlnum, name)
    if dataclasses.is_dataclass(public) or hasattr(public, "_fields"):
        assert set(inspect.signature(public).parameters) <= described(public, "Attributes")
    elif public is not qlnum.InputError:
        assert set(inspect.signature(public).parameters) == described(public, "Parameters")
    assert inspect.isclass(public) or section(public, "Returns")
    assert "{options}" not in public.__doc__


@each_name
def test_the_example_runs_as_shown(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(qlnum, name), name, globs={}):
        runner.run(example)
    assert ">>>" in section(getattr(qlnum, name), "Examples")
    assert runner.tries and not runner.failures


def docstrings(public):
    """Ours, each with the columns by which help() indents it."""
    yield inspect.getdoc(public), 4
    for name, member in inspect.getmembers(public) if inspect.isclass(public) else ():
        code = member.fget if isinstance(member, property) else member
        is_ours = inspect.isroutine(code) and str(getattr(code, "__module__", "")).startswith(qlnum.__name__)
        if is_ours and code.__doc__ and not name.startswith("_"):
            yield inspect.cleandoc(code.__doc__), 8


@each_name
def test_help_fits_the_terminal(name):
    public = getattr(qlnum, name)
    lines = [" " * indent + line for text, indent in docstrings(public) for line in text.splitlines()]
    assert [line for line in lines if len(line) > COLUMNS] == []
    assert public is qlnum.InputError or "_typing" not in str(inspect.signature(public))
