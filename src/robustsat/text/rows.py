"""A row of any table, in memory."""

from typing import Any

Row = dict[str, Any]
