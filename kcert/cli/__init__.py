"""The command line: its arguments, its commands and what they print. argparse ends here."""
