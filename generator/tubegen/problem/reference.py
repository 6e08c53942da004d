"""A set-point, from vectors or from tables of names."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tubegen._arrays import Array
from tubegen.errors import SpecError
from tubegen.problem.sections import Plant, Reference
from tubegen.readers.messages import about, quoted
from tubegen.readers.values import Names, as_named_vector, as_vector, to_table


def optional_vector(folder: Path, key: str, value: Any, names: Names) -> Array | None:
    """A spec's vector. A file's variable is looked for under the last part of `key`."""
    with about(key):
        return None if value is None else as_vector(to_table(value, folder, key.rpartition(".")[2]), names)


def read_reference(
    x: Any, u: Any, y: Any, plant: Plant, subject: str, vector: Callable[[str, Any, Names], Array | None]
) -> Reference:
    """`subject` is what messages call x, u and y, with {} for the letter. `vector` reads whatever is not a table."""

    kinds = {"x": ("state", plant.states), "u": ("input", plant.inputs), "y": ("output", plant.outputs)}

    def part(letter: str, value: Any) -> tuple[Array | None, Names | None]:
        kind, names = kinds[letter]
        if not isinstance(value, Mapping):
            return None if value is None else vector(subject.format(letter), value, names), None
        with about(subject.format(letter)):
            for home, (other, others) in kinds.items():
                for name in (name for name in value if name in others and name not in names):
                    article = "a" if other == "state" else "an"
                    raise SpecError(f"{quoted(name)} is {article} {other}, so it belongs in {home}.")
            return as_named_vector(value, names, kind), names

    (x, states), (u, inputs), (y, outputs) = part("x", x), part("u", u), part("y", y)
    return Reference(x, u, y, states, inputs, outputs)


def reference_keys(reference: Reference) -> dict[str, Any]:
    """Each part in the form that it was given in."""
    parts = zip(
        "xuy",
        (reference.x, reference.u, reference.y),
        (reference._states, reference._inputs, reference._outputs),
        strict=True,
    )
    return {
        key: values if names is None else as_table(names, values) for key, values, names in parts if values is not None
    }


def as_table(names: Names, values: Array) -> dict[str, float]:
    """Without the entries that are NaN."""
    return {name: float(value) for name, value in zip(names, values, strict=True) if not np.isnan(value)}
