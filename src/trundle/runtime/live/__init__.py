"""The live host: one process a node, ZeroMQ between them, in real time."""
