"""The terminal. Results go to standard output, and everything else to standard error."""

from typing import NoReturn

from rich.console import Console

# Markup is off, so that a name with brackets in it stays a name.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def warn(message: str) -> None:
    err.print(f"warning: {message}", style="yellow", soft_wrap=True)


def fail(message: str, status: int) -> NoReturn:
    err.print(f"error: {message}", style="red", soft_wrap=True)
    raise SystemExit(status)
