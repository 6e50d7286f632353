"""Commands that work on files."""

import typer

commands = typer.Typer()
