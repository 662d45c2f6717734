"""Sharing a belief's move among the edits, as `why` shares one among findings: by Shapley values.

Each subset of the edits is a network. Those that differ only in numbers are records of one propagation, in which each
edited table has one more parent, which says whether the edit is made.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.explain.revision.players import Player, bearing_on, both_parents, reordered_decisions
from pearlrules.explain.revision.versions import Versions
from pearlrules.explain.shapley import FEWEST_PAIRS, MAX_EXACT, Orders, Subsets
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import alike
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array, Table
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, Variable
from pearlrules.model.written import Written
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.questions.situation import Situations
from pearlrules.system import progress

# In multiplications: what exact shares may cost, what sampled ones aim at, and the most for either.
_EXACT_WORK, _SAMPLED_WORK, _MAX_WORK = 10**10, 2 * 10**9, 6 * 10**10
_MAX_PAIRS = 100
# About what it costs to plan a network, for each of its variables, and to enter one edit in one record.
_PLANNING, _ENTERING = 500_000, 300
_Named = TypeVar("_Named")


class Target(NamedTuple):
    variable: str
    state: str
    old: float


class Shared(NamedTuple):
    """`error` is the largest standard error, where orders of the edits were sampled."""

    shares: dict[str, float]
    error: float | None = None


class Sharing:
    """For one situation, whose `findings` are given as the old version reads them and as the new one does."""

    def __init__(
        self, versions: Versions, players: Sequence[Player], findings: tuple[Findings, Findings], settings: Settings
    ) -> None:
        self._versions, self._players, self._findings, self._settings = versions, players, findings, settings
        decisions = {*versions.before.decisions, *versions.new.decisions}
        self._has_policies = not decisions <= findings[1].keys()
        # A policy, or the λ behind a belief that is given, has to be found afresh for each set of numbers.
        self._has_records = not (self._has_policies or any(each.belief for each in findings[1].values()))
        self.firings = 0

    def of(self, targets: Sequence[Target]) -> dict[Target, Shared]:
        """Beliefs that the same edits bear on share a game, and so do all that have too many for exact shares.

        One is left out if its shares would be too much work.
        """
        parents, games = both_parents(self._versions), defaultdict[object, dict[Target, list[Player]]](dict)
        for target in targets:
            tables = parents.keys() if self._has_policies else bearing_on(parents, target.variable, self._findings)
            own = [each for each in self._players if not each.names.isdisjoint(tables)]
            games[tuple(own) if len(own) <= MAX_EXACT else None][target] = own
        found: dict[Target, Shared] = {}
        for game in games.values():
            try:
                found |= self._played(list(dict.fromkeys(each for own in game.values() for each in own)), list(game))
            except LimitExceeded:
                continue
        return found

    def _played(self, players: Sequence[Player], targets: Sequence[Target]) -> dict[Target, Shared]:
        design = self._design(players, targets)
        members, worth = design.members(np.arange(design.count)), np.empty((len(targets), design.count))
        apart = [members[at].astype(float) for at, each in enumerate(players) if not self._rides(each)]
        groups = alike(apart, np.arange(design.count))
        for done, group in enumerate(groups, 1):
            with progress.watched_by(None):
                worth[:, group] = self._beliefs(players, members[:, group], targets)
            progress.report("Weighing edits", done, len(groups))
        # Where only some of the edits make the findings impossible, the belief counts as not yet moved.
        worth = np.where(np.isnan(worth), [[each.old] for each in targets], worth)
        found = {}
        for target, values in zip(targets, worth):
            shares = sorted(zip(players, design.shares(values).tolist()), key=lambda each: -abs(each[1]))
            error = float(design.errors(values).max()) if isinstance(design, Orders) else None
            noise = 1e-13 * values.max()
            found[target] = Shared({player.title: share for player, share in shares if abs(share) > noise}, error)
        return found

    def _rides(self, player: Player) -> bool:
        return self._has_records and player.is_numeric

    def _design(self, players: Sequence[Player], targets: Sequence[Target]) -> Subsets | Orders:
        count, apart = len(players), sum(not self._rides(each) for each in players)
        if count <= 1:
            return Subsets(count)
        network, findings, given = self._hybrid(players, np.ones((count, 1), bool))
        reasoner, names = Reasoner(network, self._settings), [each.variable for each in targets]
        planning = _PLANNING * (10 + len(reasoner.plans.relevant(findings, names)))
        work = _ENTERING * len(given) + reasoner.records.work(findings, given, names, 1)
        a_pair = 2 * ((count + 1) * work + apart * planning)
        exact = 2**count * work + 2**apart * planning if count <= MAX_EXACT else np.inf
        if min(exact, FEWEST_PAIRS * a_pair) > _MAX_WORK:
            raise LimitExceeded("too much work")
        if exact <= max(_EXACT_WORK, FEWEST_PAIRS * a_pair):
            return Subsets(count)
        return Orders(count, max(FEWEST_PAIRS, min(_MAX_PAIRS, int(_SAMPLED_WORK // a_pair))), self._settings.seed)

    def _beliefs(self, players: Sequence[Player], members: NDArray[np.bool_], targets: Sequence[Target]) -> Array:
        """Targets × records, for records that differ only in numbers. NaN marks those that are impossible."""
        network, findings, given = self._hybrid(players, members)
        reasoner, names = Reasoner(network, self._settings), [each.variable for each in targets]
        found = np.full((len(targets), members.shape[1]), np.nan)
        if not given:
            try:
                result = Situations(reasoner).beliefs_under(findings, names)
            except (ImpossibleEvidence, InputError):
                return found
            self.firings += result.firings
            found[:] = [[result.beliefs[each.variable].get(each.state, 0.0)] for each in targets]
            return found
        for part in reasoner.records.parts([*given, *names], members.shape[1], MAX_RECORDS):
            answer = reasoner.records.run(
                findings, {name: each[:, part] for name, each in given.items()}, names, len(part)
            )
            self.firings += answer.firings
            for row, (name, state, _) in zip(found, targets):
                belief = dict(zip(network.variables[name].states, answer.beliefs[name])).get(state, 0.0)
                row[part] = np.where(answer.log_evidence > -np.inf, belief, np.nan)
        return found

    def _hybrid(
        self, players: Sequence[Player], members: NDArray[np.bool_]
    ) -> tuple[Network, Findings, dict[str, Array]]:
        """The new network less the edits that are not made, its findings, and each record's choice of numbers."""
        old, new = self._versions.before, self._versions.new
        undone = {
            name for each, made in zip(players, members) if not (self._rides(each) or made[0]) for name in each.names
        }
        variables, given = dict(_mixed(old.variables, new.variables, undone)), {}
        for player, made in zip(players, members):
            for name in sorted(player.names) if self._rides(player) else ():
                switch, variables[name] = _switched(old.variables[name], new.variables[name])
                variables[switch.name], given[switch.name] = switch, np.array([~made, made], float)
        variables = {name: replace(each, _position=at) for at, (name, each) in enumerate(variables.items())}
        has_old_order = not undone.isdisjoint(reordered_decisions(self._versions))
        network = Network(
            new.name,
            variables,
            decisions=(old if has_old_order else new).decisions,
            utilities=_mixed(old.utilities, new.utilities, undone),
        )
        return network, Findings(_mixed(*self._findings, undone).values()), given


def _mixed(old: Mapping[str, _Named], new: Mapping[str, _Named], undone: set[str]) -> dict[str, _Named]:
    kept = {name: each for name, each in new.items() if name not in undone}
    return kept | {name: each for name, each in old.items() if name in undone}


def _switched(old: Variable, new: Variable) -> tuple[Variable, Variable]:
    """A root that says which version holds, and the variable with it as one more parent."""
    switch = Variable(f"\0{new.name}", ("old", "new"), (), Table(np.array([0.5, 0.5])))
    before = old.table().transpose(*map(old.parents.index, new.parents), -1)
    table = Table(np.stack([before, new.table()]))
    return switch, replace(new, parents=(switch.name, *new.parents), _distribution=table, _written=Written())
