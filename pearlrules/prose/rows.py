"""Rows and numbers, named as their author wrote them."""

from __future__ import annotations

from pearlrules.model.written import Given
from pearlrules.prose.figures import probability


def conditions(given: Given) -> str:
    spelt = {name: each if isinstance(each, str) else "|".join(each) for name, each in given.items()}
    return ", ".join(f"{name}{' ' if each.startswith(('<', '>')) else '='}{each}" for name, each in spelt.items())


def named(variable: str, state: str | None, given: Given, kind: str) -> str:
    outcome = variable if state is None else f"{variable}={state}"
    return {
        "constant": f"the constant {variable}",
        "prior": f"P({outcome})",
        "row": f"P({outcome} | {conditions(given) or 'otherwise'})",
        "strength": f"the strength of {conditions(given)} on {outcome}",
        "leak": f"the leak of {outcome}",
    }[kind]


def figure(value: float) -> str:
    return probability(value) if 0.99 < value < 1 and len(repr(value)) > 6 else f"{value:.4g}"
