"""Speed, size and failure rates beside peers. Run `python -m benchmarks --help`."""
