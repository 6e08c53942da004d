"""What was reviewed on one machine is built, flashed and run on another."""

import json
import os
import shutil
import socket
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

import tubegen
from support.command_line import run
from support.plants import masses
from support.tools import require_tool
from tubegen.boards import firmware, link
from tubegen.boards.identity import identify
from tubegen.boards.link import BoardController
from tubegen.boards.qemu import QemuController, QemuPort
from tubegen.codegen import sources
from tubegen.synthesis import construction
from tubegen.toolchain.targets import find_board

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:A known fault")]

BOARD = "mps2-an386"
# OpenBLAS is told to use other kernels. In case it has none, the discretisation is also rounded differently.
ELSEWHERE = """
import numpy, scipy.linalg
exact = scipy.linalg.expm
scipy.linalg.expm = lambda matrix: numpy.nextafter(exact(matrix), 0)
from tubegen.cli import main
main()
"""


@pytest.fixture
def qemu():
    require_tool("qemu-system-arm")


def test_a_board_that_refuses_the_spec_takes_the_stored_design(tmp_path, monkeypatch, qemu):
    require_tool("arm-none-eabi-gdb", "gdb-multiarch")
    monkeypatch.chdir(tmp_path)
    spec = tubegen.Problem.from_dict(masses(controller={"horizon": 10}, scenario={"steps": 4})).to_dict()
    Path("spec.json").write_text(json.dumps(spec), encoding="utf-8")
    command = [sys.executable, "-c", ELSEWHERE, "generate", "spec.json", "-o", "reviewed"]
    subprocess.run(command, env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}, check=True, capture_output=True)
    reviewed = identify(tubegen.load_design("reviewed"))
    alone = shutil.copy("reviewed/design.json", "alone.json")

    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        number = holder.getsockname()[1]
        server = f"socket,id=gdb,host=127.0.0.1,port={number},server=on,wait=off,nodelay=on"
        board = QemuPort(BOARD, None, ["-chardev", server, "-gdb", "chardev:gdb", "-S"])
    switch_off = board.close
    monkeypatch.setattr(board, "close", lambda: None)
    monkeypatch.setattr(link, "SerialPort", lambda *_: board)
    try:
        flashed = run("flash", "reviewed", "--board", BOARD, "--gdb-server", f"127.0.0.1:{number}", "--json")
        assert flashed.data["design_id"] == reviewed
        refused = run("simulate", "spec.json", "--port", "line")
        assert refused.status == 1 and f"({reviewed:08x})" in refused.err and "the stored design" in refused.err
        for stored in ("reviewed", alone):
            outcome = run("simulate", stored, "--port", "line", "--json")
            assert outcome.status == 0 and outcome.data["stored"]["design_id"] == reviewed
    finally:
        switch_off()


@pytest.mark.parametrize("name", ["comparison", "lmi"])
def test_old_c_runs_in_todays_firmware_and_on_a_core(old, no_designing, qemu, name):
    design = tubegen.load_design(old(name))
    on_host = tubegen.simulate(design, steps=5)
    for place in ({"board": BOARD}, {"target": "cortex-m4f"}):
        assert tubegen.simulate(design, steps=5, **place).inputs == pytest.approx(on_host.inputs, abs=2e-3)
    with pytest.raises(tubegen.SpecError, match="has no .*set_target"):
        tubegen.simulate(design, steps=5, target="cortex-m4f", references={2: {"y": design.x_ref}})
    with QemuController(design, BOARD) as board, pytest.raises(tubegen.SpecError, match="has no .*start"):
        board.start(design.x_ref)


def test_a_board_with_the_first_releases_checksum_takes_its_folder_only(old, monkeypatch, qemu):
    folder = old("comparison")
    own = tubegen.load_design(folder)
    text = "".join(path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.[ch]"), key=str))
    monkeypatch.setattr(firmware, "code_id", lambda _: zlib.crc32(text.encode()))
    image = firmware.build_firmware(own, find_board(BOARD))
    with BoardController(own, QemuPort(BOARD, image.elf), timeout=120) as board:
        assert board.step(own.x_ref).status == 0
    with pytest.raises(tubegen.ToolError, match="another version .* generated folder"):
        BoardController(tubegen.load_design(folder / "design.json"), QemuPort(BOARD, image.elf), timeout=120)


def test_a_build_has_the_folders_header_and_seeks_no_table(design, folder, no_designing, monkeypatch):
    monkeypatch.setattr(sources, "_sources", lambda _: pytest.fail("the C was made again"))
    for path in folder.glob("*.[ch]"):
        path.write_bytes(b"/* Copyright */\n" + path.read_bytes())
    outcome = run("build", folder, "--target", "cortex-m4f", "-o", "out", "--clock-mhz", 0.001, "--json")
    assert outcome.status == 0 and Path("out/chisci.h").read_bytes() == (folder / "chisci.h").read_bytes()
    assert outcome.data["cost"]["timing"]["bound_cycles"] >= outcome.data["cost"]["worst_cycles"]


def test_there_is_no_bound_for_c_that_the_analysis_cannot_rely_on(folder, old):
    code = folder / "chisci.c"
    code.write_bytes(code.read_bytes().replace(b"/* timing: ", b"/* was: "))
    for path, cause in ((folder, "has had its comments"), (old("comparison"), "is from an earlier release")):
        cost = run("build", path, "--target", "cortex-m4f", "--json").data["cost"]
        assert cost["timing"] is None and cost["worst_cycles"] > 0 and cause in " ".join(cost["warnings"])


def test_a_reformatted_header_still_shows_its_functions(folder):
    header = folder / "chisci.h"
    header.write_bytes(header.read_bytes().replace(b" chisci_disturbance_ratio(", b"\nchisci_disturbance_ratio ("))
    assert tubegen.simulate(tubegen.load_design(folder), target="cortex-m4f").disturbance_ratios.max() > 0


def test_the_report_is_of_the_old_c_and_designs_only_the_nominal(old, monkeypatch):
    seen, formulate = [], construction.formulate
    monkeypatch.setattr(construction, "formulate", lambda problem: seen.append(problem) or formulate(problem))
    outcome = run("report", old("motor"), "--runs", 2, "--steps", 20)
    page = Path("motor.html").read_text(encoding="utf-8")
    assert outcome.status == 0 and seen and all(problem.disturbance is None for problem in seen)
    for text in ("Stored design 17554176", "A known fault in motor: recovery", "may take 84 iterations"):
        assert text in page


def test_old_c_builds_in_todays_cmake_layout(old):
    cmake = require_tool("cmake")
    tubegen.generate(tubegen.load_design(old("motor")), "new", "cmake")
    for arguments in (["-S", "new", "-B", "out"], ["--build", "out"]):
        done = subprocess.run([cmake, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
