"""pyserial on a pseudo-terminal, with QEMU's firmware at the far end of a line that misbehaves."""

import os
import random
import select
import sys
import threading

import pytest

from tubegen import SpecError, ToolError
from tubegen.boards import protocol
from tubegen.boards.link import BoardController
from tubegen.boards.protocol import HEADER, Decoder, Request, encode
from tubegen.boards.qemu import QemuPort
from tubegen.runners.emulated import EmulatedController
from tubegen.runners.scenario import closed_loop

pty = pytest.importorskip("pty", reason="this system has no pseudo-terminals")


class Line:
    """Carries whole frames both ways, each through `to_board` or `to_host`, which a test may replace."""

    def __init__(self, image):
        self.image = image
        self.board = QemuPort("mps2-an386", image.elf)
        self.to_board = self.to_host = lambda frame: frame
        self._master, self._slave = pty.openpty()
        self.device = os.ttyname(self._slave)
        self._plugged_in = True
        self._next_board, self._swapped = None, threading.Event()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def power_cycle(self):
        """The carrier swaps the boards itself, so that no socket is closed while it waits on it."""
        self._next_board = QemuPort("mps2-an386", self.image.elf)
        assert self._swapped.wait(60)

    def unplug(self, frame=b""):
        self._plugged_in = False
        return b""

    def close(self):
        self.unplug()
        self._thread.join()
        self.board.close()

    def _carry(self):
        replies = Decoder()
        while self._plugged_in:
            if self._next_board:
                self.board.close()
                self.board, self._next_board = self._next_board, None
                self._swapped.set()
            readable = select.select([self._master, self.board._socket], [], [], 0.02)[0]
            if self._master in readable:
                self.board.send(self.to_board(os.read(self._master, 4096)))
            if self.board._socket in readable:
                for message in replies.feed(self.board.receive()):
                    os.write(self._master, self.to_host(encode(message)))
        os.close(self._master)
        os.close(self._slave)


class Mischief:
    """Does one thing to about every third frame."""

    def __init__(self, kind, seed):
        self.kind, self.rng, self.held, self.count = kind, random.Random(seed), [], 0

    def __call__(self, frame):
        late, self.held = b"".join(self.held), []
        if self.rng.random() > 0.35:
            return frame + late
        self.count += 1
        at = self.rng.randrange(1, len(frame) - 1)
        if self.kind == "late":
            self.held.append(frame)
        changed = {
            "lost frame": b"",
            "late": b"",
            "lost byte": frame[:at] + frame[at + 1 :],
            "cut short": frame[:at],
            "flipped bit": frame[:at] + bytes([frame[at] ^ 1 << self.rng.randrange(8)]) + frame[at + 1 :],
            "repeated": frame * 2,
            "noise": self.rng.randbytes(60) + frame,
        }
        return late + changed[self.kind]


@pytest.fixture
def line(firmware, qemu, monkeypatch):
    monkeypatch.setattr(protocol, "_SHORTEST_WAIT", 0.02)
    line = Line(firmware("mps2-an386"))
    yield line
    line.close()


@pytest.fixture
def board(small, line):
    with BoardController(small, line.device, timeout=60) as board:
        yield board


def run(runner, design):
    """After its first step the controller may only follow its plan, so a step taken twice would show."""
    answers = []
    for _, step in closed_loop(runner, design.problem, design.problem.scenario.x0, 8):
        runner.set_budget(0)
        answers.append((*step.u, step.status, step.iterations))
    return answers


@pytest.fixture(scope="module")
def expected(small):
    with EmulatedController(small, "cortex-m4f") as core:
        once = run(core, small)
        core.reset()
        core.step(small.problem.scenario.x0)
        assert run(core, small) != once
    return once


