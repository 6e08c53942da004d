"""The estimator of states and loads, and the bounds on its errors. Everything here works on plain matrices."""
