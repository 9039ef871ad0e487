"""The ring of boards, in layers: PHY, lane, frames, data link, node, and interface to the core."""
