"""The `epilog` command's entry, also as `python -m epilog_cli`."""

import signal


def main() -> None:
    # Until a command runs there is nothing to tidy up, so Ctrl-C may end the process at once, with no traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from epilog_cli.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
