"""Readers of other people's files, each ending in a type of mmgym.world."""
