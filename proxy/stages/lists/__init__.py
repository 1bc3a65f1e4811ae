"""Allow and block lists, the block list from log analysis, and DNS block lists."""

from proxy.stages.lists.stage import ListsStage

__all__ = ["ListsStage"]
