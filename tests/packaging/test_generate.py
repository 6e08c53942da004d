"""What `generate` leaves in a folder."""

import json
import os
import re
import subprocess
import sys

import pytest

import tubegen
from support.tools import require_tool
from tubegen.builds.build import build_target
from tubegen.codegen.formats import FORMATS
from tubegen.codegen.generate import write_generated
from tubegen.codegen.manifest import MANIFEST
from tubegen.model.storage import to_document
from tubegen.problem.problem import changed
from tubegen.verify import verify


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def renamed(small_design):
    return tubegen.design(changed(small_design.problem, name="boiler"))


def test_the_default_folder_is_the_controller_alone(small_design, tmp_path):
    tubegen.generate(small_design, tmp_path)
    assert set(contents(tmp_path)) == {"tank.h", "tank.c", "tank_tables.h", "design.json", "README.md", MANIFEST}
    document = json.loads((tmp_path / "design.json").read_bytes(), parse_constant=pytest.fail)
    assert set(document.pop("generated")["files"]) == {"tank.h", "tank.c", "tank_tables.h"}
    assert document == to_document(small_design)


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_verifies_and_its_readme_names_what_is_there(small_design, tmp_path, format):
    tubegen.generate(small_design, tmp_path, format)
    assert verify(tmp_path).passed
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^## (.*)", readme) == ["Integration", "Compiler flags", "Memory"]
    for name in re.findall(r"`([\w/-]+\.(?:[ch]|json|ini|cmake|txt))`", readme):
        assert any(path.endswith(name) for path in contents(tmp_path)), name
    assert not any(b"\r" in content for content in contents(tmp_path).values())


def test_the_same_spec_gives_the_same_bytes_in_another_process(small_design, tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(small_design.problem.to_dict()), encoding="utf-8")
    script = "import tubegen; tubegen.generate(tubegen.design(tubegen.load('spec.json')), 'there', 'cmake')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env={**os.environ, "PYTHONHASHSEED": "7"}, check=True)
    tubegen.generate(small_design, tmp_path / "here", "cmake")
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


def test_regenerating_under_another_name_and_format_keeps_only_the_users_work(small_design, renamed, tmp_path):
    out, sketch = tmp_path / "out", "examples/ControlLoop/ControlLoop.ino"
    tubegen.generate(small_design, out, "arduino")
    own = {sketch: b"// my loop\n", "src/sensors.c": b"// mine\n", "README.md": b"# My notes\n"}
    for name, content in own.items():
        (out / name).write_bytes(content)
    _, notes = write_generated(renamed, out, "arduino")
    assert len(notes) == 2 and sketch in " ".join(notes)

    tubegen.generate(renamed, out)
    tubegen.generate(renamed, tmp_path / "fresh")
    assert contents(out) | {MANIFEST: b""} == contents(tmp_path / "fresh") | own | {MANIFEST: b""}


def test_a_users_file_with_the_controllers_name_is_safe(small_design, tmp_path):
    (tmp_path / "tank.c").write_bytes(b"// my driver\n")
    with pytest.raises(tubegen.SpecError, match=r"tank\.c is in the way"):
        tubegen.generate(small_design, tmp_path)
    assert contents(tmp_path) == {"tank.c": b"// my driver\n"}


def test_a_folder_copied_without_its_manifest_is_still_recognised(small_design, renamed, tmp_path):
    tubegen.generate(small_design, tmp_path)
    (tmp_path / MANIFEST).unlink()
    tubegen.generate(renamed, tmp_path)
    assert [path.name for path in tmp_path.glob("*.c")] == ["boiler.c"]
    assert verify(tmp_path).passed


def test_a_build_and_the_sources_share_a_folder(small_design, renamed, tmp_path):
    require_tool("arm-none-eabi-gcc")
    tubegen.generate(small_design, tmp_path)
    build_target(small_design, "cortex-m4f", tmp_path)
    assert verify(tmp_path).passed
    library = contents(tmp_path)["libtank.a"]
    tubegen.generate(renamed, tmp_path)
    assert contents(tmp_path)["libtank.a"] == library and "tank.c" not in contents(tmp_path)
    build_target(renamed, "cortex-m4f", tmp_path)
    assert verify(tmp_path).passed and not any("tank" in name for name in contents(tmp_path))


def test_bad_arguments_write_nothing(small_design, tmp_path):
    with pytest.raises(tubegen.SpecError, match="Did you mean 'arduino'"):
        tubegen.generate(small_design, tmp_path / "out", "ardiuno")
    with pytest.raises(tubegen.SpecError, match=r"tubegen\.design\(problem\), not a Problem"):
        tubegen.generate(small_design.problem, tmp_path / "out")
    assert not (tmp_path / "out").exists()
