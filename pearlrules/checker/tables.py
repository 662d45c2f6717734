"""A variable's tables. The engine expands gates and formulas by the same code, so no expansion is taken on trust."""

from collections.abc import Sequence

from pearlrules.checker.formulas import expands_formula, formula_apart
from pearlrules.checker.gates import expands_gate, gate_apart
from pearlrules.checker.tree import require
from pearlrules.model.distribution import Factor, FactorisedState, Table
from pearlrules.model.formula.terms import Formula
from pearlrules.model.gate import Gate
from pearlrules.model.network import Variable, distribution_of


def factors_of(variable: Variable, order: Sequence[int] | None) -> list[Factor]:
    """A chain that takes in the parents in this order, or with none, one table."""
    distribution, parents = distribution_of(variable), tuple(range(len(variable.parents)))
    if isinstance(distribution, Table):
        return [Factor(parents, distribution.array)]
    factors = [Factor(parents, variable.table())] if order is None else distribution.factors(order)
    if isinstance(distribution, Gate):
        holds = expands_gate(distribution, order, factors)
    else:
        holds = isinstance(distribution, Formula) and expands_formula(distribution, order, factors)
    require(holds, f"the tables made for {variable.name} do not say what its {distribution.kind} does")
    return factors


def fallen_apart(variable: Variable, state: int) -> FactorisedState | None:
    """The chance of this state as a weight for each parent, if it is such a product."""
    distribution = distribution_of(variable)
    if isinstance(distribution, Gate):
        return gate_apart(distribution, state)
    return formula_apart(distribution, state) if isinstance(distribution, Formula) else None