@pytest.mark.parametrize("kind", ["lost frame", "lost byte", "cut short", "flipped bit", "late", "repeated", "noise"])
def test_a_bad_line_changes_no_input_and_repeats_no_step(small, line, expected, kind):
    line.to_board, line.to_host = Mischief(kind, 1), Mischief(kind, 2)
    with BoardController(small, line.device, timeout=60) as board:
        assert run(board, small) == expected
    assert line.to_board.count and line.to_host.count


def test_a_second_run_starts_afresh(small, line, expected):
    for _ in range(2):
        with BoardController(small, line.device, timeout=60) as board:
            assert run(board, small) == expected


def test_sequence_numbers_wrap_round(small, board, expected):
    channel = board._channel
    channel._sequence = 0xFFFA
    channel.in_doubt = True
    board.reset()
    assert run(board, small) == expected
    assert channel._sequence < 100


def test_after_silence_nothing_is_trusted_until_a_reset(small, line, board, expected):
    line.to_host = lambda frame: b""
    board._channel._timeout = 0.2
    with pytest.raises(ToolError, match="did not answer"):
        board.step(small.problem.scenario.x0)
    line.to_host = lambda frame: frame
    board._channel._timeout = 60
    with pytest.raises(ToolError, match="state is unknown"):
        board.step(small.problem.scenario.x0)
    board.reset()
    assert run(board, small) == expected


def test_a_board_that_restarts_is_noticed(small, line, board):
    board.step(small.problem.scenario.x0)
    line.power_cycle()
    with pytest.raises(ToolError, match="has restarted"):
        board.step(small.problem.scenario.x0)


@pytest.mark.parametrize("when", ["between steps", "during a step"])
def test_unplugging_is_an_error(small, line, board, when):
    if when == "between steps":
        line.close()
    line.to_host = line.unplug
    with pytest.raises(ToolError, match="was lost .*plugged in"):
        board.step(small.problem.scenario.x0)


def test_a_port_in_use_is_not_shared(small, line, board):
    with pytest.raises(ToolError, match="Another program has it open"):
        BoardController(small, line.device)


@pytest.mark.parametrize(
    ("kind", "body"), [(Request.STEP, bytes(4)), (Request.STEP, bytes(12)), (Request.SET_BUDGET, b""), (99, b"")]
)
def test_the_firmware_refuses_a_malformed_request(small, board, expected, kind, body):
    with pytest.raises(ToolError, match="refused"):
        board._channel.ask(kind, body)
    board.reset()
    assert run(board, small) == expected


def test_the_firmware_drops_a_frame_longer_than_its_buffer(small, board, expected):
    channel = board._channel
    channel.port.send(encode(HEADER.pack(Request.STEP, channel._sequence + 1, channel._session) + b"\xff" * 300))
    assert run(board, small) == expected


def test_the_wrong_thing_on_the_port_is_explained(small, tmp_path):
    with pytest.raises(ToolError, match="Bytes arrive, but no valid reply: check the baud rate"):
        BoardController(small, "loop://", timeout=0.1)
    with pytest.raises(ToolError, match="Could not open .*ttyUSB9: No such file"):
        BoardController(small, tmp_path / "ttyUSB9")
    (tmp_path / "notes.txt").write_bytes(b"mine")
    with pytest.raises(ToolError, match="Could not open .*notes.txt"):
        BoardController(small, tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_bytes() == b"mine"
    with pytest.raises(SpecError, match="baud"):
        BoardController(small, "loop://", baud=0)


def test_without_pyserial_the_extra_is_named(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(ToolError, match="`board` extra"):
        BoardController(small, "loop://")


def test_frames_survive_any_content_and_any_split():
    rng = random.Random(0)
    messages = [bytes(rng.choices(b"\xc0\xdb\xdc\xdd\x00", k=rng.randrange(8, 20))) for _ in range(200)]
    decoder = Decoder()
    assert [found for byte in b"".join(map(encode, messages)) for found in decoder.feed(bytes([byte]))] == messages
    assert encode(b"123456789")[-5:-1] == (0xCBF43926).to_bytes(4, "little")  # CRC-32's published check value
