"""The strongly connected components of a control-flow graph, by Tarjan's method."""

from collections.abc import Collection, Iterator

from tubegen.wcet.binary.flow import Graph


def components(graph: Graph, blocks: Collection[int], header: int | None) -> list[frozenset[int]]:
    """Those among `blocks`, without the edges to `header`, in running order."""
    targets = set(blocks) - {header}
    groups, stack, low = list[frozenset[int]](), list[int](), dict[int, int]()
    for root in sorted(blocks):
        path: list[tuple[int, int, Iterator[int]]] = []
        following = None if root in low else root
        while following is not None or path:
            if following is not None:
                low[following] = len(stack)
                path.append((following, len(stack), iter(graph[following].successors)))
                stack.append(following)
            start, depth, successors = path[-1]
            following = next((to for to in successors if to in targets and to not in low), None)
            if following is None:
                path.pop()
                low[start] = min([depth, *(low[to] for to in graph[start].successors if to in targets)])
                if low[start] == depth:
                    groups.append(frozenset(stack[depth:]))
                    low.update(dict.fromkeys(stack[depth:], len(graph)))
                    del stack[depth:]
    return groups[::-1]


def repeats(graph: Graph, component: frozenset[int], header: int | None) -> bool:
    start = min(component)
    return len(component) > 1 or (start != header and start in graph[start].successors)
