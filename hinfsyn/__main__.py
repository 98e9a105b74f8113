"""`python -m hinfsyn` is the `hinfsyn` command."""

import sys

from hinfsyn.cli import main

if __name__ == "__main__":
    sys.exit(main())
