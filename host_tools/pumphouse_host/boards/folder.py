"""Where the board files are: in the wheel, or at the top of a checkout."""

from pathlib import Path


def boards_folder() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "board_files"
    return installed if installed.is_dir() else package.parents[1] / "boards"
