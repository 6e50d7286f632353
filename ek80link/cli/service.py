"""Commands that run or ask the service."""

import typer

commands = typer.Typer()
