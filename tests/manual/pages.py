"""The manual's pages, as a Markdown parser reads them."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    str(path.relative_to(ROOT))
    for pattern in ("*.md", "docs/*.md", "examples/*/*.md")
    for path in ROOT.glob(pattern)
)


@dataclass
class Block:
    language: str
    text: str
    runs: bool
    goes_in: str | None  # the paragraph before it ends "as `NAME`:" or "the end of `NAME`:"


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse((ROOT / page).read_text("utf-8"))


def inline(page):
    return [child for token in tokens(page) for child in token.children or ()]


def blocks(page):
    found, before = [], ""
    for token in tokens(page):
        if token.type == "fence":
            saved = re.search(r"(?:as|the end of) `(\S+)`:$", before)
            runs = not before.startswith("<!-- not run: ")
            found.append(Block(token.info, token.content, runs, saved and saved[1]))
        before = token.content or before
    return found


def anchors(page):
    """As GitHub makes them."""
    found = []
    for opening, heading in pairwise(tokens(page)):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children).lower()
            anchor = re.sub(r"[^\w -]", "", text).replace(" ", "-")
            found.append(f"{anchor}-1" if anchor in found else anchor)
    return found


def named(page):
    """Every word that the page sets as code, and every key in its TOML."""
    code = [child.content for child in inline(page) if child.type == "code_inline"]
    code += [re.sub("#.*", "", block.text) for block in blocks(page) if block.language == "toml"]
    return set(re.findall(r"[\w-]+", " ".join(code)))
