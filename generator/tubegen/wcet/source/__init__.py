"""The loops of the generated C, and how often each can repeat."""
