"""Talking to the terminal. Text from files is never read as markup or as control codes."""

from contextvars import ContextVar
from typing import Any

from rich.console import Console

from potgrid.errors import printable

# What the user typed, which results record.
command_line = ContextVar("command_line", default="potgrid")


class _PlainConsole(Console):
    def render_str(self, text: str, **options: Any) -> Any:
        shown = printable(text).encode(self.encoding, "backslashreplace").decode(self.encoding)
        return super().render_str(shown, **options)


console = _PlainConsole(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = _PlainConsole(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
