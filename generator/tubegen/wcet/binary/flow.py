"""The control-flow graph of each function in a linked program."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import count

from tubegen.toolchain.image import Image
from tubegen.wcet.binary.errors import Unbounded
from tubegen.wcet.binary.thumb import Kind, decode, is_pop, literal_address

RETURN = -1  # the successor of a block that leaves its function
_SETUP_BYTES = 16  # how far before a jump through a table its address may be loaded


@dataclass(frozen=True)
class Block:
    """Instructions that run one after another. Only the last may branch or call."""

    addresses: tuple[int, ...]
    successors: tuple[int, ...]
    callee: int | None


Graph = dict[int, Block]


class Code:
    """The program's instructions, found by following its branches, so that data among them is never decoded."""

    def __init__(self, image: Image) -> None:
        self._bytes, self._origin = image.binary, image.origin
        functions = {name: symbol for name, symbol in image.symbols.items() if symbol.is_function}
        # Of the names that a library routine goes by, the one from Arm's ABI comes last and stays.
        self._names = {functions[name].address: name for name in sorted(functions, key=lambda n: n[:7] == "__aeabi")}
        self._starts = sorted(self._names)

    def name_at(self, address: int) -> str:
        return self._names[self._extent(address).start]

    def graph(self, entry: int) -> Graph:
        """Blocks by their first address. A jump to another function counts as a call and a return."""
        steps: dict[int, Block] = {}
        waiting = [(entry, 0)]
        while waiting:
            address, guarded = waiting.pop()
            if address != RETURN and address not in steps:
                steps[address], guarded = self._step(address, guarded, entry)
                waiting += [(successor, guarded) for successor in steps[address].successors]

        def runs_on(step: Block) -> bool:
            return step.callee is None and step.successors == (self._after(step.addresses[0]),)

        plain = {address for address, step in steps.items() if runs_on(step)}
        leaders = {entry, *(to for address in steps.keys() - plain for to in steps[address].successors)} - {RETURN}
        graph = {}
        for leader in sorted(leaders):
            addresses = [leader]
            while addresses[-1] in plain and (following := steps[addresses[-1]].successors[0]) not in leaders:
                addresses.append(following)
            last = steps[addresses[-1]]
            graph[leader] = Block(tuple(addresses), last.successors, last.callee)
        return graph

    def _step(self, address: int, guarded: int, entry: int) -> tuple[Block, int]:
        """One instruction, and how many after it an IT still guards."""
        size, kind, operand = decode(address, self._read(address, 2), self._read(address + 2, 2))
        following, callee = address + size, None
        is_function = operand in self._names and operand != entry
        if kind in (Kind.PLAIN, Kind.IF_THEN):
            targets = [following]
        elif kind is Kind.CALL and (guarded or operand in self._names):
            targets, callee = [following], operand
        elif kind in (Kind.JUMP, Kind.BRANCH, Kind.CALL):  # Armv6-M makes its long jumps with `bl`
            targets, callee = ([RETURN], operand) if is_function else ([operand], None)
        elif kind is Kind.RETURN or (kind is Kind.REGISTER_JUMP and is_pop(self._read(address - 2, 2))):
            targets = [RETURN]
        elif kind is Kind.TRAP:
            targets = []
        elif not (targets := self._table(address, kind, operand)):
            raise Unbounded(f"{self.name_at(address)} has a computed jump or call at {address:#x}")
        if guarded or kind is Kind.BRANCH:
            targets.append(following)
        step = Block((address,), tuple(dict.fromkeys(targets)), callee)
        return step, operand if kind is Kind.IF_THEN else max(guarded - 1, 0)

    def _table(self, address: int, kind: Kind, width: int) -> list[int]:
        """Where a `switch` may go."""
        start, targets = address + 4, list[int]()
        if kind is Kind.OFFSET_TABLE:
            for place in count(start, width):
                if any(start < target <= place for target in targets):  # the first case's code ends the table
                    return targets
                if (target := start + 2 * self._read(place, width)) > place:  # else it is padding
                    targets.append(target)
        if kind is Kind.ADDRESS_TABLE:
            return self._addresses((start + 3) & ~3, self._extent(address))
        if kind is Kind.REGISTER_JUMP:
            for earlier in range(address - 2, address - _SETUP_BYTES, -2):
                literal = literal_address(earlier, self._read(earlier, 2))
                if literal and (targets := self._addresses(self._read(literal, 4), self._extent(address))):
                    break
        return targets

    def _addresses(self, table: int, function: range) -> list[int]:
        """A table ends with a word that points out of the function, or where the function names another table."""
        named = {self._read(place, 4) for place in range(function.start & ~3, function.stop, 4)} - {table}
        targets = []
        while (target := self._read(table, 4) & ~1) in function and table not in named:
            targets.append(target)
            table += 4
        return targets

    def _after(self, address: int) -> int:
        return address + decode(address, self._read(address, 2), 0).size

    def _extent(self, address: int) -> range:
        index = bisect_right(self._starts, address)
        end = self._starts[index] if index < len(self._starts) else self._origin + len(self._bytes)
        return range(self._starts[index - 1], end)

    def _read(self, address: int, size: int) -> int:
        offset = address - self._origin
        return int.from_bytes(self._bytes[offset : offset + size], "little") if offset >= 0 else 0
