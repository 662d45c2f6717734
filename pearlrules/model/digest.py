"""A fingerprint of what a network says. Saved traces hold one, so the recipe must never change."""

from __future__ import annotations

import hashlib
import json

from pearlrules.model.network import Network, distribution_of


def digest(network: Network) -> str:
    """Covers names, states, parents and numbers, in order; not descriptions, costs or scenarios."""
    state = hashlib.sha256()
    for variable in network.variables.values():
        form, arrays = distribution_of(variable).digest()
        state.update(json.dumps([variable.name, variable.states, variable.parents, form]).encode())
        for array in arrays:
            state.update((array + 0.0).astype("<f8").tobytes())
    return f"sha256:{state.hexdigest()}"
