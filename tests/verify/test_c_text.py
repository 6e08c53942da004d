"""The digest against real preprocessors: an edit that leaves it alone must leave their output alone."""

import random
import re
import subprocess

import pytest

from support.tools import require_tool
from tubegen.verify.fingerprint import code_digest

CODE = """\
#include <empty.h>
#define TWICE(x) ((x) + (x))
#define LIMIT (3)
int a = TWICE(LIMIT);
const char *b = "b /* c */ // d";
int e = a < 1 ? a % 2 : a / *p; /* last */
"""
DIALECTS = [("gcc", "-std=c99"), ("gcc", "-std=gnu11"), ("clang", "-std=c99"), ("clang", "-std=gnu11")]
ENDS = ["\n", "\n", "\r\n", "\r", "\n\r", "\r\r\n"]
SPLICES = [f"{slash}{gap}{end}" for slash in ("\\", "??/") for gap in ("", "", " ", "\t\f", "\0") for end in ENDS]
FILLERS = [" ", "\f", "\v", "\0", "\x1a", "\x85", "\u2028", "\ufeff", "é", '"', "'", "\\", "*", "/", "?", "int z;"]

HARMLESS = {
    "a path in a comment": ("int a", "// C:\\logs\\today\nint a"),
    "a splice onto an empty line": ("int a", "// C:\\logs\\ \n\nint a"),
    "a splice onto a comment": ("int a", "// +--\\ \n// more\nint a"),
    "a drawing in a block comment": ("int a", "/* /\\ \n \\/ what??! */ int a"),
    "a splice in a name": ("int a", "in\\\nt a"),
    "a splice before CRLF": ("LIMIT (3)", "LIMIT \\\r\n(3)"),
    "a splice in the end of a comment": ("last */", "last *\\\n/"),
    "a form feed": ("int a", "\f\nint a"),
    "a NUL in a comment": ("last", "la\0st"),
    "other scripts": ("int a", "// température, 温度\nint a"),
    "line ends converted twice": ("\n", "\r\r\n"),
    "a comment before a directive": ("#define LIMIT", "/* one\ntwo */ # define LIMIT"),
    "a comment after a header": ("h>", "h> // why"),
}
HARMFUL = {
    "blanks after a backslash": ("int a", "// note \\ \nint a"),
    "a tab and CRLF after it": ("int a", "// note \\\t\r\nint a"),
    "a NUL after it": ("int a", "// note \\\0\nint a"),
    "a trigraph for it": ("int a", "// what??/\nint a"),
    "a trigraph and a blank": ("int a", "// what??/ \nint a"),
    "LF and CR after it": ("int a", "// note \\\n\rint a"),
    "a loose splice that ends a comment": ("last */", "last *\\ \n/ int z; /* */"),
    "a trigraph that ends a comment": ("last */", "last *??/\n/ int z; /* */"),
    "a gap in a header's name": ("<empty.h>", "<empty .h>"),
    "a comment in a header's name": ("<empty.h>", "<empty/**/.h>"),
    "a directive joined to the next": ("(x))\n", "(x)) /*\n*/"),
    "a comment that never ends": ("/ *p; /* last */", "/*p;"),
}
# These need a compiler, or a code page, that is not here.
DISPUTED = {
    "a lone CR that ends a comment": ("int a", "// note\rint a"),
    "a line separator": ("int a", "// note\u2028int z;\nint a"),
    "half a character": ("int a", "// \ufffd\\\nint z;\nint a"),
    "Ctrl-Z": ("int a", "/* \x1a */ int a"),
}


def preprocessed(folder, texts):
    """Per text, its output in each dialect, less the layout."""
    (folder / "empty.h").write_text("int included;\n", encoding="utf-8")
    names = [f"{index}.c" for index in range(len(texts))]
    for name, text in zip(names, texts, strict=True):
        (folder / name).write_bytes(text.encode())
    unit = "".join(f'#undef TWICE\n#undef LIMIT\n#include "{name}"\n@@\n' for name in names)
    outputs = []
    for compiler, standard in DIALECTS:
        command = [require_tool(compiler), standard, "-E", "-P", "-w", "-I.", "-xc", "-"]
        done = subprocess.run(command, input=unit.encode(), cwd=folder, capture_output=True)
        parts = re.sub(rb"\s", b"", done.stdout).split(b"@@")
        outputs.append([*parts, *[b""] * len(names)][: len(names)])  # a fatal error ends the output
    return list(zip(*outputs, strict=True))


def edited(edit):
    old, new = edit
    assert old in CODE
    return CODE.replace(old, new)


@pytest.mark.parametrize("edit", HARMLESS.values(), ids=HARMLESS)
def test_an_edit_that_no_compiler_sees_leaves_the_digest_alone(edit, tmp_path):
    before, after = preprocessed(tmp_path, [CODE, edited(edit)])
    assert before == after and b"included" in before[0]
    assert code_digest(edited(edit)) == code_digest(CODE)


@pytest.mark.parametrize("edit", HARMFUL.values(), ids=HARMFUL)
def test_an_edit_that_some_compiler_sees_changes_it(edit, tmp_path):
    before, after = preprocessed(tmp_path, [CODE, edited(edit)])
    assert before != after
    assert code_digest(edited(edit)) != code_digest(CODE)


@pytest.mark.parametrize("edit", DISPUTED.values(), ids=DISPUTED)
def test_so_does_one_that_other_compilers_may_see(edit):
    assert code_digest(edited(edit)) != code_digest(CODE)


def random_edit(rng):
    def junk():
        return "".join(rng.choice(rng.choice([SPLICES, FILLERS, ENDS])) for _ in range(rng.randrange(4)))

    def splices():
        return "".join(rng.choices(SPLICES, k=rng.choice([0, 0, 1, 2])))

    line = f"/{splices()}/{junk()}{rng.choice(ENDS)}"
    block = f"/{splices()}*{junk()}*{splices()}/"
    hiding = f"/*{junk()}{rng.choice('* ')}{splices()}/ int z; /* */"
    place = rng.choice([rng.randrange(len(CODE)), rng.choice([found.end() for found in re.finditer("\n", CODE)])])
    return CODE[:place] + rng.choice([line, line, block, hiding, junk()]) + CODE[place:]


@pytest.mark.slow
def test_no_random_edit_changes_the_code_and_not_the_digest(tmp_path):
    rng, digest = random.Random(0), code_digest(CODE)
    passing = sorted({text for text in (random_edit(rng) for _ in range(20_000)) if code_digest(text) == digest})
    assert len(passing) > 1000
    expected, *outputs = preprocessed(tmp_path, [CODE, *passing])
    assert [text for text, output in zip(passing, outputs, strict=True) if output != expected] == []
