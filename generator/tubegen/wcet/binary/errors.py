"""Why there is no bound."""

from tubegen.errors import ToolError


class Unbounded(ToolError):
    """The analysis met code that it cannot account for, and will not guess."""
