"""`python -m privmean.fast`, the same as the `privmean` command."""

import sys

from privmean.fast.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
