"""Blocks that no finite state space describes: delays and measured responses."""
