"""Three small knowledge bases, of groups, of steps and of faults, each with the same model written out flat."""

from typing import NamedTuple


class Kind(NamedTuple):
    """`causes` is one name for all of `every_cause`, and `sign` is seen to be yes.

    By the name that `importance` gives it, `faults` has each fault's variables with their faulty states. `shown` is
    what `show` has to say of the feature, and `lost` what `convert` has to.
    """

    text: str
    flat: str
    causes: str
    every_cause: list[str]
    sign: str
    faults: dict[str, dict[str, list[str]]]
    shown: str
    lost: str


GROUPS = Kind(
    text="""
variables:
  power: {prior: 0.9}
  pump: {copies: [a, b], variables: {broken: {fault: yes, parents: [power], table: [0.1, 0.4]}}}
  dry: {noisy_or: {leak: 0.05, causes: {pump.broken: 0.8}}}
""",
    flat="""
variables:
  power: {prior: 0.9}
  pump.a.broken: {parents: [power], table: [0.1, 0.4]}
  pump.b.broken: {parents: [power], table: [0.1, 0.4]}
  dry: {noisy_or: {leak: 0.05, causes: {pump.a.broken: 0.8, pump.b.broken: 0.8}}}
""",
    causes="pump.broken",
    every_cause=["pump.a.broken", "pump.b.broken"],
    sign="dry",
    faults={name: {name: ["yes"]} for name in ("pump.a.broken", "pump.b.broken")},
    shown="There are 2 of these.",
    lost="the groups and copies were expanded",
)

STEPS = Kind(
    text="""
steps: 2
variables:
  power: {prior: 0.9}
  broken: {fault: yes, parents: [previous(broken), power], table: [0.7, 0.9, 0.1, 0.4], first: {prior: 0.15}}
  dry: {parents: [broken], table: [0.8, 0.05]}
""",
    flat="""
variables:
  power: {prior: 0.9}
  broken@0: {prior: 0.15}
  broken@1: {parents: [broken@0, power], table: [0.7, 0.9, 0.1, 0.4]}
  dry@0: {parents: [broken@0], table: [0.8, 0.05]}
  dry@1: {parents: [broken@1], table: [0.8, 0.05]}
""",
    causes="broken",
    every_cause=["broken@0", "broken@1"],
    sign="dry@1",
    faults={"broken": {"broken@0": ["yes"], "broken@1": ["yes"]}},
    shown="There is one for each step. It depends on broken one step earlier",
    lost="the steps were expanded",
)

FAULTS = Kind(
    text="""
variables:
  power: {prior: 0.9, fault: no}
  valve:
    states: [ok, stuck, leaky]
    fault: [stuck, leaky]
    parents: [power]
    table: [[0.9, 0.04, 0.06], [0.6, 0.3, 0.1]]
  dry: {parents: [valve], table: [0.05, 0.9, 0.5]}
""",
    flat="""
variables:
  power: {prior: 0.9}
  valve: {states: [ok, stuck, leaky], parents: [power], table: [[0.9, 0.04, 0.06], [0.6, 0.3, 0.1]]}
  dry: {parents: [valve], table: [0.05, 0.9, 0.5]}
""",
    causes="valve",
    every_cause=["valve"],
    sign="dry",
    faults={"power": {"power": ["no"]}, "valve": {"valve": ["stuck", "leaky"]}},
    shown="It is at fault when it is stuck or leaky.",
    lost="the marks of faults were left out",
)

KINDS = {"groups": GROUPS, "steps": STEPS, "faults": FAULTS}
