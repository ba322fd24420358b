"""`python -m spearstar`."""

import sys

from spearstar.cli import main

if __name__ == "__main__":
    sys.exit(main())
