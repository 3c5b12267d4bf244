"""A certificate as one self-contained HTML page. Internal."""
