"""Each tool as a function from findings to beliefs, run in a capped process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeAlias

import pearlrules
from benchmarks.measure import timed

Beliefs: TypeAlias = dict[str, list[float]]
# The findings, and the variables that are asked about, or None for all.
Question: TypeAlias = tuple[dict[str, str], list[str] | None]
Solver: TypeAlias = Callable[[dict[str, str], list[str] | None], Beliefs]


def ours(network: pearlrules.Network) -> Solver:
    session = pearlrules.Session(network)

    def solve(findings: dict[str, str], targets: list[str] | None) -> Beliefs:
        session.reset()
        for name, state in findings.items():
            session.observe(name, state)
        return {name: list(belief.values()) for name, belief in session.beliefs(*targets or ()).items()}

    return solve


def agrum_model(network: pearlrules.Network) -> Any:
    """Built from the same tables, since pyAgrum reads BIF in single precision."""
    import pyagrum

    model = pyagrum.BayesNet()
    for name, variable in network.variables.items():
        model.add(pyagrum.LabelizedVariable(name, name, list(variable.states)))
    for name, variable in network.variables.items():
        for parent in reversed(variable.parents):
            model.addArc(parent, name)
        model.cpt(name).fillWith(variable.table().ravel().tolist())
    return model


def agrum(algorithm: str, network: pearlrules.Network) -> Solver:
    import pyagrum

    engine = getattr(pyagrum, algorithm)(agrum_model(network))

    def solve(findings: dict[str, str], targets: list[str] | None) -> Beliefs:
        engine.setEvidence({name: network.variables[name].states.index(state) for name, state in findings.items()})
        if targets:
            engine.setTargets(set(targets))
        engine.makeInference()
        return {name: engine.posterior(name).tolist() for name in targets or network.variables}

    return solve


def pgmpy(network: pearlrules.Network) -> Solver:
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork

    model = DiscreteBayesianNetwork()
    model.add_nodes_from(network.variables)
    model.add_edges_from((parent, name) for name, each in network.variables.items() for parent in each.parents)
    for name, variable in network.variables.items():
        table = variable.table()
        *rows, states = table.shape
        model.add_cpds(TabularCPD(name, states, table.reshape(-1, states).T, list(variable.parents), rows))
    engine = VariableElimination(model)

    def solve(findings: dict[str, str], targets: list[str] | None) -> Beliefs:
        given = {name: network.variables[name].states.index(state) for name, state in findings.items()}
        unknown = [name for name in targets or network.variables if name not in given]
        return {name: engine.query([name], given, show_progress=False).values.tolist() for name in unknown}

    return solve


SOLVERS: dict[str, Callable[[pearlrules.Network], Solver]] = {
    "pearlrules": ours,
    "LazyPropagation": partial(agrum, "LazyPropagation"),
    "ShaferShenoyInference": partial(agrum, "ShaferShenoyInference"),
    "pgmpy": pgmpy,
}


def _serve(name: str, path: Path, cap: int, pipe: Connection) -> None:
    warnings.simplefilter("ignore", FutureWarning)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    try:
        solve = SOLVERS[name](pearlrules.load(path))
        pipe.send((0.0, {}))
        while True:
            pipe.send(timed(partial(solve, *pipe.recv())))
    except Exception as error:
        out_of_memory = isinstance(error, MemoryError | pearlrules.LimitExceeded) or "bad_alloc" in str(error)
        pipe.send("out of memory" if out_of_memory else type(error).__name__)


class Contender:
    """Once `failure` is set, it answers nothing more."""

    def __init__(self, name: str, path: Path, cap: int, limit: float) -> None:
        self.name, self.limit = name, limit
        self.times: list[float] = []
        self.failure = ""
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(name, path, cap, theirs), daemon=True)
        self._process.start()
        theirs.close()
        self._reply(limit + 30)

    def ask(self, question: Question) -> Beliefs:
        if self.failure:
            return {}
        self._pipe.send(question)
        seconds, beliefs = self._reply(self.limit)
        self.times.append(seconds)
        return beliefs

    def _reply(self, limit: float) -> tuple[float, Beliefs]:
        try:
            reply = self._pipe.recv() if self._pipe.poll(limit) else f"over {self.limit:g} s"
        except (EOFError, OSError):
            reply = "crashed"
        if isinstance(reply, str):
            self.failure = reply
            self.close()
            return 0.0, {}
        return reply[0], reply[1]

    def close(self) -> None:
        self._process.kill()
        self._process.join()
