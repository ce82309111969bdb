"""`python -m ddmvar` runs the command."""

from .cli.main import program

if __name__ == "__main__":
    program()
