"""A log as samples of the spec's plant, and the form in which a bound is found."""
