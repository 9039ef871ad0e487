"""Live inputs and outputs: TTL pins and the event stream."""
