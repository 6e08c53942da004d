import json
import subprocess
import sys

import pytest

from tubegen.verify.fingerprint import code_digest, design_id

CODE = """\
#include <stdint.h>
#define TWICE(x) ((x) + (x))
#define LIMIT 3
static const float gain[2] = {1.5e-3f, -2.0f}; /* the gain */
static const char *name = "a b /* c */";
int next(int a, int b) { return a++ + b; }
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "  \n\n"),
        ("#include", "\ufeff#  include"),
        ("/* the gain */", "// another\n"),
        ("{1.5e-3f, -2.0f}", "{\n\t1.5e-3f,\n\t- 2.0f\n}"),
        ("LIMIT 3", "LIMIT \\\n   3"),
        ("LIMIT 3", "LIMIT /* over\ntwo lines */ 3"),
        ("b; }\n", "b; }"),
    ],
)
def test_layout_leaves_the_digest_alone(old, new):
    assert old in CODE
    assert code_digest(CODE.replace(old, new)) == code_digest(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.5e-3f", "1.5e-4f"),
        ("-2.0f", "2.0f"),
        ("a++ + b", "a + ++b"),
        ("TWICE(x)", "TWICE (x)"),
        ("LIMIT 3\n", "LIMIT\n3\n"),
        ("a b /*", "a  b /*"),
        ("/* c */", "/* d */"),
        ("static const float", "staticconst float"),
        ("#define LIMIT", "// \\\n#define LIMIT"),
    ],
)
def test_a_changed_token_changes_the_digest(old, new):
    assert old in CODE
    assert code_digest(CODE.replace(old, new)) != code_digest(CODE)


def test_the_id_follows_content_and_not_spelling():
    document = {"a": [1.0, -0.0, 0.1], "b": {"c": None, "d": True}}
    respelt = json.loads('{"b": {"d": true, "c": null}, "generated": {}, "a": [1, 0, 1e-1]}')
    assert design_id(respelt) == design_id(document) < 2**32
    assert design_id({**document, "a": [1.0, 0.0, 0.10000000000000002]}) != design_id(document)


def test_importing_it_does_not_load_numpy():
    script = "import sys, tubegen.verify.fingerprint; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
