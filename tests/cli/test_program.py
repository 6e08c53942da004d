"""The program as a process: start-up, streams, and what never becomes a traceback."""

import errno
import io
import os
import subprocess
import sys
from contextlib import redirect_stdout

import pytest

import tubegen
from support.command_line import run
from tubegen.cli import main
from tubegen.cli.terminal import show
from tubegen.report.text.blocks import Table

PROGRAM = [sys.executable, "-m", "tubegen"]


def test_help_loads_no_numerical_library():
    done = subprocess.run([sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"], capture_output=True, text=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "tubegen.cli.app" in loaded
    assert not loaded & {"numpy", "scipy", "cvxpy", "matplotlib", "pydantic", "jinja2"}


@pytest.mark.parametrize("command", ["init", "design", "generate", "simulate", "verify", "build", "flash", "report"])
def test_every_command_offers_json(command):
    assert "--json" in run(command, "--help").out


def test_version():
    assert run("--version").out.startswith("tubegen 0.")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, ""),
        (PermissionError(errno.EACCES, "Permission denied", "a.toml"), 2, "a.toml: Permission denied"),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
        (MemoryError(), 1, "Out of memory"),
        (tubegen.ToolError("no [bold]probe\x1b[2J"), 1, "no [bold]probe\\x1b[2J"),
        (ZeroDivisionError("oops"), 1, "fault in tubegen"),
    ],
)
def test_errors_become_messages(write_spec, monkeypatch, error, status, message):
    def fail(path):
        print("a library's chatter")
        raise error

    monkeypatch.delenv("TUBEGEN_TRACEBACK", raising=False)
    monkeypatch.setattr("tubegen.problem.problem.load", fail)
    outcome = run("design", write_spec(), "--json")
    assert (outcome.status, outcome.out) == (status, "") and message in outcome.err


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_no_error(folder, flags):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PROGRAM, "init", *flags], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"") and (folder / "motor.toml").exists()


def test_names_stay_text_on_an_ascii_console(write_spec):
    write_spec(plant={"states": ["θ [/rad]", "[red]:smile:"]})
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    with redirect_stdout(console), pytest.raises(SystemExit, match="0"):
        main(["design"])
    text = console.buffer.getvalue()
    assert b"\\u03b8 [/rad]" in text and b"[red]:smile:" in text and b"\x1b" not in text


def test_a_wide_table_is_split_and_loses_no_number(capsys):
    cells = [f"{number}.000001" for number in range(100, 140)]
    show([Table("K", ("", *map(str, range(40))), [("u", *cells)])])
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 120
    assert [cell for line in lines if line.startswith("  u") for cell in line.split()[1:]] == cells


def test_progress_shows_on_a_terminal_only(write_spec, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    write_spec()
    assert run("simulate", "--runs", 2).err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with redirect_stdout(out := io.StringIO()), pytest.raises(SystemExit, match="0"):
        main(["simulate", "--runs", "2", "--json"])
    assert "Runs" in terminal.getvalue() and out.getvalue().startswith("{")
