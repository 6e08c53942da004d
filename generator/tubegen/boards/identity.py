"""The two numbers by which a host recognises the firmware on a board."""

import zlib
from collections.abc import Mapping

from tubegen.model.design import DesignValue
from tubegen.model.storage import is_of_first_release, to_document
from tubegen.verify.fingerprint import code_digest, design_id


def identify(design: DesignValue) -> int:
    """The header's `<NAME>_DESIGN_ID`."""
    return design_id(to_document(design))


def code_id(sources: Mapping[str, str]) -> int:
    """Tells apart the C that different versions of tubegen generate for one design. Comments do not count."""
    return _checksum({name: code_digest(text) for name, text in sources.items()})


def accepted_code_ids(design: DesignValue, sources: Mapping[str, str]) -> set[int]:
    """Those of `sources`, where the first release's firmware sums their text.

    Tables that are made again may round otherwise, so a design.json also stands for the C that it was written with.
    That is not so for the first release's, whose C lacks functions that the host would then count on.
    """
    found, stored = {code_id(sources), _checksum(sources)}, design._stored
    if stored is not None and stored.code_digests and not is_of_first_release(stored.document):
        found.add(_checksum(stored.code_digests))
    return found


def _checksum(texts: Mapping[str, str]) -> int:
    return zlib.crc32("".join(texts[name] for name in sorted(texts)).encode("utf-8"))
