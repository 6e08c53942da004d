import json
import shutil
from dataclasses import asdict

import pytest
from intelhex import IntelHex

import tubegen
from support.tools import require_tool
from tubegen import DesignError, SpecError, ToolError
from tubegen.boards.firmware import build_firmware, ram_needed
from tubegen.boards.qemu import QemuController
from tubegen.builds.build import build_board, build_target
from tubegen.builds.cost import measure_cost
from tubegen.codegen.templating import render
from tubegen.problem.problem import changed
from tubegen.toolchain.compiler import run_tool
from tubegen.toolchain.targets import find_board, find_core

pytestmark = pytest.mark.slow

USERS_PROGRAM = """
#include "chisci.h"
void *memset(void *to, int value, __SIZE_TYPE__ size) { return to; }
void *memcpy(void *to, const void *from, __SIZE_TYPE__ size) { return to; }
static chisci_controller controller;
chisci_real x[CHISCI_NX], u[CHISCI_NU];
void _start(void) { chisci_init(&controller); (void)chisci_step(&controller, x, u); }
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def own_board(tmp_path):
    """A copy of a shipped board, and a function that edits one of its files."""
    folder = tmp_path / "my board; rev $2"
    shutil.copytree(find_board("stm32f405").folder, folder)

    def edit(file, old, new):
        text = (folder / file).read_text(encoding="utf-8")
        assert old in text
        (folder / file).write_text(text.replace(old, new), encoding="utf-8")

    return folder, edit


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
def test_the_library_links_into_a_users_program(small, gcc, tmp_path, compiler):
    built = build_target(small, "cortex-m4f", tmp_path, compiler=compiler)
    assert built.files == ("libchisci.a", "chisci.h", "cost.json")
    assert json.loads((tmp_path / "cost.json").read_bytes()) == json.loads(json.dumps(asdict(built)))["cost"]
    assert 0 < built.cost.mean_instructions < built.cost.worst_instructions
    assert {"-O3", "-ffp-contract=fast"} <= set(built.cost.flags)

    (tmp_path / "main.c").write_text(USERS_PROGRAM, encoding="utf-8")
    flags = [*find_core("cortex-m4f").gcc, "-ffreestanding", "-nostdlib", "-Wl,--fatal-warnings,-z,noexecstack"]
    assert run_tool([gcc, *flags, "main.c", "-L.", "-lchisci", "-lgcc"], purpose="link", cwd=tmp_path) == ""


def test_builds_repeat_byte_for_byte_and_share_a_folder(small, tmp_path):
    for folder in (tmp_path / "one", tmp_path / "two"):
        tubegen.generate(small, folder)
        build_target(small, "cortex-m4f", folder)
        build_board(small, "stm32f405", folder)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert {"chisci.c", "libchisci.a", "chisci.elf"} <= set(contents(tmp_path / "one"))


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
def test_bin_and_hex_hold_what_the_elf_does(small, gcc, tmp_path, compiler):
    built = build_board(small, "stm32f405", tmp_path, compiler=compiler)
    command = [require_tool("arm-none-eabi-objcopy"), "-O", "binary", "chisci.elf", "expected"]
    run_tool(command, purpose="convert", cwd=tmp_path)
    expected = (tmp_path / "expected").read_bytes()
    records = IntelHex(str(tmp_path / "chisci.hex"))
    assert (tmp_path / "chisci.bin").read_bytes() == records.tobinstr() == expected
    assert records.minaddr() == 0x0800_0000
    assert int.from_bytes(expected[:4], "little") == 0x2002_0000
    assert (built.flash_bytes, built.flash_capacity, built.ram_capacity) == (len(expected), 1 << 20, 128 << 10)
    assert json.loads(json.dumps(asdict(built)))["board"] == "stm32f405"


def test_hex_records_cross_a_64_kib_boundary(small, own_board, tmp_path):
    folder, edit = own_board
    edit("board.toml", "0x0800_0000", "0x0800_FC00")
    build_board(small, folder, tmp_path)
    records = IntelHex(str(tmp_path / "chisci.hex"))
    assert records.tobinstr(start=0x0800_FC00) == (tmp_path / "chisci.bin").read_bytes()


def test_cortex_m55_has_a_cost_report(small, qemu, tmp_path):
    cost = build_target(small, "cortex-m55", tmp_path).cost
    assert 0 < cost.mean_instructions < cost.worst_instructions
    assert cost.stack_bytes > 0


@pytest.mark.parametrize(("x0", "warning"), [([0.0, 0.0], "hardest start"), ([9.0, 9.0], "no feasible plan")])
def test_a_scenario_that_gives_misleading_figures_is_flagged(small, x0, warning):
    design = tubegen.design(changed(small.problem, scenario={"x0": x0}, disturbance={"w_max": 0.01}))
    (given,) = measure_cost(design, "cortex-m4f").warnings
    assert warning in given


def test_what_does_not_fit_is_refused_with_sizes_and_remedies_that_work(small, own_board, tmp_path):
    folder, edit = own_board
    room = -(-ram_needed(build_firmware(small, find_board(folder))) // 8) * 8
    edit("board.toml", "size = 0x2_0000", f"size = {room}")
    out = tmp_path / "out"
    build_board(small, folder, out)
    before = contents(out)

    greedy = changed(small.problem, controller={"horizon": 60}, solver={"precision": "float64"})
    with pytest.raises(DesignError) as refusal:
        build_board(tubegen.design(greedy), folder, out)
    for part in (f"the board has {room:,}, ", "of tables", "controller.horizon (now 60)", '"float32"', "stm32f405"):
        assert part in str(refusal.value)
    assert contents(out) == before
    assert build_firmware(tubegen.design(greedy), find_board("stm32f405")).ram_bytes > room


def test_too_little_flash_is_refused(small, own_board):
    folder, edit = own_board
    edit("board.toml", "size = 0x10_0000", "size = 2048")
    with pytest.raises(DesignError, match=r"Flash: it needs [\d,]+ bytes .* has 2,048, [\d,]+ too few"):
        build_firmware(small, find_board(folder))


def test_a_users_board_runs_in_the_least_ram_that_is_accepted(small, own_board, firmware, qemu, matches_host):
    folder, edit = own_board
    edit("board.toml", "size = 0x2_0000", f"size = {-(-ram_needed(firmware('stm32f405')) // 8) * 8}")
    with QemuController(small, str(folder)) as board:
        matches_host(board, small)


@pytest.mark.parametrize(
    ("file", "old", "new", "error", "message"),
    [
        ("board.toml", "cortex-m4f", "cortex-m4", SpecError, "board.toml: Unknown core 'cortex-m4'.*cortex-m4f"),
        ("board.toml", "flash =", "flsh =", SpecError, "board.toml: flash: .*flsh: "),
        ("board.toml", "0x2_0000", '"128K"', SpecError, "board.toml: ram.size: .*integer"),
        ("board.toml", "0x0800_0000", "0x0800_0008", SpecError, "board.toml: flash.origin must be a multiple"),
        ("board.toml", "core =", "core", SpecError, "board.toml is not TOML"),
        ("board.toml", "netduinoplus2", "netduinoplus2,firmware=x", SpecError, "board.toml: qemu_machine"),
        ("board.toml", "qemu_machine", "# qemu_machine", SpecError, "names no qemu_machine"),
        ("board.toml", "netduinoplus2", "no-such-machine", ToolError, "QEMU ended .*unsupported machine"),
        ("board.c", "return core_hz;", "return core_hz", ToolError, r"(?s)compile .*board\.c:\d+"),
        ("board.c", "board_send", "board_write", ToolError, "(?s)link .*board_send"),
    ],
)
def test_a_mistake_in_a_users_board_is_named(small, own_board, qemu, file, old, new, error, message):
    folder, edit = own_board
    edit(file, old, new)
    with pytest.raises(error, match=message):
        QemuController(small, folder)


def test_a_users_linker_script_replaces_ours(small, own_board):
    folder, edit = own_board
    script = render("firmware/link.ld.j2", flash_origin=0x0800_0000, ram_origin=0x1000_0000, stack_top=0x1001_0000)
    (folder / "link.ld").write_text(script, encoding="utf-8")
    assert build_firmware(small, find_board(folder)).binary[:4] == (0x1001_0000).to_bytes(4, "little")
    edit("board.toml", "0x0800_0000", "0x0800_4000")
    with pytest.raises(SpecError, match="loads 0x8000000, below flash"):
        build_firmware(small, find_board(folder))


def test_an_unknown_board_lists_the_known_ones(tmp_path):
    with pytest.raises(SpecError, match="Did you mean 'stm32f405'"):
        find_board("smt32f405")
    with pytest.raises(SpecError, match="'stm32f407'. Choose from: .*microbit.*folder"):  # another chip
        find_board("stm32f407")
    with pytest.raises(SpecError, match="Could not read .*board.toml"):
        find_board(tmp_path)


@pytest.mark.parametrize("name", ["board", "stopwatch", "data", "settings", "driver"])
def test_a_controller_may_be_named_like_a_part_of_the_firmware(small, tmp_path, name):
    design = tubegen.design(tubegen.Problem.from_dict({**small.problem.to_dict(), "name": name}))
    assert build_board(design, "mps2-an386", tmp_path).files == (f"{name}.elf", f"{name}.bin", f"{name}.hex")
