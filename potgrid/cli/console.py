"""Talking to the terminal. Text from files is never read as markup."""

from contextvars import ContextVar

from rich.console import Console

# What the user typed, which results record.
command_line = ContextVar("command_line", default="potgrid")

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
