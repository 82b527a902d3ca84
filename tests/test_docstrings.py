"""Public functions, and the classes that users build, are documented as in NumPy."""

import inspect
import re

import pytest

import pfsos_lib as pf
from pfsos_lib import course, validation

PUBLIC = {
    f"{module.__name__}.{name}": public
    for module in (pf, pf.paper, course, validation)
    for name in module.__all__
    if inspect.isfunction(public := getattr(module, name)) or hasattr(public, "__post_init__")
}


def section(public, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(public), re.M | re.S
    )
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described_and_no_other(name):
    lines = re.findall(r"^(\S.*?) :", section(PUBLIC[name], "Parameters"), re.M)
    described = {argument.strip("* ") for line in lines for argument in line.split(",")}
    assert described == set(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_a_function_says_what_it_returns(name):
    public = PUBLIC[name]
    assert ">>>" in section(public, "Examples")
    if inspect.isfunction(public) and inspect.signature(public).return_annotation is not None:
        assert section(public, "Returns")
