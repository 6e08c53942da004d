"""How large an input may be. docs/spec.md states the same figures."""

from math import prod

from tubegen.errors import SpecError

MEGABYTE = 2**20
MAX_SPEC_BYTES = 16 * MEGABYTE
MAX_TEXT_BYTES = 64 * MEGABYTE
MAX_BINARY_BYTES = 256 * MEGABYTE  # also for a variable once it is decompressed
MAX_ENTRIES = 2_000_000
MAX_LINES = 200_000
MAX_NESTING = 16

MAX_STATES = 500
MAX_INPUTS = 500
MAX_OUTPUTS = 500
MAX_SENSORS = 60
MAX_ESTIMATED = 60  # states and loads, where there is an estimator
MAX_DELAY = 1000
MAX_GENERATORS = 2000
MAX_ROWS = 2000
MAX_HORIZON = 5000
MAX_RESPONSE_ENTRIES = 100_000_000  # horizon * states * (states + inputs), which the design holds in memory
MAX_MARGIN_ENTRIES = 500_000_000  # horizon * signals * max(states, generators), which the margins are sums over
MAX_POLYTOPE_ENTRIES = 30_000
MAX_STEPS = 1_000_000
MAX_ITERATIONS = 1_000_000
MAX_ACTIVE_LIMITS = 2000
MAX_MAGNITUDE = 1e30
MAX_PREFIX_LENGTH = 40
MAX_LABEL_LENGTH = 200


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise SpecError(f"{count:,} {what} are more than the limit of {limit:,}.")


def check_margins(horizon: int, states: int, inputs: int, rows: int, generators: int) -> None:
    longest = MAX_MARGIN_ENTRIES // ((states + inputs + rows) * max(states, generators))
    if horizon > longest:
        raise SpecError(
            f"controller.horizon: with {states} states, {inputs} inputs, {rows} rows of Ax and Au and {generators} "
            f"generators of W the limit is {longest}."
        )


def check_words(text: str) -> None:
    """For numbers in text, before time is spent on reading them."""
    if text.count(",") > MAX_ENTRIES or len(text.split(maxsplit=2 * MAX_ENTRIES)) > 2 * MAX_ENTRIES:
        raise SpecError(f"it has more entries than the limit of {MAX_ENTRIES:,}.")


def check_shape(shape: tuple[int, ...]) -> None:
    """For the shape that a file declares, before memory is spent on it."""
    check_count(prod(max(size, 1) for size in shape), MAX_ENTRIES, "entries")
