"""`python -m bosonstat` is the `bosonstat` command."""

from bosonstat._cli import main

if __name__ == "__main__":
    main(prog_name="bosonstat")
