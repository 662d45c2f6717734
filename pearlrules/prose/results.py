"""How a result was reached, in a sentence."""

from __future__ import annotations

from collections.abc import Iterable

from pearlrules.inference.runner import Result
from pearlrules.model.names import counted, listing

_METHODS = {"local": "local conditioning", "loopy": "loopy propagation", "gibbs": "Gibbs sampling"}


def following(decisions: Iterable[str], *, held: bool = False) -> str:
    names = list(decisions)
    subject = (
        "decisions {} are not yet made, so they follow" if names[1:] else "decision {} is not yet made, so it follows"
    )
    return (
        f"The {subject.format(listing(names, most=4))} the best policy for these findings{', held throughout' * held}."
        if names
        else ""
    )


def provenance(result: Result) -> str:
    work = counted(result.firings, "firing") + (f" in {counted(result.rounds, 'round')}" if result.rounds else "")
    method = _METHODS.get(result.method, result.method)
    if not result.exact:
        diagnostic = "" if result.r_hat is None else f", R-hat {result.r_hat:.3f}"
        return f"Approximate, by {method}; {'converged' if result.converged else 'NOT converged'}{diagnostic}; {work}."
    if result.cutset:
        return f"Exact, by {method} on {listing(result.cutset, most=4)}; {work}."
    return f"Exact, by {'propagation (no loops)' if method == 'conditioning' else method}; {work}."
