"""Results for people: the evidence for a design review, and its page."""
