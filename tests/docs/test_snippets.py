"""Runs the snippets of the README and of every page under docs/.

A page's fenced blocks run in order, in one empty folder:
- python: in one namespace per page.
- sh: each line that starts with `tubegen`. `&&` is allowed. It must exit 0, or end with a comment like `# exit 1`.
- toml: must parse.
On the line before a block, `<!-- file: NAME -->` writes it to that file, and compiles it if it is C;
`<!-- append: NAME -->` adds it to that file; `<!-- skip: why -->` leaves it out.
`<!-- setup: tubegen ... -->` runs a command that the page does not show.
"""

import re
import shlex
import subprocess
import tomllib
from pathlib import Path
from textwrap import dedent

import matplotlib
import pytest
from matplotlib import pyplot

from support.command_line import run
from tubegen.toolchain.compiler import host_compiler

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(
    r"<!-- setup: (?P<setup>[^\n]*?) -->"
    r"|(?:<!-- (?P<mark>file|append|skip): (?P<detail>[^\n]*?) -->\s*)?^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```",
    re.DOTALL | re.MULTILINE,
)


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("tubegen "):
            expected = re.search(r"# exit (\d)", line)
            *earlier, last = re.sub(r"\s+#.*", "", line).split("&&")
            for command, status in [*((c, 0) for c in earlier), (last, int(expected[1]) if expected else 0)]:
                program, *arguments = shlex.split(command)
                assert program == "tubegen", line
                outcome = run(*arguments)
                assert outcome.status == status, f"{command}\n{outcome.err}"


def compile_c(path):
    folders = {f"-I{header.parent}" for header in Path().rglob("*.h")}
    command = [*host_compiler(), "-std=c99", "-Wall", "-Werror", *folders, "-c", str(path), "-o", "snippet.o"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for found in SNIPPET.finditer(text):
        language, code = found["language"], dedent(found["code"] or "")
        if found["setup"]:
            run_commands(found["setup"])
        if found["mark"] == "skip":
            continue
        if found["mark"] in ("file", "append"):
            Path(found["detail"]).parent.mkdir(parents=True, exist_ok=True)
            with open(found["detail"], "w" if found["mark"] == "file" else "a", encoding="utf-8") as file:
                file.write(code)
            if language == "c":
                compile_c(found["detail"])
        if language == "python":
            exec(compile("\n" * text.count("\n", 0, found.start("code")) + code, name, "exec"), namespace)
        elif language in ("sh", "bash"):
            run_commands(code)
        elif language == "toml":
            tomllib.loads(code)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_snippets_run(page):
    run_page(page.read_text(encoding="utf-8"), str(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = SNIPPET.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose)):
        path, _, anchor = link.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles], link


@pytest.mark.parametrize(
    "page",
    [
        "```sh\ntubegen design missing.toml\n```",
        "```sh\ntubegen init && tubegen init --example masses  # exit 1\n```",
        "```python\nx = 1\n```\n\n```python\nassert x == 2\n```",
        "```toml\n[plant\n```",
        "<!-- file: a.c -->\n```c\nint f(void) { return g; }\n```",
    ],
)
def test_a_wrong_snippet_fails(page):
    with pytest.raises((AssertionError, tomllib.TOMLDecodeError)):
        run_page(page, "page")
