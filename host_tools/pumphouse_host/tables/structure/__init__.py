"""From rows of text to columns: headings, times, signals and flags."""
