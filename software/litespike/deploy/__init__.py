"""Before a network goes on a board: whether it fits, and its export as C."""
