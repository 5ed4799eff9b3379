"""`python3 -m gnuradio.otfs` is the `otfs` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
