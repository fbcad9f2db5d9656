"""``python -m liesym``."""

import sys

from liesym.cli import main

if __name__ == "__main__":
    sys.exit(main())
