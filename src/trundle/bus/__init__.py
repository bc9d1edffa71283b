"""The ZeroMQ transport: no broker, one `ipc` socket a publisher, one frame a message."""
