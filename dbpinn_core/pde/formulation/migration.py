"""Bring the formulation in an older model file to today's format. No other code knows the older ones."""

from typing import Any

from dbpinn_core.pde.formulation.storage import Tree

_ADDED_LATER: Tree = {
    "tables": {},
    "stretches": None,
    "layers": None,
    "known": [],
    "decaying": [],
    "ansatz": [],
}
"""The keys that an older file may lack, each with the value that stands for its absence."""
_EXPRESSIONS = ("quantities", "residuals", "singular", "known", "ansatz", "switches")


def migrate_formulation(stored: Tree) -> Tree:
    """Return a stored formulation with every key, and with numbers in the place of its parameters.

    Older files hold expressions with parameters, and list the parameters' values under `constants`.
    """
    tree = _ADDED_LATER | stored
    for parameter, value in tree["constants"]:
        for key in _EXPRESSIONS:
            if key in tree:
                tree[key] = _replaced(tree[key], parameter, value)
    return tree | {"constants": []}


def _replaced(node: Any, old: Any, new: Any) -> Any:
    """Return nested lists and dicts with `new` wherever they held `old`."""
    if node == old:
        return new
    if isinstance(node, list):
        return [_replaced(item, old, new) for item in node]
    if isinstance(node, dict):
        return {key: _replaced(item, old, new) for key, item in node.items()}
    return node
