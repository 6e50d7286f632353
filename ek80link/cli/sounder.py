"""Commands that reach a sounder."""

import typer

commands = typer.Typer()
