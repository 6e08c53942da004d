"""The two numbers by which a host recognises the firmware on a board."""

import zlib
from collections.abc import Mapping

from tubegen.model.design import DesignValue
from tubegen.model.storage import to_document
from tubegen.verify.fingerprint import design_id


def identify(design: DesignValue) -> int:
    """The header's `<NAME>_DESIGN_ID`."""
    return design_id(to_document(design))


def code_id(sources: Mapping[str, str]) -> int:
    """Tells apart the C that different versions of tubegen generate for one design."""
    return zlib.crc32("".join(sources[name] for name in sorted(sources)).encode("utf-8"))
