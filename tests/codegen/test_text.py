"""The text of the generated files."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tubegen
from support.plants import chisci
from support.variants import variant
from tubegen.codegen.runtime import settle, without_unused_functions
from tubegen.codegen.sources import controller_sources
from tubegen.codegen.templating import c_comment, c_real

SAVED = Path(__file__).with_name("saved")


def test_the_output_matches_its_saved_copy():
    """A change to a template or the runtime shows here as a diff. To accept it, run with TUBEGEN_SAVE=1."""
    for name, text in controller_sources(variant("equality")).items():
        if os.environ.get("TUBEGEN_SAVE"):
            (SAVED / name).write_text(text, encoding="utf-8", newline="\n")
        saved = (SAVED / name).read_text(encoding="utf-8")
        # The last digits, and with them the design's fingerprint, depend on the machine's linear algebra.
        number = r"-?\d+\.\d+(?:e[-+]\d+)?(?=f)"
        assert re.sub(rf"{number}|0x\w+|\s+", "", text) == re.sub(rf"{number}|0x\w+|\s+", "", saved)
        values, saved_values = (np.array(re.findall(number, side), float) for side in (text, saved))
        np.testing.assert_allclose(values, saved_values, rtol=1e-3, atol=1e-6)


def test_another_process_writes_the_same_bytes(tmp_path):
    script = "import sys, tubegen, support.variants as v; tubegen.generate(v.variant('ellipsoid_admm'), sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, tmp_path / "theirs"], cwd=Path(__file__).parents[1], check=True)
    tubegen.generate(variant("ellipsoid_admm"), tmp_path / "ours")
    ours, theirs = ({p.name: p.read_bytes() for p in (tmp_path / side).iterdir()} for side in ("ours", "theirs"))
    assert ours == theirs and len(ours) >= 5


def test_names_stay_inside_their_comment():
    spec = chisci(plant={"states": ["*/ int evil; /*", "a??/"], "inputs": ["Δ\\"]})
    header = controller_sources(tubegen.design(tubegen.Problem.from_dict(spec)))[f"{spec['name']}.h"]
    assert header.isascii() and "evil" in header
    assert "evil" not in re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)


@settings(derandomize=True, max_examples=300)
@given(st.text("*/?\\\n aé"))
def test_no_text_can_end_or_nest_a_comment(text):
    assert not re.search(r"\*/|/\*|//|\?\?|[\\\n]", c_comment(text))


@settings(derandomize=True, max_examples=300)
@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False, width=32))
def test_literals_read_back_exactly(value):
    assert np.float32(c_real(value, "float32").removesuffix("f")) == value
    assert float(c_real(value / 3, "float64")) == value / 3


@pytest.mark.parametrize("a, b, kept", [(1, 0, "1"), (1, 1, "1"), (0, 0, "2"), (0, 1, "#if defined(X)\n3\n#endif")])
def test_features_are_settled_and_the_compilers_conditions_kept(a, b, kept):
    text = "#if A\n1\n#elif !B\n2\n#else\n#if defined(X)\n3\n#endif\n#endif"
    assert settle(text, {"A": bool(a), "B": bool(b)}) == kept


def test_a_compilers_condition_goes_with_the_feature_that_it_refines():
    text = "#if A && defined(X)\n1\n#else\n2\n#endif"
    assert settle(text, {"A": True}) == "#if defined(X)\n1\n#else\n2\n#endif"
    assert settle(text, {"A": False}) == "2"


def test_the_header_states_the_limits_and_w_in_the_users_units():
    spec = chisci(
        plant={"x_op": [1.0, 0.0]},
        constraints={"x_min": [-np.inf, -3.0], "u_max": 1.5, "Ax": [[1.0, -2.0]], "bx": 12.5},
        disturbance={"w_min": [-0.02, 0.01], "w_max": [0.1, 0.05]},
    )
    header = re.sub(" +", " ", controller_sources(tubegen.design(tubegen.Problem.from_dict(spec)))["chisci.h"])
    for line in ("x[0] x1: at most 10; w from -0.02 to 0.1", "x[1] x2: from -3 to 10; w from 0.01 to 0.05"):
        assert f" * {line}\n" in header
    assert " * u[0] u1: from -1 to 1.5\n" in header and " * row 1 of Ax: at most 12.5\n" in header


def test_functions_that_nothing_calls_are_left_out():
    def function(name, body):
        return f"/* About {name}. */\nOUT_OF_LINE int {name}(void)\n{{\n    return {body};\n}}\n\n"

    used = function("used", "1") + "int main(void) { return used(); }\n"
    assert without_unused_functions(function("inner", "0") + function("outer", "inner()") + used) == used
