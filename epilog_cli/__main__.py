"""`python -m epilog_cli` is the `epilog` command."""

from epilog_cli.cli.main import main

if __name__ == "__main__":
    main()
