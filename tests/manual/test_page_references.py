"""What the manual refers to exists, and what the program reports is in the manual."""

import argparse
import ast
import re

import pytest

from allon.cli.main import build_parser
from support.manual_pages import PAGES, ROOT, anchors, blocks, links, page_name, prose

each_page = pytest.mark.parametrize("page", PAGES, ids=page_name)


@each_page
def test_every_link_and_anchor_resolves(page):
    broken = []
    for link in links(page):
        if link.startswith(("http://", "https://")):
            continue
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_links_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(PAGES[0])}
    assert [page_name(page) for page in PAGES[1:] if page not in linked] == []


def test_each_headline_figure_is_on_the_page_that_its_line_links_to():
    rows = re.findall(r"^- .*\[[^\]]*\d\.\d.*", prose(PAGES[0]), re.MULTILINE)
    assert len(rows) >= 4
    with_unit = r"(-?\d+\.\d+)(?:°| dB| s| /| \|)"
    for row in rows:
        page = ROOT / re.search(r"\]\(([^)#]+)", row)[1]
        on_page = {f"{float(each):.1f}" for each in re.findall(with_unit, prose(page))}
        assert set(re.findall(with_unit, row)) <= on_page, row


def subcommands(parser):
    groups = [each for each in parser._actions if isinstance(each, argparse._SubParsersAction)]
    return groups[0].choices if groups else {}


@pytest.fixture(scope="module")
def allon_parser():
    return build_parser()


@each_page
def test_every_command_and_flag_exists(page, allon_parser):
    lines = re.findall(r"`([^`]*)`", prose(page))
    lines += [line for block in blocks(page) for line in block.text.splitlines()]
    unknown = []
    for line in lines:
        words = line.partition("#")[0].split()
        if words[:1] != ["allon"]:
            continue
        parser, words = allon_parser, words[1:]
        while words and words[0] in subcommands(parser):
            parser = subcommands(parser)[words.pop(0)]
        if subcommands(parser) and words and words[0][0].islower():
            unknown.append((line, words[0]))
        flags = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(words))
        unknown += [(line, flag) for flag in flags if flag not in parser._option_string_actions]
    assert unknown == []


@each_page
def test_every_benchmark_and_test_that_is_named_exists(page):
    text = page.read_text(encoding="utf-8")
    named = re.findall(r"\b(?:benchmarks|tests)/[a-z_/]+\.py", text)
    assert [name for name in named if not (ROOT / name).is_file()] == []


def finding_codes():
    """The first argument of each `Finding(...)` in the source: a text, or its module's constant."""
    for path in (ROOT / "app").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "Finding(" not in source:
            continue
        tree, constants = ast.parse(source), {}
        for statement in tree.body:
            if isinstance(statement, ast.Assign):
                names, values = statement.targets[0], statement.value
                pairs = zip(
                    *(getattr(each, "elts", [each]) for each in (names, values)), strict=False
                )
                constants |= {ast.unparse(name): value for name, value in pairs}
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Finding":
                keywords = {each.arg: each.value for each in node.keywords}
                code = node.args[0] if node.args else keywords["code"]
                yield ast.literal_eval(constants.get(ast.unparse(code), code))


def test_the_symptoms_page_explains_every_finding_code_and_no_other():
    first_cells = re.findall(r"^\| (`[^|]*`) \|", prose(ROOT / "docs/symptoms.md"), re.MULTILINE)
    explained = {code for cell in first_cells for code in re.findall(r"`([a-z-]+)`", cell)}
    assert {"no-signal", "map-no-fit"} <= explained
    assert explained == set(finding_codes())
