"""`python -m fockmap` is the `fockmap` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
