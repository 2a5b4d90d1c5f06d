"""`python -m erratic` is the `erratic` command."""

import sys

from erratic.cli import main

if __name__ == "__main__":
    sys.exit(main())
