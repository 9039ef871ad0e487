"""The ring of boards, from the bottom: PHYs, lane, frames, link, node, and the core's station."""
