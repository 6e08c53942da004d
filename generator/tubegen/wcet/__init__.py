"""An upper bound on the instructions of one step, from the compiled code. docs/timing.md has the method."""
