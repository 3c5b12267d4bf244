"""Every way to ask takes all of a question's options, from their one definition."""

import dataclasses
import inspect

import pytest

from kcert import GraphSketch
from kcert.certifier.question import Keywords, Question
from kcert.cli import arguments
from kcert.transforms import Certify, CertifyEvery

OPTIONS = {field.name for field in dataclasses.fields(Question)}
RELEASED = {
    "multigraph": False,
    "components": False,
    "ignore_isolated": False,
    "weak_points": False,
    "roots": None,
    "terminals": None,
}


def test_type_checkers_see_every_option():
    assert set(Keywords.__annotations__) == OPTIONS - {"k", "vertex"}


@pytest.mark.parametrize("function", [GraphSketch.certify, Certify.__init__, CertifyEvery.__init__])
def test_signatures_and_help_show_every_option(function):
    parameters = inspect.signature(function).parameters
    assert set(parameters) >= OPTIONS
    assert {name: parameters[name].default for name in RELEASED} == RELEASED
    assert all(f"    {name}: " in function.__doc__ for name in RELEASED)


def test_a_misspelt_keyword_is_refused():
    for ask in (GraphSketch(2).certify, Certify, lambda **more: CertifyEvery(2, 60, **more)):
        with pytest.raises(TypeError, match="'weak_point'"):
            ask(weak_point=True)


@pytest.mark.parametrize("words", ["certify log", "stream in --every 1h -o out"])
def test_the_command_line_has_a_flag_for_every_option(words):
    assert set(arguments.parse(words.split()).options) >= OPTIONS
