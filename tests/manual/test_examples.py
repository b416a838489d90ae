"""Runs every Python block of the manual. CONTRIBUTING.md says what the words after a block's language mean."""

import inspect
import re
import shutil
from typing import NamedTuple

import pytest

from tests.manual.pages import PAGES, name, tokens
from tests.outside_data import DATA, needs

SCHEDULER = "tcp://127.0.0.1:8786"


class Block(NamedTuple):
    language: str
    words: list
    line: int
    text: str


def blocks(page):
    found = []
    for token in tokens(page):
        if token.type in ("fence", "code_block"):
            language, *words = token.info.split() or [""]
            found.append(Block(language, words, token.map[0] + 1, token.content))
    return found


def outside_folders(block):
    return [word.removeprefix("data=") for word in block.words if word.startswith("data=")]


def programs():
    """The plain Python blocks of a page are one program, and each block with further words is one of its own."""
    for page in PAGES:
        python = [block for block in blocks(page) if block.language == "python"]
        if plain := [block for block in python if not block.words]:
            yield pytest.param(page, plain, id=name(page))
        for number, block in enumerate((block for block in python if block.words), 1):
            marks = [needs(*outside_folders(block)), *[pytest.mark.slow] * ("slow" in block.words)]
            yield pytest.param(page, [block], id=f"{name(page)}-{number}", marks=marks)


def run(page, program):
    """What the program printed and what its comments promise, each by line of the page."""
    printed, promised = {}, {}

    def record(*values, sep=" "):
        printed[inspect.currentframe().f_back.f_lineno] = sep.join(map(str, values))

    names = {"print": record}
    for block in program:
        code = "\n" * block.line + block.text
        for number, line in enumerate(code.splitlines(), 1):
            if promise := re.fullmatch(r"\s*print\(.*\)  # (.*)", line):
                promised[number] = promise[1]
        exec(compile(code, page, "exec"), names)
    return {number: printed.get(number) for number in promised}, promised


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed")
    local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs=local,
    ) as cluster:  # fmt: skip
        yield cluster.scheduler_address


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("page", "program"), list(programs()))
def test_the_examples_run_and_print_what_they_say(page, program, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs" / "images").mkdir(parents=True)
    for block in blocks(page):
        if block.language != "python" and block.words:
            (tmp_path / block.words[0]).write_text(block.text, encoding="utf-8")
    for folder in outside_folders(program[0]):
        shutil.copytree(DATA / folder, tmp_path, dirs_exist_ok=True)
    if any(SCHEDULER in block.text for block in program):
        address = request.getfixturevalue("scheduler")
        program = [block._replace(text=block.text.replace(SCHEDULER, address)) for block in program]
    printed, promised = run(page, program)
    assert printed == promised


def test_no_python_escapes_under_another_label():
    escaped = [
        f"{name(page)}:{block.line}"
        for page in PAGES
        for block in blocks(page)
        if block.language != "python"
        and (block.language.lower().startswith("py") or re.search(r"\bmv\.\w|^(from \S+ )?import \w", block.text, re.M))
        and (page.name, block.language) != ("reference.md", "pyi")
    ]
    assert escaped == []


def test_a_wrong_or_missing_output_is_noticed():
    block = Block("python", [], 10, "print(1 + 1)  # 3\nif False:\n    print(4)  # 4\n")
    assert run("page.md", [block]) == ({11: "2", 13: None}, {11: "3", 13: "4"})
