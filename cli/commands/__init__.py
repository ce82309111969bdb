"""One module per group of commands; each defines a Typer named app."""
