"""A log on the grid of the plant's samples."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from tubegen._arrays import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Samples:
    """A row per sample, in segments of consecutive ones. All values are relative to the operating point.

    readings: less what the inputs feed through, and NaN where there is none.
    inputs: those that act from this sample to the next. Where one `is_unknown`, it is only a guess.
    loads: those that are logged, and 0 for the others.
    drive: what those inputs and loads add to the next state.
    position: in samples from the start of the logs. Segments that were cut from a faster log overlap in it.
    share: of the log's time, that this sample stands for: 1 over the number of such segments.
    source, line: where the sample was read.
    """

    readings: Array
    inputs: Array
    is_unknown: Mask
    loads: Array
    drive: Array
    is_first: Mask
    position: Array
    share: Array
    source: Indices
    line: Indices

    def __len__(self) -> int:
        return len(self.line)

    def take(self, chosen: Indices) -> "Samples":
        """A segment begins wherever samples are left out."""
        taken = Samples(*(getattr(self, field.name)[chosen] for field in fields(self)))
        return replace(taken, is_first=taken.is_first | (np.diff(chosen, prepend=-2) != 1))

    @property
    def is_read(self) -> Mask:
        return np.asarray(~np.isnan(self.readings).all(axis=1))

    @property
    def is_idle(self) -> Mask:
        """Of each input: whether it never changes."""
        return np.ptp(self.inputs, axis=0) == 0

    @property
    def goes_on(self) -> Mask:
        """Whether the next row is the next sample."""
        return np.r_[~self.is_first[1:], False]

    @property
    def segments(self) -> list[range]:
        edges = [*np.flatnonzero(self.is_first).tolist(), len(self)]
        return [range(start, end) for start, end in zip(edges, edges[1:], strict=False)]


def joined(parts: Sequence[Samples]) -> Samples:
    return Samples(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Samples)))
