"""The `gosa` command. It parses arguments and prints."""

from gosa_dist._cli.app import main

__all__ = ["main"]
