"""`python -m chargedeck`."""

from chargedeck.cli.main import main

if __name__ == "__main__":
    main()
