"""Writes the manual's generated pages, and draws its pictures."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
