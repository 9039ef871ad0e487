"""A design's memories, and the window through which the host reaches them."""
