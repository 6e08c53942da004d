"""The domain of attraction and the terminal set, as sets of states."""
