"""A session's methods take a name for several copies, as the command line does."""

import pytest

import pearlrules

SITE = {"broken": {"prior": 0.2, "each_step": "yes"}, "alarm": {"parents": ["broken"], "table": [0.9, 0.1]}}
SITES = {"steps": 2, "variables": {"site": {"copies": ["north", "south"], "variables": SITE}}}
ALARMS = [f"site.{site}.alarm@{step}" for site in ("north", "south") for step in range(2)]


@pytest.mark.parametrize(
    ("method", "value"),
    [
        ("observe", "no"),
        ("rule_out", "yes"),
        ("likelihood", [3, 1]),
        ("set_belief", {"yes": 0.3, "no": 0.7}),
        ("do", "yes"),
        ("do", [0.3, 0.7]),
    ],
)
def test_one_call_is_one_for_each_copy(method, value):
    together, apart = (pearlrules.Session(pearlrules.from_data(SITES)) for _ in range(2))
    getattr(together, method)("site.alarm", value)
    for name in ALARMS:
        getattr(apart, method)(name, value)
    assert together.findings() == apart.findings()
    together.retract("site.alarm@0")
    assert list(together.findings()) == ALARMS[1::2]
    with pytest.raises(pearlrules.InputError, match="is a group of different variables"):
        getattr(together, method)("site.north", value)


def test_had_names_several_copies():
    session = pearlrules.Session(pearlrules.from_data(SITES))
    session.observe("site.alarm", "yes")
    each = {"site.north.broken@1": "no", "site.south.broken@1": "no"}
    assert session.query(had={"site.broken@1": "no"}).beliefs == session.query(had=each).beliefs
