"""Run the examples in the README and docs.

Python blocks of a page share one namespace; those with `>>>` are doctests. In console blocks each
`$ ` line is run and its output compared, with `...` as a wildcard; it must exit with 0, or with 2
where the page shows an error line. `sh` blocks install or launch things, and CI runs their
equivalents.
"""

import doctest
import importlib.util
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_console(text):
    if os.name == "nt" or not shutil.which("bash"):
        pytest.skip("needs a POSIX shell")
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, expected = example.replace("\\\n", "").partition("\n")
        command = command.removeprefix("./dev ")  # the tests already run in that environment
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            capture_output=True,
            text=True,
            env={**os.environ, "PATH": path},
        )
        output = done.stdout + done.stderr
        status = 2 if re.search(r"^fockmap: error: ", expected, re.MULTILINE) else 0
        assert done.returncode == status, (command, output)
        assert doctest.OutputChecker().check_output(expected, output, FLAGS), (command, output)


@pytest.mark.parametrize(
    "example",
    [
        "$ echo oops; exit 1\n...\n",
        "$ false | cat\n",
        "$ echo one\ntwo\n",
        "$ echo fockmap: error: no\nfockmap: error: no\n",
    ],
)
def test_a_wrong_console_example_fails(example):
    with pytest.raises(AssertionError):
        run_console(example)


def marked(page):
    return pytest.param(page, marks=[pytest.mark.slow] * (page.name == "gallery.md"))


@pytest.mark.parametrize(
    "page", [marked(p) for p in PAGES if blocks(p)], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for language, text in blocks(page):
        if "qutip" in text and not importlib.util.find_spec("qutip"):
            continue  # it has no wheel for some platforms
        if language == "console":
            run_console(text)
        elif text.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        else:
            exec(compile(text, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
