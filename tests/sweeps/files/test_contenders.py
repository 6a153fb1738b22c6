"""How a contender is read."""

import pytest

from dbpinn import InputError
from sweeps.files.contenders import Contender


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("gw", {"method": "gw"}),
        ("gw+optimizer=muon + lr=1e+3", {"method": "gw", "optimizer": "muon", "lr": 1000.0}),
        ("l2e+optimizer=muon", {"method": "l2e", "optimizer": "muon"}),
        ("network=v1.5e+lr=.5E+1+Width=3", {"network": "v1.5e", "lr": 5.0, "width": 3}),
        ("2e+depth=2", {"method": "2e", "depth": 2}),
        ("depth=2+l2e+network=3d", {"depth": 2, "method": "l2e", "network": "3d"}),
        ("curriculum=Re:1e+2/4e+2+gw", {"curriculum": "Re:1e+2/4e+2", "method": "gw"}),
        ("lab+solver.compiler='g++'", {"method": "lab", "solver.compiler": "g++"}),
        ("stages=[{optimizer: adam, steps: 2}]", {"stages": [{"optimizer": "adam", "steps": 2}]}),
    ],
)
def test_a_plus_joins_settings_unless_it_is_in_a_number_or_in_quotes(text, settings):
    contender = Contender.parse(text)
    assert contender.settings == settings
    assert str(contender) == text


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("gw+lr=1e-2+width=3", "width=3 + lr=0.01 + method=gw"),
        ("network=kan+periodic_inputs=true", {"network": "kan", "periodic_inputs": True}),
        ("solver=lab", "lab"),
    ],
)
def test_two_spellings_are_one_contender(one, other):
    assert len({Contender.parse(one), Contender.parse(other)}) == 1


def test_other_values_make_another_contender():
    assert Contender.parse("gw+width=3") != Contender.parse("gw+width=4")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cannot be read"),
        ("gw+", "on each side of a"),
        ("gw+width=", "write KEY=VALUE"),
        ("gw+db", "is given twice"),
        ("network=kan+problem=wave", "changes `problem`, which all must share. For another loss"),
        ("parameters.Re=3", "which all must share. Give it with --set"),
    ],
)
def test_a_bad_contender_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Contender.parse(text)


@pytest.mark.parametrize("value", ["g++", "a+b", "it's+", "Re:1e+2/4e+2"])
@pytest.mark.parametrize("key", ["network.kind", "init_from"])
def test_the_text_of_a_value_with_a_plus_can_be_read_again(key, value):
    contender = Contender.parse({"method": "gw", key: value}).without({"method"})
    assert Contender.parse(str(contender)).settings == {key: value}
