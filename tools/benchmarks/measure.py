"""What the benchmarks share: timing a process, drawing findings, and printing a table."""

from __future__ import annotations

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

from pearlrules import Network
from pearlrules.model.walks import parents_first

PEARLRULES = [sys.executable, "-m", "pearlrules"]
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

# A child's peak memory starts from its parent's, so commands are started by a process that holds next to nothing.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - start} {usage.ru_maxrss} {usage.ru_utime + usage.ru_stime}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    cpu_seconds: float


def megabytes(maxrss: float) -> float:
    return maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def run(*command: object, status: int = 0) -> Run:
    with tempfile.NamedTemporaryFile("r") as figures:
        words = [sys.executable, "-S", "-c", _LAUNCHER, figures.name, *map(str, command)]
        # Installed packages have their bytecode compiled, so a checkout is allowed to keep its own.
        done = subprocess.run(words, capture_output=True, text=True, env={**os.environ, "PYTHONDONTWRITEBYTECODE": ""})
        if done.returncode != status:
            raise click.ClickException(f"a measured command failed: {done.stderr[-500:]}")
        seconds, maxrss, cpu_seconds = map(float, figures.read().split())
    return Run(seconds, megabytes(maxrss), done.stdout, cpu_seconds)


def timed(work: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def sample(network: Network, count: int, chance: np.random.Generator) -> dict[str, NDArray[np.intp]]:
    """Draws from the network itself, so that findings taken from them are possible."""
    drawn: dict[str, NDArray[np.intp]] = {}
    for name in parents_first({name: variable.parents for name, variable in network.variables.items()}):
        variable = network.variables[name]
        rows = variable.table()[tuple(drawn[parent] for parent in variable.parents)].cumsum(axis=-1)
        drawn[name] = (rows <= chance.random((count, 1)) * rows[..., -1:]).sum(axis=-1)
    return drawn


def findings_on_leaves(network: Network, count: int, share: float = 0.5) -> list[dict[str, str]]:
    """Each set observes another `share` of the leaves."""
    chance = np.random.default_rng(0)
    inner = {parent for variable in network.variables.values() for parent in variable.parents}
    leaves = [name for name in network.variables if name not in inner]
    drawn = sample(network, count, chance)
    halves = [chance.permutation(leaves)[: max(1, int(len(leaves) * share))].tolist() for _ in range(count)]
    return [{name: network.variables[name].states[drawn[name][n]] for name in half} for n, half in enumerate(halves)]


def as_options(findings: dict[str, str]) -> list[str]:
    return [f"--evidence={name}={state}" for name, state in findings.items()]


def heading(*titles: str) -> None:
    row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(_cell, cells)), "|", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def machine() -> str:
    about = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "pyAgrum"))
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"


def single_questions(network: Network, count: int) -> list[tuple[dict[str, str], list[str] | None]]:
    """Each asks for one belief, given findings on five other variables. All six are chosen afresh."""
    chance = np.random.default_rng(0)
    drawn, questions = sample(network, count, chance), list[tuple[dict[str, str], list[str] | None]]()
    for number in range(count):
        target, *observed = chance.permutation(list(network.variables))[:6].tolist()
        questions.append(({name: network.variables[name].states[drawn[name][number]] for name in observed}, [target]))
    return questions
