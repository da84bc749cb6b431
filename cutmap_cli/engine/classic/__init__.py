"""The thesis's algorithm with ball cuts: Algorithm 2 of Chapters II and IV."""

from cutmap_cli.engine.classic.method import Classic

__all__ = ["Classic"]
