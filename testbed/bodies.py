"""The shipped populations, for tests and tools that need their bodies one at a time."""

from pathlib import Path

from eitcli.spec.contenders import keys_of_one_body
from eitcli.spec.resolution import resolve
from eitcli.spec.source import Source

EVIDENCE = Path(__file__).parent.parent / "configs/evidence"


def comparison(name, **keys):
    """Return the spec of a shipped comparison, with other values of some top-level `keys`."""
    return Source.read(EVIDENCE / f"{name}.yaml").data | keys


def one_body(name, number):
    """Return the spec that images one body of a shipped comparison, by the default estimator."""
    return keys_of_one_body(comparison(name), number, None)


def hard_target(number):
    """Return a function from x, y to a hard target's labels: 0 water, 1 plastic and 2 metal."""
    source = Source.read(EVIDENCE / "hard-targets.yaml", ["sweep=null"])
    conductivity = resolve(source).population.body(number).conductivity
    return lambda x, y: 1 * (conductivity(x, y) < 1) + 2 * (conductivity(x, y) > 1)
