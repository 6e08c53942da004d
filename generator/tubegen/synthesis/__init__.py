"""The offline design: from a Problem to gains, a tube, tightened limits and a terminal condition."""
