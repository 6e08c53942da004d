"""The online problem of a design: as matrices, where its cost aims, and where it promises."""
