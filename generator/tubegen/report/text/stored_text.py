"""Where a stored design is from, and what is known against it, in words."""

from tubegen.boards.identity import identify
from tubegen.model.design import DesignValue


def origin_text(design: DesignValue) -> str:
    """Empty for a design that has just been made."""
    if (stored := design._stored) is None:
        return ""
    code = "with its own C" if stored.sources else "whose C is made again by this version of tubegen"
    return f"Stored design {identify(design):08x} from {stored.path}, {code}."


def fault_texts(design: DesignValue) -> list[str]:
    if (stored := design._stored) is None:
        return []
    return [f"A known fault in {stored.path}: {fault.name}. {fault.text}" for fault in stored.faults]
