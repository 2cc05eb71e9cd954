"""The `tariffdsl` program."""

from tariffdsl.core.process import ending_quickly, start_quickly


def run() -> None:
    start_quickly()
    with ending_quickly():
        from tariffdsl.cli import main

        main()


if __name__ == "__main__":
    run()
