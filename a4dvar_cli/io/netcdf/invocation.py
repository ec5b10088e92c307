"""The command line that is being carried out, which every output records."""

from contextvars import ContextVar

COMMAND_LINE: ContextVar[str] = ContextVar("command_line", default="a4dvar")
