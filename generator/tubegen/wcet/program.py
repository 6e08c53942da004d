"""A linked controller together with its C."""

import re
from collections.abc import Mapping

from tubegen.toolchain.image import Image
from tubegen.wcet.binary.flow import Code, Graph
from tubegen.wcet.nesting import Cycle, Nesting
from tubegen.wcet.origins import Origins
from tubegen.wcet.places import Places
from tubegen.wcet.scope import Scope
from tubegen.wcet.source.functions import Source


class Program:
    """`max_active` is the size of the working set, or 0 without one."""

    def __init__(self, image: Image, sources: Mapping[str, str]) -> None:
        (file,) = (name for name in sources if name.endswith(".c"))
        self.source = Source(sources[file], [text for name, text in sources.items() if name != file])
        self.code, self.places = Code(image), Places(image, file, self.source)
        self.max_active = int(Scope(self.source.macros, 0).value("MAX_ACTIVE").low)
        self.real_bytes = 4 if any(re.search("^typedef float ", text, re.MULTILINE) for text in sources.values()) else 8
        self._functions: dict[int, tuple[Graph, list[int | Cycle]]] = {}

    def function(self, entry: int) -> tuple[Graph, list[int | Cycle]]:
        if entry not in self._functions:
            graph = self.code.graph(entry)
            self._functions[entry] = graph, Nesting(graph, entry, Origins(graph, self.places.at)).parts
        return self._functions[entry]
