"""A log's lines as cells: between separators, behind labels as in "speed:12.5", or after what a terminal adds."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from tubegen.readers.logs.cell_values import is_value

CUT = "\x1f"  # stands for each separator that is outside quotes
COMMENT = re.compile(r'\s*"?(?:#(?![A-Z/0]+[!?]|N/?[AV]\b|#*[;,\t\x1f])#*|%+|//|```)')  # not a spreadsheet's #N/A
NO_BREAK = "\u00a0"  # stands for the space between a date and its time
SEPARATORS = "\t;|, "

_STARTS_AS_NUMBER = re.compile(r"\s*[-+(\u2212]?[.,]?\d")
_SPACE_IN_A_STAMP = re.compile(r"(\b\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}(?= \d\d?:\d\d)|:\d\d(?:[.,]\d+)?(?= [AP]M\b)) ")
_LONGEST_CELL = 20  # lines
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_COMMENT_AFTER = re.compile(r' (?<=\d ) *(?:#|//) [^"\n]*$', re.MULTILINE)
_CLOCK = r"(?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_RECEIVED = re.compile(rf"\[({_CLOCK})\] ?|({_CLOCK}) (?:->|>) ?")
_BRACKETS = re.compile(r"\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|<([^<>]*)>),?\s*")
_PAIR = re.compile(
    r"""([^\W\d][\w .\[\]()/%°]{0,60}?)["']?\s*(?!:\d\d:\d\d)[:=]\s*["']?"""
    r"([-+]?\.?\d(?:[\w.:+-]|(?<=-\d\d) (?=\d\d:)|,(?=\d))*|(?i:nan|-?inf|true|false|on|off|null)\b)"
    r"(?: [^\W\d]{1,4}(?=\s*(?:[,;|\t]|  |$)))?"
)


def find_separator(sample: list[str]) -> str:
    """The one that leaves the fewest broken numbers. It is judged by the rows, as titles have any punctuation."""
    rows = [line for line in sample if re.search(r"\d", line) and not COMMENT.match(line)]

    def merit(separator: str) -> tuple[bool, int]:
        outcomes: Counter[tuple[bool, int]] = Counter()
        for line in cut_lines(rows, separator):
            numeric = [cell for cell in line.split(CUT) if _STARTS_AS_NUMBER.match(cell)]
            values = sum(map(is_value, numeric))
            outcomes[CUT in line and values > 0, values - len(numeric)] += 1
        usual = [outcome for outcome, count in outcomes.most_common() if outcome[0] and count * 5 >= len(rows)]
        return usual[0] if usual else (False, 0)

    return max(SEPARATORS, key=merit)


def cut_lines(lines: list[str], separator: str) -> list[str]:
    """The same lines with CUT between their cells, and without quotes."""
    text = "\n".join(lines)
    if separator != " " and '"' not in text:
        return text.replace(separator, CUT).split("\n")
    if '"' in text:  # a quote that is not closed must not swallow the lines after it
        text = "\n".join(line.replace('"', "'") if line.count('"') % 2 else line for line in lines)
    if separator == " " and ":" in text:
        text = _SPACE_IN_A_STAMP.sub(rf"\1{NO_BREAK}", text)
    codes = np.frombuffer(f"\n{text}\n".encode(errors="surrogateescape"), np.uint8).copy()
    dropped = codes == ord('"')
    cuts = (codes == ord(separator)) | (codes == ord("\t") if separator == " " else False)
    cuts &= ~np.logical_xor.accumulate(dropped)
    codes[cuts] = ord(CUT)
    if separator == " ":
        dropped[1:] |= cuts[1:] & (cuts[:-1] | (codes[:-1] == ord("\n")))
    text = codes[~dropped].tobytes().decode(errors="surrogateescape")
    return (text.replace(CUT + "\n", "\n") if separator == " " else text).split("\n")[1:-1]


def join_quoted_breaks(lines: list[str]) -> None:
    """Moves a cell with line breaks in it onto its first line. The others stay, empty, to keep the numbering."""
    open_lines = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(open_lines, open_lines[1:], strict=False):
        opens = re.search(r'(?:^|[\t;|, ])"(?:[^"]|"")*$', lines[first]) and lines[first].count('"') % 2
        if opens and last - first < _LONGEST_CELL and re.match(r'(?:[^"]|"")*"(?:$|[\t;|, ])', lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def cells_of(line: str) -> list[str]:
    """Without the empty cells at its end."""
    return [cell.strip() for cell in line.rstrip(CUT + " \t").split(CUT)]


def bare_lines(text: str) -> list[str]:
    """Without a terminal's colours, and without comments after the numbers."""
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    return (_COMMENT_AFTER.sub("", text) if " # " in text or " // " in text else text).split("\n")


def sample_of(lines: list[str], size: int = 300) -> list[str]:
    """The first lines, and some from all over the file, so that neither a long title nor a quiet start misleads."""
    step = max(1, len(lines) // size) | 1  # odd, in case every other line is empty
    return [line[:20_000] for line in lines[: size // 10] + lines[size // 10 :: step] if line.strip()]


def split_off_stamps(lines: list[str]) -> tuple[list[str], np.ndarray | None]:
    """The lines without the times at which the terminal received them, and those times."""
    if not _mostly(lines, _RECEIVED.match):
        return lines, None
    found = list(map(_RECEIVED.match, lines))
    stamps = np.array([match and (match[1] or match[2]) for match in found], object)
    return [line[match.end() :] if match else line for line, match in zip(lines, found, strict=True)], stamps


def without_brackets(lines: list[str]) -> list[str]:
    """A script that prints a list or a tuple for each sample."""
    if not _mostly(lines, _BRACKETS.fullmatch):
        return lines
    return [match[match.lastindex or 0] if (match := _BRACKETS.fullmatch(line)) else line for line in lines]


def labelled_table(lines: list[str]) -> tuple[list[str], list[str]] | None:
    """The labels, and the lines as a table with tabs. None unless the lines are made of labels and values."""
    if not _mostly(lines, _is_labelled):
        return None
    rows: dict[int, dict[str, str]] = {}
    row: dict[str, str] = {}
    table = [""] * len(lines)
    for index, line in enumerate(lines):
        pairs = None if COMMENT.match(line) or not line.strip() else dict(_PAIR.findall(line))
        if pairs == {}:
            table[index] = "text"
        elif pairs and row and row.keys().isdisjoint(pairs):  # a sample may take several lines
            row.update(pairs)
        elif pairs:
            rows[index] = row = pairs
    counts = Counter(label for row in rows.values() for label in row)
    labels = [label for label, count in counts.items() if count > min(2, len(rows) // 20)]  # not the garbled ones
    for index, row in rows.items():
        table[index] = "\t".join([row.get(label, "") for label in labels])
    return [label.strip() for label in labels], table


def _is_labelled(line: str) -> bool:
    rest, pairs = _PAIR.subn("", line)
    return pairs > 0 and not re.search(r"(?<!\w)\d", rest)


def _mostly(lines: list[str], holds: Callable[[str], object]) -> bool:
    sample = [line for line in sample_of(lines) if not COMMENT.match(line)]
    return sum(bool(holds(line)) for line in sample) > 0.6 * len(sample)
