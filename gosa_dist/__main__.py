"""`python -m gosa_dist` is the `gosa` command."""

from gosa_dist._cli import main

if __name__ == "__main__":
    main()
