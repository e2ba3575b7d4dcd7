"""Entry point of ``python -m fefgen``."""

from fefgen.cli.main import main

if __name__ == "__main__":
    main()
