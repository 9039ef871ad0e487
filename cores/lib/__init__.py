"""Small pieces of gateware: logic, queues and memories."""
