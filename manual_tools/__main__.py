"""Writes the manual's generated pages, checks that they are current, or redraws its pictures."""

import argparse
import sys

from manual_tools import ROOT, commands, figures, records


def pages() -> dict[str, str]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    return {
        "README.md": figures.with_headlines(readme),
        "docs/commands.md": commands.page(),
        "docs/figures.md": figures.page(),
        "docs/records.md": records.page(),
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m manual_tools", description=__doc__)
    parser.add_argument("job", choices=["write", "check", "draw"])
    job = parser.parse_args().job
    if job == "draw":
        from manual_tools import pictures

        pictures.draw_all()
        return
    stale = []
    for name, text in pages().items():
        if job == "write":
            (ROOT / name).write_text(text, encoding="utf-8")
        elif (ROOT / name).read_text(encoding="utf-8") != text:
            stale.append(name)
    if stale:
        sys.exit(f"Out of date: {', '.join(stale)}. Run `make manual`.")


if __name__ == "__main__":
    main()
