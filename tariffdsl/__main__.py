"""The `tariffdsl` program."""

import gc

from tariffdsl.core.process import start_quickly


def run() -> None:
    start_quickly()
    from tariffdsl.cli import main

    try:
        main()
    finally:
        # Or the interpreter would search all its objects for garbage on the way out.
        gc.freeze()


if __name__ == "__main__":
    run()
