"""Imports experta on today's Python, and leaves no mark on the host program.

experta pins frozendict 1.2, which needs `collections.Mapping`, and it calls `logging.basicConfig()` as it loads.
"""

import collections
import collections.abc
import logging

_lent = not hasattr(collections, "Mapping")
if _lent:
    collections.Mapping = collections.abc.Mapping  # type: ignore[attr-defined]
# basicConfig() does nothing while the root logger has a handler.
_placeholder = logging.NullHandler()
logging.root.addHandler(_placeholder)
try:
    from experta.abstract import Matcher, Strategy
    from experta.activation import Activation
    from experta.conditionalelement import TEST
    from experta.engine import KnowledgeEngine
    from experta.fact import Fact, InitialFact
    from experta.factlist import FactList
    from experta.fieldconstraint import W
    from experta.rule import Rule
    from experta.shortcuts import AS, MATCH
finally:
    logging.root.removeHandler(_placeholder)
    if _lent:
        del collections.Mapping  # type: ignore[attr-defined]

# A host that logs at INFO has not asked for a line per firing.
if logging.getLogger("experta.watchers").level == logging.NOTSET:
    logging.getLogger("experta.watchers").setLevel(logging.WARNING)

__all__ = [
    "AS",
    "MATCH",
    "TEST",
    "Activation",
    "Fact",
    "FactList",
    "InitialFact",
    "KnowledgeEngine",
    "Matcher",
    "Rule",
    "Strategy",
    "W",
]
