"""A certificate for people: lines for the terminal, and one self-contained HTML page."""
