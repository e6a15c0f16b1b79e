"""`help()` is enough: each public function tells its parameters, and its example holds."""

import doctest
import inspect
import re

import pytest

import geos3proc
from geos3proc.api.common import ProcessingOptions
from tests.api.test_arguments import FUNCTIONS


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_every_parameter_and_a_true_example(name, command):
    function = getattr(geos3proc, name)
    text = inspect.getdoc(function)
    entries = re.findall(r"(?m)^\**([\w, ]+) : ", text)
    wanted = set(inspect.signature(function).parameters)
    if name == "run":  # The others refer to it for these.
        wanted = wanted - {"choices"} | set(ProcessingOptions.__annotations__)
    assert {one for entry in entries for one in entry.split(", ")} == wanted
    assert "Returns\n-------" in text or name == "write"

    example = doctest.DocTestParser().get_doctest(text, {"geos3proc": geos3proc}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
